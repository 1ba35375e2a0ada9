"""MATPOWER case files, format version 2."""

from pathlib import Path

import numpy as np

from .. import limits, offers
from ..arrays import Bools, Floats, Ints
from ..case import Branches, Case, CommitmentParameters, Links, Offers, Units
from ..errors import InputError, some
from ..settings import Settings
from .conventions import solvable_reactance
from .mfile import Matrix, is_number, read_mfile

BUS = {"BUS_I": 0, "BUS_TYPE": 1, "PD": 2, "GS": 4}
GEN = {"GEN_BUS": 0, "GEN_STATUS": 7, "PMAX": 8, "PMIN": 9}
BRANCH = {"F_BUS": 0, "T_BUS": 1, "BR_R": 2, "BR_X": 3, "RATE_A": 5, "RATE_B": 6, "RATE_C": 7}
BRANCH |= {"TAP": 8, "SHIFT": 9, "STATUS": 10}
DCLINE = {"F_BUS": 0, "T_BUS": 1, "STATUS": 2, "PMIN": 9, "PMAX": 10, "LOSS0": 15, "LOSS1": 16}
RAMP_MINUTES = {18: 30, 16: 1, 17: 10}  # RAMP_30, RAMP_AGC, RAMP_10: the last one given wins
ISOLATED = 4


class _Sheet:
    """A matrix with named, checked columns."""

    def __init__(self, matrix: Matrix, columns: dict[str, int]) -> None:
        self.matrix = matrix
        self.columns = columns
        self.values = matrix.numbers(max(columns.values()) + 1)
        for field in columns:
            good = ~np.isnan(self[field]) if field.startswith("RATE") else np.isfinite(self[field])
            self.require(good, field, "It must be a finite number.")

    def __getitem__(self, field: str) -> Floats:
        return self.values[:, self.columns[field]]

    def require(self, good: Bools, field: str, problem: str) -> None:
        self.matrix.require(good, field, self[field], problem)

    def buses(self, field: str, position: dict[float, int]) -> Ints:
        """Positions among the buses in service; -1 at an isolated bus."""
        found = np.array([position.get(number, -2) for number in self[field].tolist()], dtype=np.intp)
        self.require(found > -2, field, "No bus has that number; correct it or add the bus.")
        return found


def read_matpower(path: str | Path, settings: Settings | None = None) -> Case:
    """Units and branches are named by their row number from 1, buses by their own number."""
    path = Path(path)
    settings = settings or Settings()
    tables, scalars = read_mfile(path)
    base_mva = _check_fields(path, tables, scalars)
    notes = _unmodelled(tables)
    limits.require_within(len(tables["bus"].words), limits.BUSES, "buses", path)
    bus = _Sheet(tables["bus"], BUS)
    live, position = _buses(bus, notes)
    branches, idle_branches = _branches(_Sheet(tables["branch"], BRANCH), position, base_mva, notes)
    units, idle_units = _units(_Sheet(tables["gen"], GEN), tables.get("gencost"), position, settings, notes)
    return Case(
        name=path.stem,
        buses=[f"{number:.0f}" for number in bus["BUS_I"][live]],
        load_mw=(bus["PD"] + bus["GS"])[live],
        branches=branches,
        units=units,
        links=_links(_Sheet(tables["dcline"], DCLINE), position, notes) if "dcline" in tables else Links(),
        notes=tuple(notes),
        idle_branches=idle_branches,
        idle_units=idle_units,
        priced="gencost" in tables and bool(tables["gencost"].words),
    )


def _check_fields(path: Path, tables: dict[str, Matrix], scalars: dict[str, str]) -> float:
    for name in ("bus", "gen", "branch"):
        if name not in tables or (name != "branch" and not tables[name].words):
            raise InputError(f"{path}: no mpc.{name} table. A MATPOWER case needs bus, gen and branch.")
    if scalars.get("version", "2") != "2":
        raise InputError(f"{path}: case format version {scalars['version']}. Save it as version 2.")
    base = scalars.get("baseMVA", "")
    if not is_number(base) or not 0 < float(base) < np.inf:
        raise InputError(f"{path}: mpc.baseMVA must be a positive number, such as 100.")
    return float(base)


def _unmodelled(tables: dict[str, Matrix]) -> list[str]:
    extra = sorted(tables.keys() - {"bus", "gen", "branch", "gencost", "dcline", "areas"})
    return [f"Tables not modelled: {some(extra)}."] if extra else []


def _buses(bus: _Sheet, notes: list[str]) -> tuple[Bools, dict[float, int]]:
    numbers = bus["BUS_I"]
    first = np.zeros(len(numbers), dtype=bool)
    first[np.unique(numbers, return_index=True)[1]] = True
    bus.require(numbers == np.round(numbers), "BUS_I", "Bus numbers must be whole.")
    bus.require(first, "BUS_I", "An earlier bus has that number; make it unique.")
    bus.require(np.isin(bus["BUS_TYPE"], [1, 2, 3, ISOLATED]), "BUS_TYPE", "It must be 1, 2, 3 or 4.")
    live = bus["BUS_TYPE"] != ISOLATED
    if not live.all():
        notes.append(f"Left out: {(~live).sum()} isolated (type 4) buses, with {bus['PD'][~live].sum():g} MW of load.")
    return live, dict(zip(numbers.tolist(), np.where(live, np.cumsum(live) - 1, -1).tolist(), strict=True))


def _row_names(keep: Bools) -> list[str]:
    return [str(row + 1) for row in np.flatnonzero(keep)]


def _branches(
    branch: _Sheet, position: dict[float, int], base_mva: float, notes: list[str]
) -> tuple[Branches, frozenset[str]]:
    start = branch.buses("F_BUS", position)
    end = branch.buses("T_BUS", position)
    on = (branch["STATUS"] > 0) & (start >= 0) & (end >= 0)
    branch.require(~on | (start != end), "T_BUS", "The branch starts at the same bus; correct one end.")
    for field in ("RATE_A", "RATE_B", "RATE_C"):
        branch.require(~on | (branch[field] >= 0), field, "A rating cannot be negative; 0 means unlimited.")
    tap = np.where(branch["TAP"] == 0, 1, branch["TAP"])
    branches = Branches(
        names=_row_names(on),
        from_bus=start[on],
        to_bus=end[on],
        susceptance_mw_per_rad=base_mva / solvable_reactance((branch["BR_X"] * tap)[on], _row_names(on), notes),
        shift_rad=np.radians(branch["SHIFT"][on]),
        normal_mw=np.where(branch["RATE_A"] == 0, np.inf, branch["RATE_A"])[on],
        emergency_mw=branch["RATE_B"][on],
        drastic_mw=branch["RATE_C"][on],
        outages_per_h=np.full(on.sum(), np.nan),
        repair_h=np.full(on.sum(), np.nan),
        loss_per_mw=branch["BR_R"][on] / base_mva,
        closed=on[on],
    )
    return branches, frozenset(_row_names(~on))


def _units(
    gen: _Sheet, costs: Matrix | None, position: dict[float, int], settings: Settings, notes: list[str]
) -> tuple[Units, frozenset[str]]:
    bus = gen.buses("GEN_BUS", position)
    on = (gen["GEN_STATUS"] > 0) & (bus >= 0)
    if not on.any():
        raise InputError(f"{gen.matrix.path}: no unit is in service. Set GEN_STATUS to 1 for at least one.")
    gen.require(~on | (gen["PMIN"] <= gen["PMAX"]), "PMIN", "It exceeds PMAX; correct one of them.")
    ramp = np.full(len(on), np.inf)
    for column, minutes in RAMP_MINUTES.items():
        if column < gen.values.shape[1]:
            ramp = np.where(gen.values[:, column] > 0, gen.values[:, column] / minutes, ramp)
    units = Units(
        names=_row_names(on),
        kinds=["thermal"] * int(on.sum()),
        bus=bus[on],
        pmin_mw=gen["PMIN"][on],
        pmax_mw=gen["PMAX"][on],
        ramp_mw_per_min=ramp[on],
        responsive=np.ones(on.sum(), dtype=bool),
        outages_per_h=np.full(on.sum(), np.nan),
        repair_h=np.full(on.sum(), np.nan),
        offers=_offers(gen, costs, on, settings, notes),
        commitment=CommitmentParameters.always_on(int(on.sum())),
    )
    return units, frozenset(_row_names(~on))


def _offers(gen: _Sheet, costs: Matrix | None, on: Bools, settings: Settings, notes: list[str]) -> Offers:
    if costs is None or not costs.words or settings.offers_file:
        return offers.stack(
            [offers.flat(low, high, 0) for low, high in zip(gen["PMIN"][on], gen["PMAX"][on], strict=True)]
        )
    table = costs.numbers(4, ragged=True)
    if len(table) not in (len(on), 2 * len(on)):
        raise InputError(f"{costs.path}: gencost has {len(table)} rows for {len(on)} units. Give one row a unit.")
    if len(table) > len(on):
        notes.append("Reactive power costs are not modelled.")
    if settings.cost_terms == "linear" and (table[: len(on), 0][on] == 1).any():
        notes.append("cost_terms=linear leaves piecewise costs as they are.")
    pmin = gen["PMIN"]
    pmax = gen["PMAX"]
    rows = np.flatnonzero(on).tolist()
    return offers.stack([_curve(costs, row, table[row], pmin[row], pmax[row], settings) for row in rows])


def _curve(costs: Matrix, row: int, cost: Floats, pmin: float, pmax: float, settings: Settings) -> offers.OfferCurve:
    model = cost[0]
    count = cost[3]
    if model not in (1, 2):
        costs.fail(row, f"MODEL is {model:g}. It must be 1 (piecewise) or 2 (polynomial).")
    needed = count * (2 if model == 1 else 1)
    if not 0 <= needed <= len(cost) - 4 or count % 1 or not np.isfinite(terms := cost[4 : 4 + int(needed)]).all():
        costs.fail(row, f"NCOST is {count:g}, so {needed:g} finite numbers must follow it. Correct the row.")
    if model == 1:
        return offers.piecewise(terms[0::2], terms[1::2], pmin, pmax, costs.place(row))
    if settings.cost_terms == "linear":
        return offers.flat(pmin, pmax, terms[-2] if count > 1 else 0.0)
    return offers.polynomial(terms, pmin, pmax, settings.cost_segments, costs.place(row))


def _links(line: _Sheet, position: dict[float, int], notes: list[str]) -> Links:
    start = line.buses("F_BUS", position)
    end = line.buses("T_BUS", position)
    on = (line["STATUS"] > 0) & (start >= 0) & (end >= 0)
    line.require(~on | (line["PMIN"] <= line["PMAX"]), "PMIN", "It exceeds PMAX; correct one of them.")
    if line["LOSS0"][on].any() or line["LOSS1"][on].any():
        notes.append("DC line losses are not modelled.")
    return Links([f"dc{name}" for name in _row_names(on)], start[on], end[on], line["PMIN"][on], line["PMAX"][on])
