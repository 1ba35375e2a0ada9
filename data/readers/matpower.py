"""MATPOWER case files, format version 2."""

from pathlib import Path

import numpy as np

from .. import limits, offers
from ..arrays import Bools, Floats, Ints
from ..case import Branches, Case, CommitmentParameters, Links, Offers, Units
from ..errors import InputError, some
from ..events import OfferCurve
from ..interfaces import Interfaces
from ..settings import Settings
from .conventions import angle_limits, normal_limit_mw, solvable_reactance, turns_ratio, without_repeats_of_rating_a
from .mfile import Matrix, is_number, read_mfile

# The columns that are read from each table, counted from 0.
BUS = {"BUS_I": 0, "BUS_TYPE": 1, "PD": 2, "GS": 4}
GEN = {"GEN_BUS": 0, "GEN_STATUS": 7, "PMAX": 8, "PMIN": 9}
BRANCH = {
    "F_BUS": 0,
    "T_BUS": 1,
    "BR_R": 2,
    "BR_X": 3,
    "RATE_A": 5,
    "RATE_B": 6,
    "RATE_C": 7,
    "TAP": 8,
    "SHIFT": 9,
    "STATUS": 10,
}
ANGMIN, ANGMAX = 11, 12  # optional columns of branch
DCLINE = {"F_BUS": 0, "T_BUS": 1, "STATUS": 2, "PMIN": 9, "PMAX": 10, "LOSS0": 15, "LOSS1": 16}
GENCOST = {"MODEL": 0, "NCOST": 3, "COST": 4}
RAMP_MINUTES = {18: 30, 16: 1, 17: 10}  # by column of gen: RAMP_30, RAMP_AGC, RAMP_10. The last one given wins.

KNOWN_TABLES = {"bus", "gen", "branch", "gencost", "dcline", "areas"}
ISOLATED = 4  # a bus type
PIECEWISE = 1  # the cost models
POLYNOMIAL = 2
NO_SUCH_BUS = -2


class _Sheet:
    """A matrix with named, checked columns."""

    def __init__(self, matrix: Matrix, columns: dict[str, int]) -> None:
        self.matrix = matrix
        self.columns = columns
        self.values = matrix.numbers(least_columns=max(columns.values()) + 1)
        for field in columns:
            may_be_infinite = field.startswith("RATE")
            good = ~np.isnan(self[field]) if may_be_infinite else np.isfinite(self[field])
            self.require(good, field, "It must be a finite number.")

    def __getitem__(self, field: str) -> Floats:
        return self.values[:, self.columns[field]]

    def require(self, good: Bools, field: str, problem: str) -> None:
        """Refuse the first row that is not `good`."""
        self.matrix.require(good, field, self[field], problem)

    def buses(self, field: str, bus_index: dict[float, int]) -> Ints:
        """Read bus numbers as positions among the buses in service; -1 at an isolated bus."""
        positions = np.array([bus_index.get(number, NO_SUCH_BUS) for number in self[field].tolist()], dtype=np.intp)
        self.require(positions != NO_SUCH_BUS, field, "No bus has that number; correct it or add the bus.")
        return positions


def read_matpower(path: str | Path, settings: Settings | None = None) -> Case:
    """Read a MATPOWER case. Units and branches are named by their row number from 1, buses by their own number."""
    path = Path(path)
    settings = settings or Settings()
    tables, scalars = read_mfile(path)
    _require_version_2_case(path, tables, scalars)
    base_mva = _base_mva(path, scalars)
    notes = []
    if unmodelled := sorted(tables.keys() - KNOWN_TABLES):
        notes.append(f"Tables not modelled: {some(unmodelled)}.")
    limits.require_within(len(tables["bus"].words), limits.BUSES, "buses", path)
    bus = _Sheet(tables["bus"], BUS)
    in_service, bus_index = _read_buses(bus, notes)
    branch = _Sheet(tables["branch"], BRANCH)
    branches, idle_branches = _read_branches(branch, bus_index, base_mva, notes)
    costs = tables.get("gencost")
    if costs is not None and not costs.words:
        costs = None
    units, idle_units = _read_units(_Sheet(tables["gen"], GEN), costs, bus_index, settings, notes)
    links = Links()
    if "dcline" in tables:
        links = _read_links(_Sheet(tables["dcline"], DCLINE), bus_index, notes)
    return Case(
        name=path.stem,
        buses=[f"{number:.0f}" for number in bus["BUS_I"][in_service]],
        load_mw=(bus["PD"] + bus["GS"])[in_service],
        branches=branches,
        units=units,
        links=links,
        angle_limits=_read_angle_limits(branch, branches),
        notes=tuple(notes),
        idle_branches=idle_branches,
        idle_units=idle_units,
        priced=costs is not None,
    )


def _require_version_2_case(path: Path, tables: dict[str, Matrix], scalars: dict[str, str]) -> None:
    for name in ("bus", "gen", "branch"):
        may_be_empty = name == "branch"
        if name not in tables or not (tables[name].words or may_be_empty):
            raise InputError(f"{path}: no mpc.{name} table. A MATPOWER case needs bus, gen and branch.")
    if scalars.get("version", "2") != "2":
        raise InputError(f"{path}: case format version {scalars['version']}. Save it as version 2.")


def _base_mva(path: Path, scalars: dict[str, str]) -> float:
    text = scalars.get("baseMVA", "")
    if not is_number(text) or not 0 < float(text) < np.inf:
        raise InputError(f"{path}: mpc.baseMVA must be a positive number, such as 100.")
    return float(text)


def _read_buses(bus: _Sheet, notes: list[str]) -> tuple[Bools, dict[float, int]]:
    """Which rows are in service, and by bus number, the position among those; -1 for an isolated bus."""
    numbers = bus["BUS_I"]
    _, first_rows = np.unique(numbers, return_index=True)
    is_first = np.zeros(len(numbers), dtype=bool)
    is_first[first_rows] = True
    bus.require(numbers == np.round(numbers), "BUS_I", "Bus numbers must be whole.")
    bus.require(is_first, "BUS_I", "An earlier bus has that number; make it unique.")
    bus.require(np.isin(bus["BUS_TYPE"], [1, 2, 3, ISOLATED]), "BUS_TYPE", "It must be 1, 2, 3 or 4.")
    isolated = bus["BUS_TYPE"] == ISOLATED
    if isolated.any():
        lost_mw = bus["PD"][isolated].sum()
        notes.append(f"Left out: {isolated.sum()} isolated (type 4) buses, with {lost_mw:g} MW of load.")
    positions = np.where(isolated, -1, np.cumsum(~isolated) - 1)
    return ~isolated, dict(zip(numbers.tolist(), positions.tolist(), strict=True))


def _row_names(rows: Bools) -> list[str]:
    return [str(row + 1) for row in np.flatnonzero(rows)]


def _read_ends(sheet: _Sheet, bus_index: dict[float, int]) -> tuple[Ints, Ints, Bools]:
    """The two buses of each branch or DC line, and whether it and both of them are in service."""
    from_bus = sheet.buses("F_BUS", bus_index)
    to_bus = sheet.buses("T_BUS", bus_index)
    in_service = (sheet["STATUS"] > 0) & (from_bus >= 0) & (to_bus >= 0)
    return from_bus, to_bus, in_service


def _read_branches(
    branch: _Sheet, bus_index: dict[float, int], base_mva: float, notes: list[str]
) -> tuple[Branches, frozenset[str]]:
    """The branches in service, and the names of the others."""
    from_bus, to_bus, in_service = _read_ends(branch, bus_index)
    branch.require(~in_service | (from_bus != to_bus), "T_BUS", "The branch starts at the same bus; correct one end.")
    for field in ("RATE_A", "RATE_B", "RATE_C"):
        branch.require(~in_service | (branch[field] >= 0), field, "A rating cannot be negative; 0 means unlimited.")
    names = _row_names(in_service)
    reactance_pu = branch["BR_X"] * turns_ratio(branch["TAP"])
    branches = Branches(
        names=names,
        from_bus=from_bus[in_service],
        to_bus=to_bus[in_service],
        susceptance_mw_per_rad=base_mva / solvable_reactance(reactance_pu[in_service], names, notes),
        shift_rad=np.radians(branch["SHIFT"][in_service]),
        normal_mw=normal_limit_mw(branch["RATE_A"][in_service]),
        emergency_mw=branch["RATE_B"][in_service],
        drastic_mw=branch["RATE_C"][in_service],
        outages_per_h=np.full(len(names), np.nan),
        repair_h=np.full(len(names), np.nan),
        loss_per_mw=branch["BR_R"][in_service] / base_mva,
        closed=np.ones(len(names), dtype=bool),
    )
    return without_repeats_of_rating_a(branches, notes), frozenset(_row_names(~in_service))


def _read_angle_limits(branch: _Sheet, branches: Branches) -> Interfaces:
    """There is none from a whole turn on, or where both are 0."""
    rows = np.array([int(name) - 1 for name in branches.names], dtype=np.intp)
    if branch.values.shape[1] <= ANGMAX:
        return Interfaces()
    min_deg, max_deg = np.nan_to_num(branch.values[rows][:, [ANGMIN, ANGMAX]].T)
    is_set = (min_deg != 0) | (max_deg != 0)
    min_deg = np.where(is_set & (min_deg > -360), min_deg, -np.inf)
    max_deg = np.where(is_set & (max_deg < 360), max_deg, np.inf)
    return angle_limits(branches, min_deg, max_deg)


def _read_units(
    gen: _Sheet, costs: Matrix | None, bus_index: dict[float, int], settings: Settings, notes: list[str]
) -> tuple[Units, frozenset[str]]:
    """The units in service, and the names of the others."""
    bus = gen.buses("GEN_BUS", bus_index)
    in_service = (gen["GEN_STATUS"] > 0) & (bus >= 0)
    if not in_service.any():
        raise InputError(f"{gen.matrix.path}: no unit is in service. Set GEN_STATUS to 1 for at least one.")
    gen.require(~in_service | (gen["PMIN"] <= gen["PMAX"]), "PMIN", "It exceeds PMAX; correct one of them.")
    names = _row_names(in_service)
    count = len(names)
    units = Units(
        names=names,
        kinds=["thermal"] * count,
        bus=bus[in_service],
        pmin_mw=gen["PMIN"][in_service],
        pmax_mw=gen["PMAX"][in_service],
        ramp_mw_per_min=_ramp_mw_per_min(gen)[in_service],
        responsive=np.ones(count, dtype=bool),
        outages_per_h=np.full(count, np.nan),
        repair_h=np.full(count, np.nan),
        offers=_read_offers(gen, costs, in_service, settings, notes),
        commitment=CommitmentParameters.always_on(count),
    )
    return units, frozenset(_row_names(~in_service))


def _ramp_mw_per_min(gen: _Sheet) -> Floats:
    """From whichever of the optional ramp columns are there and above 0; else no limit."""
    rows, columns = gen.values.shape
    ramp_mw_per_min = np.full(rows, np.inf)
    for column, minutes in RAMP_MINUTES.items():
        if column < columns:
            ramp_mw = gen.values[:, column]
            ramp_mw_per_min = np.where(ramp_mw > 0, ramp_mw / minutes, ramp_mw_per_min)
    return ramp_mw_per_min


def _read_offers(gen: _Sheet, costs: Matrix | None, in_service: Bools, settings: Settings, notes: list[str]) -> Offers:
    """gencost has a row for each unit, and may have as many again for reactive power."""
    pmin_mw = gen["PMIN"]
    pmax_mw = gen["PMAX"]
    if costs is None or settings.offers_file:
        return offers.free_of_cost(pmin_mw[in_service], pmax_mw[in_service])
    values = costs.numbers(least_columns=GENCOST["COST"], ragged=True)
    count = len(in_service)
    if len(values) not in (count, 2 * count):
        raise InputError(f"{costs.path}: gencost has {len(values)} rows for {count} units. Give one row a unit.")
    if len(values) > count:
        notes.append("Reactive power costs are not modelled.")
    models = values[:count, GENCOST["MODEL"]]
    if settings.cost_terms == "linear" and (models[in_service] == PIECEWISE).any():
        notes.append("cost_terms=linear leaves piecewise costs as they are.")
    curves = []
    for row in np.flatnonzero(in_service).tolist():
        terms = _cost_terms(costs, row, values[row])
        where = costs.place(row)
        if models[row] == PIECEWISE:
            curves.append(offers.piecewise(terms[0::2], terms[1::2], pmin_mw[row], pmax_mw[row], where))
        else:
            curves.append(_polynomial_curve(terms, pmin_mw[row], pmax_mw[row], settings, where))
    return offers.stack(curves)


def _cost_terms(costs: Matrix, row: int, values: Floats) -> Floats:
    """The numbers that give a row's cost: NCOST pairs of MW and $/h, or NCOST coefficients, highest power first."""
    model = values[GENCOST["MODEL"]]
    ncost = values[GENCOST["NCOST"]]
    given = values[GENCOST["COST"] :]
    if model not in (PIECEWISE, POLYNOMIAL):
        costs.fail(row, f"MODEL is {model:g}. It must be 1 (piecewise) or 2 (polynomial).")
    needed = 2 * ncost if model == PIECEWISE else ncost
    fits = 0 <= needed <= len(given) and ncost % 1 == 0
    if not fits or not np.isfinite(given[: int(needed)]).all():
        costs.fail(row, f"NCOST is {ncost:g}, so {needed:g} finite numbers must follow it. Correct the row.")
    return given[: int(needed)]


def _polynomial_curve(terms: Floats, pmin_mw: float, pmax_mw: float, settings: Settings, where: str) -> OfferCurve:
    if settings.cost_terms == "linear":
        linear_term = terms[-2] if len(terms) > 1 else 0.0
        return offers.flat(pmin_mw, pmax_mw, linear_term)
    return offers.polynomial(terms, pmin_mw, pmax_mw, settings.cost_segments, where)


def _read_links(dcline: _Sheet, bus_index: dict[float, int], notes: list[str]) -> Links:
    from_bus, to_bus, in_service = _read_ends(dcline, bus_index)
    dcline.require(~in_service | (dcline["PMIN"] <= dcline["PMAX"]), "PMIN", "It exceeds PMAX; correct one of them.")
    if dcline["LOSS0"][in_service].any() or dcline["LOSS1"][in_service].any():
        notes.append("DC line losses are not modelled.")
    return Links(
        names=[f"dc{name}" for name in _row_names(in_service)],
        from_bus=from_bus[in_service],
        to_bus=to_bus[in_service],
        min_mw=dcline["PMIN"][in_service],
        max_mw=dcline["PMAX"][in_service],
    )
