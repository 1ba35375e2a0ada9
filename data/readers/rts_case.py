"""The network and units of a folder in RTS-GMLC's format."""

import numpy as np

from .. import offers
from ..arrays import Bools, Floats
from ..case import Branches, CommitmentParameters, Links, Offers, Storage, Units
from ..errors import InputError, some
from ..units import COLDER_COSTS_MORE, with_storage
from .market.network import BASE_MVA, solvable_reactance
from .naming import require_free_names
from .security import HOURS_PER_YEAR
from .table import Table

THERMAL = ["CT", "CC", "STEAM", "NUCLEAR"]
KINDS = {"HYDRO": "hydro", "ROR": "hydro", "WIND": "wind", "PV": "solar", "RTPV": "solar"}
KINDS |= {"CSP": "csp", "STORAGE": "storage"}
NOT_MODELLED = ["SYNC_COND"]
RESPONSIVE = [*THERMAL, "HYDRO"]
A_BUS = "a bus in bus.csv"


def read_branches(table: Table, buses: dict[str, int], notes: list[str]) -> Branches:
    start = table.positions("From Bus", buses, A_BUS)
    end = table.positions("To Bus", buses, A_BUS)
    table.require(start != end, "To Bus", "is also the branch's From Bus. Correct one end.")
    reactance = table.numbers("X")
    tap = table.numbers("Tr Ratio", blank=0, least=0)
    normal = table.numbers("Cont Rating", least=0)
    return Branches(
        names=table.names("UID"),
        from_bus=start,
        to_bus=end,
        susceptance_mw_per_rad=BASE_MVA
        / solvable_reactance(reactance * np.where(tap == 0, 1, tap), table.text("UID"), notes),
        shift_rad=np.zeros(len(table)),
        normal_mw=np.where(normal == 0, np.inf, normal),
        emergency_mw=table.numbers("LTE Rating", blank=0, least=0),
        drastic_mw=table.numbers("STE Rating", blank=0, least=0),
        outages_per_h=table.numbers("Perm OutRate", blank=np.nan, least=0) / HOURS_PER_YEAR,
        repair_h=table.numbers("Duration", blank=np.nan, least=0),
        loss_per_mw=table.numbers("R", blank=0) / BASE_MVA,
        closed=np.ones(len(table), dtype=bool),
    )


def read_links(table: Table, buses: dict[str, int]) -> Links:
    start = table.positions("From Bus", buses, A_BUS)
    end = table.positions("To Bus", buses, A_BUS)
    rating = table.numbers("MW Load", least=0)
    return Links(table.names("UID"), start, end, -rating, rating)


def read_units(table: Table, buses: dict[str, int], notes: list[str]) -> tuple[Units, frozenset[str]]:
    """The modelled units, and the names of the others."""
    names = np.array(table.names("GEN UID"), dtype=str)
    kinds = np.array([kind.upper() for kind in table.text("Unit Type")], dtype=str)
    known = [*THERMAL, *KINDS, *NOT_MODELLED]
    table.require(np.isin(kinds, known), "Unit Type", f"is not a known type. Use one of {', '.join(known)}.")
    require_free_names(table, "GEN UID")
    skipped = np.isin(kinds, NOT_MODELLED)
    if skipped.all():
        raise InputError(f"{table.path}: no unit that can be dispatched. Add one.")
    if skipped.any():
        notes.append(f"Synchronous condensers make no real power and are left out: {some(names[skipped])}.")
    table = table.where(~skipped)
    kinds = kinds[~skipped]
    thermal = np.isin(kinds, THERMAL)
    pmin = table.numbers("PMin MW", least=0)
    pmax = table.numbers("PMax MW", least=0)
    table.require(pmin <= pmax, "PMin MW", "exceeds PMax MW. Correct one of them.")
    ramp = table.numbers("Ramp Rate MW/Min", blank=np.inf, least=0)
    table.require(~thermal | (ramp > 0), "Ramp Rate MW/Min", "would freeze the unit. Leave it empty for no limit.")
    mttf_h = table.numbers("MTTF Hr", blank=0, least=0)
    units = Units(
        names=table.text("GEN UID"),
        kinds=[KINDS.get(kind, "thermal") for kind in kinds],
        bus=table.positions("Bus ID", buses, A_BUS),
        pmin_mw=pmin,
        pmax_mw=pmax,
        ramp_mw_per_min=np.where(ramp > 0, ramp, np.inf),
        responsive=table.flags("Frequency Responsive", blank=np.isin(kinds, RESPONSIVE)),
        outages_per_h=np.divide(1, mttf_h, out=np.full(len(table), np.nan), where=mttf_h > 0),
        repair_h=table.numbers("MTTR Hr", blank=np.nan, least=0),
        offers=_offers(table, thermal, pmin, pmax),
        commitment=_commitment(table, thermal | (kinds == "CSP"), kinds == "CT"),
    )
    return units, frozenset(names[skipped].tolist())


def _offers(table: Table, thermal: Bools, pmin: Floats, pmax: Floats) -> Offers:
    vom = table.numbers("VOM", blank=0)
    curves = [offers.flat(low, high, price) for low, high, price in zip(pmin, pmax, vom, strict=True)]
    burners = table.where(thermal)
    points = next(n for n in range(1, 100) if not table.has(f"Output_pct_{n}"))
    share = np.column_stack(
        [burners.numbers("Output_pct_0", least=0)]
        + [burners.numbers(f"Output_pct_{n}", blank=np.nan, least=0) for n in range(1, points)]
    )
    heat = np.column_stack(
        [burners.numbers("HR_avg_0", least=0)]
        + [burners.numbers(f"HR_incr_{n}", blank=np.nan, least=0) for n in range(1, points)]
    )
    for n in range(1, points):
        burners.require(np.isnan(share[:, n]) | ~np.isnan(heat[:, n]), f"HR_incr_{n}", "needs a heat rate. Add it.")
    price = heat / 1000 * burners.numbers("Fuel Price $/MMBTU")[:, None] + vom[thermal, None]  # BTU/kWh to $/MWh
    names = burners.text("GEN UID")
    for row, unit in enumerate(np.flatnonzero(thermal)):
        given = ~np.isnan(share[row])
        where = f"{burners.place(row)}, unit {names[row]}"
        curves[unit] = _heat_curve(share[row, given] * pmax[unit], price[row, given], pmin[unit], pmax[unit], where)
    return offers.stack(curves)


def _heat_curve(mw: Floats, price: Floats, pmin: float, pmax: float, where: str) -> offers.OfferCurve:
    """The first price is the average up to the first point; the others are incremental."""
    if len(mw) == 1 or pmax == 0:
        return offers.flat(pmin, pmax, price[0])
    mw = np.round(mw, 5)  # shares are printed to nine digits: land on Pmin exactly
    return offers.piecewise(mw, np.cumsum(price * np.diff(mw, prepend=0)), pmin, pmax, where)


def _commitment(table: Table, committable: Bools, fast: Bools) -> CommitmentParameters:
    """The three start times are the hours off from which a start is hot, warm and cold. If equal, all are cold."""
    cold = np.zeros(len(table))
    cold[committable] = table.where(committable).numbers("Start Heat Cold MBTU", least=0)
    heat = [table.numbers(f"Start Heat {kind} MBTU", blank=np.nan, least=0) for kind in ("Hot", "Warm")]
    hot_h, warm_h, cold_h = (
        table.numbers(f"Start Time {kind} Hr", blank=0, least=0) for kind in ("Hot", "Warm", "Cold")
    )
    heat = [np.where(np.isnan(mbtu) | ((hot_h == warm_h) & (warm_h == cold_h)), cold, mbtu) for mbtu in heat]
    table.require(~committable | (heat[0] <= heat[1]) & (heat[1] <= cold), "Start Heat Cold MBTU", COLDER_COSTS_MORE)
    fuel_usd = np.column_stack([*heat, cold]) * table.numbers("Fuel Price $/MMBTU", blank=0)[:, None]
    names = ("Min Up Time Hr", "Min Down Time Hr", "Non Fuel Shutdown Cost $", "Non Fuel Start Cost $")
    up_h, down_h, stop_usd, start_usd = (table.numbers(name, blank=0, least=0) * committable for name in names)
    starts = (fuel_usd + start_usd[:, None]) * committable[:, None], np.column_stack([warm_h, cold_h])
    return CommitmentParameters(
        committable,
        up_h,
        down_h,
        stop_usd,
        cold_h,
        cold_h + np.inf,
        *starts,
        table.flags("Must Run", fast & False),
        fast,
    )


def read_storage(gen: Table, storage: Table, units: Units) -> tuple[Units, Storage, list[str]]:
    """Each unit's head reservoir, and the reservoirs' own names."""
    fed = {name: at for at, name in enumerate(units.names) if units.kinds[at] in ("storage", "csp")}
    heads = storage.where(
        np.isin(storage.text("GEN UID"), list(fed)) & (np.char.lower(storage.text("position")) == "head")
    )
    if lacking := fed.keys() - set(heads.names("GEN UID")):
        raise InputError(f"{storage.path}: no head storage for {some(sorted(lacking))}. Add a row.")
    rows = [gen.text("GEN UID").index(name) for name in heads.text("GEN UID")]
    capacity, initial, start = (
        1000 * heads.numbers(c, blank=0, least=0) for c in ("Max Volume GWh", "Initial Volume GWh", "Start Energy")
    )
    heads.require(initial <= capacity, "Initial Volume GWh", "exceeds Max Volume GWh. Correct one of them.")
    efficiency = gen.numbers("Storage Roundtrip Efficiency", blank=100, least=0)
    pump_mw = gen.numbers("Pump Load MW", blank=0, least=0)
    gen.require(
        (pump_mw == 0) | (efficiency > 0) & (efficiency <= 100),
        "Storage Roundtrip Efficiency",
        "must be a percentage above 0.",
    )
    fill_mw = 1000 * heads.numbers("Inflow Limit GWh", blank=np.inf, least=0)
    unit = heads.positions("GEN UID", fed, "a storage unit")
    return *with_storage(
        units, unit, pump_mw[rows], capacity, initial, efficiency[rows] / 100, fill_mw, start
    ), heads.text("Storage")
