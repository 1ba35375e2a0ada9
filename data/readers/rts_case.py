"""The network and units of a folder in RTS-GMLC's format."""

import numpy as np

from .. import offers
from ..arrays import Bools, Floats
from ..case import Branches, CommitmentParameters, Links, Offers, Storage, Units
from ..errors import InputError, some
from ..events import OfferCurve
from ..units import with_storage
from .conventions import BASE_MVA, COLDER_COSTS_MORE, HOURS_PER_YEAR, normal_limit_mw, solvable_reactance, turns_ratio
from .naming import require_free_names
from .table import Table

THERMAL_TYPES = ["CT", "CC", "STEAM", "NUCLEAR"]
OTHER_KINDS = {  # by unit type
    "HYDRO": "hydro",
    "ROR": "hydro",
    "WIND": "wind",
    "PV": "solar",
    "RTPV": "solar",
    "CSP": "csp",
    "STORAGE": "storage",
}
UNMODELLED_TYPES = ["SYNC_COND"]
RESPONSIVE_TYPES = [*THERMAL_TYPES, "HYDRO"]
A_BUS = "a bus in bus.csv"
MWH_PER_GWH = 1000
START_HEATS = ("Start Heat Hot MBTU", "Start Heat Warm MBTU", "Start Heat Cold MBTU")


def read_branches(table: Table, buses: dict[str, int], notes: list[str]) -> Branches:
    """Read branch.csv. The long-term emergency rating holds after recourse, the short-term one before."""
    from_bus = table.positions("From Bus", buses, A_BUS)
    to_bus = table.positions("To Bus", buses, A_BUS)
    table.require(from_bus != to_bus, "To Bus", "is also the branch's From Bus. Correct one end.")
    reactance_pu = table.numbers("X")
    tap = table.numbers("Tr Ratio", blank=0, least=0)
    rating_mw = table.numbers("Cont Rating", least=0)
    names = table.names("UID")
    return Branches(
        names=names,
        from_bus=from_bus,
        to_bus=to_bus,
        susceptance_mw_per_rad=BASE_MVA / solvable_reactance(reactance_pu * turns_ratio(tap), names, notes),
        shift_rad=np.zeros(len(table)),
        normal_mw=normal_limit_mw(rating_mw),
        emergency_mw=table.numbers("LTE Rating", blank=0, least=0),
        drastic_mw=table.numbers("STE Rating", blank=0, least=0),
        outages_per_h=table.numbers("Perm OutRate", blank=np.nan, least=0) / HOURS_PER_YEAR,
        repair_h=table.numbers("Duration", blank=np.nan, least=0),
        loss_per_mw=table.numbers("R", blank=0) / BASE_MVA,
        closed=np.ones(len(table), dtype=bool),
    )


def read_links(table: Table, buses: dict[str, int]) -> Links:
    """Read dc_branch.csv. A link can carry its `MW Load` either way."""
    from_bus = table.positions("From Bus", buses, A_BUS)
    to_bus = table.positions("To Bus", buses, A_BUS)
    rating_mw = table.numbers("MW Load", least=0)
    return Links(names=table.names("UID"), from_bus=from_bus, to_bus=to_bus, min_mw=-rating_mw, max_mw=rating_mw)


def read_units(gen: Table, buses: dict[str, int], notes: list[str]) -> tuple[Units, frozenset[str]]:
    """Read gen.csv: the modelled units, and the names of the others."""
    names = np.array(gen.names("GEN UID"), dtype=str)
    types = np.array([text.upper() for text in gen.text("Unit Type")], dtype=str)
    known_types = [*THERMAL_TYPES, *OTHER_KINDS, *UNMODELLED_TYPES]
    gen.require(np.isin(types, known_types), "Unit Type", f"is not a known type. Use one of {', '.join(known_types)}.")
    require_free_names(gen, "GEN UID")
    skipped = np.isin(types, UNMODELLED_TYPES)
    if skipped.all():
        raise InputError(f"{gen.path}: no unit that can be dispatched. Add one.")
    if skipped.any():
        notes.append(f"Synchronous condensers make no real power and are left out: {some(names[skipped])}.")
    units = _read_modelled_units(gen.where(~skipped), types[~skipped], buses)
    lacks_heat = np.isnan([gen.numbers(column, blank=np.nan) for column in START_HEATS]).all(axis=0)
    if (lacking := names[lacks_heat & np.isin(types, THERMAL_TYPES)]).size:
        notes.append(f"Without a start heat, a start burns no fuel: {some(lacking)}.")
    return units, frozenset(names[skipped].tolist())


def _read_modelled_units(gen: Table, types: np.ndarray, buses: dict[str, int]) -> Units:
    thermal = np.isin(types, THERMAL_TYPES)
    pmin_mw = gen.numbers("PMin MW", least=0)
    pmax_mw = gen.numbers("PMax MW", least=0)
    gen.require(pmin_mw <= pmax_mw, "PMin MW", "exceeds PMax MW. Correct one of them.")
    ramp_mw_per_min = gen.numbers("Ramp Rate MW/Min", blank=np.inf, least=0)
    has_ramp = ramp_mw_per_min > 0
    gen.require(~thermal | has_ramp, "Ramp Rate MW/Min", "would freeze the unit. Leave it empty for no limit.")
    mttf_h = gen.numbers("MTTF Hr", blank=0, least=0)
    return Units(
        names=gen.text("GEN UID"),
        kinds=[OTHER_KINDS.get(unit_type, "thermal") for unit_type in types],
        bus=gen.positions("Bus ID", buses, A_BUS),
        pmin_mw=pmin_mw,
        pmax_mw=pmax_mw,
        ramp_mw_per_min=np.where(has_ramp, ramp_mw_per_min, np.inf),
        responsive=gen.flags("Frequency Responsive", blank=np.isin(types, RESPONSIVE_TYPES)),
        outages_per_h=np.divide(1, mttf_h, out=np.full(len(gen), np.nan), where=mttf_h > 0),
        repair_h=gen.numbers("MTTR Hr", blank=np.nan, least=0),
        offers=_read_offers(gen, thermal, pmin_mw, pmax_mw),
        commitment=_read_commitment(gen, committable=thermal | (types == "CSP"), fast_start=types == "CT"),
    )


def _read_offers(gen: Table, thermal: Bools, pmin_mw: Floats, pmax_mw: Floats) -> Offers:
    """Every unit offers its variable O&M cost; a thermal one adds its fuel, by its heat rates."""
    vom_usd_per_mwh = gen.numbers("VOM", blank=0)
    curves = [offers.flat(pmin_mw[unit], pmax_mw[unit], vom_usd_per_mwh[unit]) for unit in range(len(gen))]
    thermal_rows = gen.where(thermal)
    share_of_pmax, btu_per_kwh = _read_heat_rates(thermal_rows)
    mmbtu_per_mwh = btu_per_kwh / 1000
    fuel_usd_per_mmbtu = thermal_rows.numbers("Fuel Price $/MMBTU")
    price = mmbtu_per_mwh * fuel_usd_per_mmbtu[:, None] + vom_usd_per_mwh[thermal, None]
    names = thermal_rows.text("GEN UID")
    for row, unit in enumerate(np.flatnonzero(thermal)):
        given = ~np.isnan(share_of_pmax[row])
        points_mw = share_of_pmax[row, given] * pmax_mw[unit]
        where = f"{thermal_rows.place(row)}, unit {names[row]}"
        curves[unit] = _heat_rate_curve(points_mw, price[row, given], pmin_mw[unit], pmax_mw[unit], where)
    return offers.stack(curves)


def _read_heat_rates(gen: Table) -> tuple[Floats, Floats]:
    """Units by points: the output as a share of Pmax, and the heat rate in BTU/kWh. nan for a point not given."""
    point_count = next(point for point in range(1, 100) if not gen.has(f"Output_pct_{point}"))
    later_points = range(1, point_count)
    shares = [gen.numbers("Output_pct_0", least=0)]
    shares += [gen.numbers(f"Output_pct_{point}", blank=np.nan, least=0) for point in later_points]
    heat_rates = [gen.numbers("HR_avg_0", least=0)]
    heat_rates += [gen.numbers(f"HR_incr_{point}", blank=np.nan, least=0) for point in later_points]
    for point in later_points:
        complete = np.isnan(shares[point]) | ~np.isnan(heat_rates[point])
        gen.require(complete, f"HR_incr_{point}", "needs a heat rate. Add it.")
    return np.column_stack(shares), np.column_stack(heat_rates)


def _heat_rate_curve(mw: Floats, price: Floats, pmin_mw: float, pmax_mw: float, where: str) -> OfferCurve:
    """The first price is the average up to the first point; the others are incremental."""
    if len(mw) == 1 or pmax_mw == 0:
        return offers.flat(pmin_mw, pmax_mw, price[0])
    mw = np.round(mw, 5)  # shares are printed to nine digits: land on Pmin exactly
    usd_per_h = np.cumsum(price * np.diff(mw, prepend=0))
    return offers.piecewise(mw, usd_per_h, pmin_mw, pmax_mw, where)


def _read_commitment(gen: Table, committable: Bools, fast_start: Bools) -> CommitmentParameters:
    """The three start times are the hours off from which a start is hot, warm and cold. If equal, all are cold."""

    def if_committable(column: str) -> Floats:
        return np.where(committable, gen.numbers(column, blank=0, least=0), 0)

    hot_mmbtu, warm_mmbtu, cold_mmbtu = (gen.numbers(column, blank=np.nan, least=0) for column in START_HEATS)
    cold_mmbtu = np.nan_to_num(np.where(np.isnan(cold_mmbtu), np.fmax(warm_mmbtu, hot_mmbtu), cold_mmbtu)) * committable
    hot_h = gen.numbers("Start Time Hot Hr", blank=0, least=0)
    warm_h = gen.numbers("Start Time Warm Hr", blank=0, least=0)
    cold_h = gen.numbers("Start Time Cold Hr", blank=0, least=0)
    always_cold = (hot_h == warm_h) & (warm_h == cold_h)
    warm_mmbtu = np.where(np.isnan(warm_mmbtu) | always_cold, cold_mmbtu, warm_mmbtu)
    hot_mmbtu = np.where(np.isnan(hot_mmbtu) | always_cold, warm_mmbtu, hot_mmbtu)
    rising = (hot_mmbtu <= warm_mmbtu) & (warm_mmbtu <= cold_mmbtu)
    gen.require(~committable | rising, "Start Heat Cold MBTU", COLDER_COSTS_MORE)
    fuel_usd_per_mmbtu = gen.numbers("Fuel Price $/MMBTU", blank=0)
    start_fuel_usd = np.column_stack([hot_mmbtu, warm_mmbtu, cold_mmbtu]) * fuel_usd_per_mmbtu[:, None]
    min_up_h = if_committable("Min Up Time Hr")
    min_down_h = if_committable("Min Down Time Hr")
    shutdown_usd = if_committable("Non Fuel Shutdown Cost $")
    start_other_usd = if_committable("Non Fuel Start Cost $")
    return CommitmentParameters(
        committable=committable,
        min_up_h=min_up_h,
        min_down_h=min_down_h,
        shutdown_usd=shutdown_usd,
        no_load_usd_per_h=np.zeros(len(gen)),
        notice_h=np.where(fast_start, 0, cold_h),
        edge_mw=np.full(len(gen), np.inf),
        startup_usd=np.where(committable[:, None], start_fuel_usd + start_other_usd[:, None], 0),
        cools_after_h=np.column_stack([warm_h, cold_h]),
        must_run=gen.flags("Must Run", blank=False),
        fast_start=fast_start,
        initial_h=np.full(len(gen), np.nan),
        initial_mw=np.full(len(gen), np.nan),
    )


def read_storage(gen: Table, reservoirs: Table, units: Units) -> tuple[Units, Storage, list[str]]:
    """Give each storage and CSP unit its head reservoir from storage.csv. Also returns the reservoirs' own names."""
    fed_units = {name: unit for unit, name in enumerate(units.names) if units.kinds[unit] in ("storage", "csp")}
    feeds_a_unit = np.isin(reservoirs.text("GEN UID"), list(fed_units))
    is_head = reservoirs.lower_case("position") == "head"
    heads = reservoirs.where(feeds_a_unit & is_head).sorted_by("GEN UID")
    unit_names = heads.names("GEN UID")
    if lacking := fed_units.keys() - set(unit_names):
        raise InputError(f"{reservoirs.path}: no head storage for {some(sorted(lacking))}. Add a row.")
    capacity_mwh = MWH_PER_GWH * heads.numbers("Max Volume GWh", blank=0, least=0)
    initial_mwh = MWH_PER_GWH * heads.numbers("Initial Volume GWh", blank=0, least=0)
    start_mwh = MWH_PER_GWH * heads.numbers("Start Energy", blank=0, least=0)
    heads.require(initial_mwh <= capacity_mwh, "Initial Volume GWh", "exceeds Max Volume GWh. Correct one of them.")
    efficiency_pct = gen.numbers("Storage Roundtrip Efficiency", blank=100, least=0)
    pump_mw = gen.numbers("Pump Load MW", blank=0, least=0)
    is_percentage = (efficiency_pct > 0) & (efficiency_pct <= 100)
    gen.require((pump_mw == 0) | is_percentage, "Storage Roundtrip Efficiency", "must be a percentage above 0.")
    fill_limit_mw = MWH_PER_GWH * heads.numbers("Inflow Limit GWh", blank=np.inf, least=0)
    gen_names = gen.text("GEN UID")
    gen_rows = [gen_names.index(name) for name in unit_names]
    units, storage = with_storage(
        units,
        heads.positions("GEN UID", fed_units, "a storage unit"),
        charge_mw=pump_mw[gen_rows],
        capacity_mwh=capacity_mwh,
        initial_mwh=initial_mwh,
        efficiency=efficiency_pct[gen_rows] / 100,
        fill_limit_mw=fill_limit_mw,
        start_mwh=start_mwh,
    )
    return units, storage, heads.text("Storage")
