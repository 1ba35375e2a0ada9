"""The tables of units and offers."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ... import offers
from ...arrays import Floats
from ...case import CommitmentParameters, Storage, Units
from ...errors import Faults, InputError, some
from ...events import ALWAYS, OfferCurve, TimedOffer
from ...settings import Settings
from ...units import COLDER_COSTS_MORE, with_storage
from ..naming import require_free_names
from ..security import HOURS_PER_YEAR, read_spans
from ..table import Table
from ..times import read_issues
from .network import A_BUS

KINDS = ["thermal", "hydro", "wind", "solar", "storage", "csp", "bid"]
FLAGS = ("committable", "must_run", "fast_start", "responsive")
NUMBERS = {  # what an empty cell means
    **dict.fromkeys(
        ["min_up_h", "min_down_h", "notice_h", "start_usd", "stop_usd", "warm_after_h", "cold_after_h"], 0.0
    ),
    **dict.fromkeys(["hot_start_usd", "warm_start_usd", "outages_per_year", "repair_h"], np.nan),
    **dict.fromkeys(["ramp_mw_per_min", "fill_limit_mw"], np.inf),
    **dict.fromkeys(["storage_mwh", "initial_mwh", "charge_mw", "start_mwh"], 0.0),
    "efficiency": 1.0,
}
UNIT = ("unit", "bus", "kind", "min_mw", "max_mw", "no_load_usd_per_h", *FLAGS, *NUMBERS)


def read_units(table: Table, buses: dict[str, int]) -> tuple[Units, Storage]:
    """Every offer is still that of the no-load cost alone."""
    table.only(*UNIT, "issued_at")
    if not len(table):
        raise InputError(f"{table.path}: no unit. Add one.")
    with Faults() as faults:
        names = faults.of(lambda: table.names("unit"))
        bus = faults.of(lambda: table.positions("bus", buses, A_BUS))
        kinds = np.array(faults.of(lambda: table.choices("kind", KINDS, blank="thermal")))
        pmin, no_load = (faults.of(lambda c=c: table.numbers(c, blank=0)) for c in ("min_mw", "no_load_usd_per_h"))
        pmax = faults.of(lambda: table.numbers("max_mw"))
        given = {c: faults.of(lambda c=c: table.numbers(c, NUMBERS[c], 0)) for c in NUMBERS}
    stored = np.isin(kinds, ["storage", "csp"])
    bid = kinds == "bid"
    with Faults() as faults:
        faults.of(lambda: require_free_names(table, "unit"))
        for good, column, problem in (
            (pmin <= pmax, "min_mw", "exceeds max_mw. Correct one of them."),
            (~bid | (pmin == 0), "min_mw", "must be empty for a bid."),
            (given["ramp_mw_per_min"] > 0, "ramp_mw_per_min", "would freeze the unit. Leave it empty for no limit."),
            (
                stored == (given["storage_mwh"] > 0),
                "kind",
                "must be storage or csp if, and only if, storage_mwh is given.",
            ),
            (given["initial_mwh"] <= given["storage_mwh"], "initial_mwh", "exceeds storage_mwh. Correct one of them."),
            ((given["efficiency"] > 0) & (given["efficiency"] <= 1), "efficiency", "must be above 0 and at most 1."),
        ):
            faults.of(lambda arguments=(good, column, problem): table.require(*arguments))
    pmin = np.where(bid, -pmax, pmin)
    pmax = np.where(bid, 0, pmax)
    curves = [offers.flat(*each) for each in zip(pmin, pmax, 0 * pmin, no_load, strict=True)]
    responsive = table.flags("responsive", np.isin(kinds, ["thermal", "hydro"]))
    rate = given["outages_per_year"] / HOURS_PER_YEAR
    units = Units(
        names,
        kinds.tolist(),
        bus,
        pmin,
        pmax,
        given["ramp_mw_per_min"],
        responsive,
        rate,
        given["repair_h"],
        offers.stack(curves),
        _commitment(table, kinds, given),
    )
    columns = ("charge_mw", "storage_mwh", "initial_mwh", "efficiency", "fill_limit_mw", "start_mwh")
    return with_storage(units, np.flatnonzero(stored), *(given[column][stored] for column in columns))


def _commitment(table: Table, kinds: np.ndarray, given: dict[str, Floats]) -> CommitmentParameters:
    committable = table.flags("committable", np.isin(kinds, ["thermal", "csp"]))
    never = np.zeros(len(table), dtype=bool)
    table.require(~committable | ~np.isin(kinds, ["bid", "storage"]), "kind", "cannot be committable.")
    warm = np.where(np.isnan(given["warm_start_usd"]), given["start_usd"], given["warm_start_usd"])
    hot = np.where(np.isnan(given["hot_start_usd"]), warm, given["hot_start_usd"])
    table.require((hot <= warm) & (warm <= given["start_usd"]), "start_usd", COLDER_COSTS_MORE)
    cools_h = np.column_stack([given["warm_after_h"], np.maximum(given["warm_after_h"], given["cold_after_h"])])
    table.require(
        (hot == given["start_usd"]) | (cools_h[:, 1] > 0),
        "unit",
        "has a cheaper warm or hot start, but no cold_after_h.",
    )
    hours = given["min_up_h"], given["min_down_h"], given["stop_usd"], given["notice_h"], np.full(len(table), np.inf)
    flags = table.flags("must_run", never), table.flags("fast_start", never) & committable
    return CommitmentParameters(committable, *hours, np.column_stack([hot, warm, given["start_usd"]]), cools_h, *flags)


def with_offers(units: Units, tables: Iterable[Table], settings: Settings) -> tuple[Units, tuple[TimedOffer, ...]]:
    """A unit's first offer without a time is its standing one. An offer for a time beats one without."""
    with Faults() as faults:
        found = [
            offer for table in tables for offer in faults.of(lambda t=table: _read_offers(t, units, settings)) or ()
        ]
    ordered = [
        offer
        for _, offer in sorted(found, key=lambda pair: (pair[1].span != ALWAYS, pair[1].hour is not None, pair[0]))
    ]
    curves = [
        offers.flat(0, 0, 0) if kind == "bid" else curve
        for kind, curve in zip(units.kinds, offers.curves_of(units.offers), strict=True)
    ]
    standing = {each.unit: each for each in reversed(ordered) if each.span == ALWAYS and each.hour is None}
    if lacking := [name for at, name in enumerate(units.names) if units.kinds[at] == "thermal" and at not in standing]:
        raise InputError(f"No offer without a time for unit {some(lacking)}. Add one to the table of offers.")
    curves = [standing[at].curve if at in standing else curve for at, curve in enumerate(curves)]
    return replace(units, offers=offers.stack(curves)), tuple(
        each for each in ordered if each is not standing.get(each.unit)
    )


def _read_offers(table: Table, units: Units, settings: Settings) -> list[tuple[float, TimedOffer]]:
    table.only("unit", "mw", "price_usd_per_mwh", "hour", "start", "end", "issued_at")
    unit = table.positions("unit", {name: at for at, name in enumerate(units.names)}, "a unit in the table of units")
    mw = table.numbers("mw")
    price = table.numbers("price_usd_per_mwh")
    hour = table.numbers("hour", blank=-1, least=0)
    table.require(np.isin(hour, range(-1, 24)), "hour", "must be an hour of the day from 0 to 23.")
    (issued, known) = read_issues(table, settings)
    groups = defaultdict(list)
    for row, key in enumerate(
        zip(read_spans(table, settings), hour.tolist(), unit.tolist(), issued.tolist(), strict=True)
    ):
        groups[key].append(row)
    found = []
    with Faults() as faults:
        for (span, at_hour, at, when), rows in groups.items():
            rows.sort(key=mw.__getitem__)
            where = f"{table.place(rows[0])}, unit {units.names[at]}"
            curve = faults.of(lambda r=rows, at=at, where=where: _curve(units, at, mw[r], price[r], where))
            found.append(
                (when, TimedOffer(span, None if at_hour < 0 else int(at_hour), at, curve, float(known[rows[0]])))
            )
    return found


def _curve(units: Units, unit: int, mw: Floats, price: Floats, where: str) -> OfferCurve:
    """Each price holds up to its MW. A bid is a curve of negative output."""
    low = units.pmin_mw[unit]
    high = units.pmax_mw[unit]
    if (np.diff(mw) == 0).any():
        raise InputError(f"{where}: two segments end at the same MW. Keep one.")
    if units.kinds[unit] == "bid":
        if mw[0] <= 0 or mw[-1] > -low or (np.diff(price) > 0).any():
            raise InputError(f"{where}: a bid's MW must lie above 0 and up to max_mw, and its price must not rise.")
        width = np.diff(mw, prepend=0)
        return OfferCurve(-mw[-1], -float(width @ price), width[::-1], price[::-1])
    if mw[-1] < high:
        raise InputError(f"{where}: the offer ends at {mw[-1]:g} MW, short of max_mw. Extend it, or derate the unit.")
    edges = np.append(min(low, mw[0], 0) - 1, mw)
    cost = np.append(0, np.cumsum(price * np.diff(edges)))
    at_zero = np.interp(0, edges, cost) + price[-1] * max(-mw[-1], 0)
    return offers.piecewise(edges, cost - at_zero + units.offers.start_usd_per_h[unit], low, high, where)
