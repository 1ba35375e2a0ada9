"""The table of units: generators, storage and demand bids."""

import numpy as np

from ... import offers
from ...arrays import Bools, Floats
from ...case import CommitmentParameters, Storage, Units
from ...errors import Faults, InputError
from ...units import with_storage
from ..conventions import COLDER_COSTS_MORE, HOURS_PER_YEAR
from ..naming import require_free_names
from ..table import Table
from .network import A_BUS

KINDS = ["thermal", "hydro", "wind", "solar", "storage", "csp", "bid"]
FLAGS = ("committable", "must_run", "fast_start", "responsive")
OPTIONAL_NUMBERS = {  # with what an empty cell means; none may be negative
    "min_up_h": 0.0,
    "min_down_h": 0.0,
    "notice_h": 0.0,
    "start_usd": 0.0,
    "stop_usd": 0.0,
    "warm_after_h": 0.0,
    "cold_after_h": 0.0,
    "hot_start_usd": np.nan,
    "warm_start_usd": np.nan,
    "outages_per_year": np.nan,
    "repair_h": np.nan,
    "ramp_mw_per_min": np.inf,
    "fill_limit_mw": np.inf,
    "storage_mwh": 0.0,
    "initial_mwh": 0.0,
    "charge_mw": 0.0,
    "start_mwh": 0.0,
    "efficiency": 1.0,
}
INITIAL_COLUMNS = ("initial_h", "initial_mw")
UNIT_COLUMNS = (
    "unit",
    "bus",
    "kind",
    "min_mw",
    "max_mw",
    "no_load_usd_per_h",
    *FLAGS,
    *OPTIONAL_NUMBERS,
    *INITIAL_COLUMNS,
)


def read_units(table: Table, buses: dict[str, int]) -> tuple[Units, Storage]:
    """Read the units and their stores. Until offers are added, each unit's curve holds only its no-load cost."""
    table.only(*UNIT_COLUMNS, "issued_at")
    if not len(table):
        raise InputError(f"{table.path}: no unit. Add one.")
    numbers: dict[str, Floats] = {}  # by column
    with Faults() as faults:
        names = faults.of(lambda: table.names("unit"))
        bus = faults.of(lambda: table.positions("bus", buses, A_BUS))
        kinds = faults.of(lambda: table.choices("kind", KINDS, blank="thermal"))
        numbers["min_mw"] = faults.of(lambda: table.numbers("min_mw", blank=0))
        numbers["no_load_usd_per_h"] = faults.of(lambda: table.numbers("no_load_usd_per_h", blank=0))
        numbers["max_mw"] = faults.of(lambda: table.numbers("max_mw"))
        for column, blank in OPTIONAL_NUMBERS.items():
            with faults.noting():
                numbers[column] = table.numbers(column, blank=blank, least=0)
        for column in INITIAL_COLUMNS:
            with faults.noting():
                numbers[column] = table.numbers(column, blank=np.nan)
    has_store = np.isin(kinds, ["storage", "csp"])
    is_bid = np.isin(kinds, ["bid"])
    _require_consistent(table, numbers, has_store, is_bid)
    pmin_mw = np.where(is_bid, -numbers["max_mw"], numbers["min_mw"])  # a bid's output is negative
    pmax_mw = np.where(is_bid, 0, numbers["max_mw"])
    curves = [
        offers.flat(pmin_mw[unit], pmax_mw[unit], price=0.0, constant_usd_per_h=numbers["no_load_usd_per_h"][unit])
        for unit in range(len(table))
    ]
    units = Units(
        names=names,
        kinds=kinds,
        bus=bus,
        pmin_mw=pmin_mw,
        pmax_mw=pmax_mw,
        ramp_mw_per_min=numbers["ramp_mw_per_min"],
        responsive=table.flags("responsive", blank=np.isin(kinds, ["thermal", "hydro"])),
        outages_per_h=numbers["outages_per_year"] / HOURS_PER_YEAR,
        repair_h=numbers["repair_h"],
        offers=offers.stack(curves),
        commitment=_read_commitment(table, kinds, numbers),
    )
    _require_possible_start(table, units)
    return with_storage(
        units,
        np.flatnonzero(has_store),
        charge_mw=numbers["charge_mw"][has_store],
        capacity_mwh=numbers["storage_mwh"][has_store],
        initial_mwh=numbers["initial_mwh"][has_store],
        efficiency=numbers["efficiency"][has_store],
        fill_limit_mw=numbers["fill_limit_mw"][has_store],
        start_mwh=numbers["start_mwh"][has_store],
    )


def _require_consistent(table: Table, numbers: dict[str, Floats], has_store: Bools, is_bid: Bools) -> None:
    """Check the columns against each other, and list every rule that is broken."""
    min_mw = numbers["min_mw"]
    storage_mwh = numbers["storage_mwh"]
    efficiency = numbers["efficiency"]
    rules = [
        (min_mw <= numbers["max_mw"], "min_mw", "exceeds max_mw. Correct one of them."),
        (~is_bid | (min_mw == 0), "min_mw", "must be empty for a bid."),
        (numbers["ramp_mw_per_min"] > 0, "ramp_mw_per_min", "would freeze the unit. Leave it empty for no limit."),
        (has_store == (storage_mwh > 0), "kind", "must be storage or csp if, and only if, storage_mwh is given."),
        (numbers["initial_mwh"] <= storage_mwh, "initial_mwh", "exceeds storage_mwh. Correct one of them."),
        ((efficiency > 0) & (efficiency <= 1), "efficiency", "must be above 0 and at most 1."),
    ]
    with Faults() as faults:
        with faults.noting():
            require_free_names(table, "unit")
        for good, column, problem in rules:
            with faults.noting():
                table.require(good, column, problem)


def _read_commitment(table: Table, kinds: list[str], numbers: dict[str, Floats]) -> CommitmentParameters:
    """A start whose cost is not given costs as much as the next colder one."""
    committable = table.flags("committable", blank=np.isin(kinds, ["thermal", "csp"]))
    table.require(~committable | ~np.isin(kinds, ["bid", "storage"]), "kind", "cannot be committable.")
    cold_usd = numbers["start_usd"]
    warm_usd = np.where(np.isnan(numbers["warm_start_usd"]), cold_usd, numbers["warm_start_usd"])
    hot_usd = np.where(np.isnan(numbers["hot_start_usd"]), warm_usd, numbers["hot_start_usd"])
    table.require((hot_usd <= warm_usd) & (warm_usd <= cold_usd), "start_usd", COLDER_COSTS_MORE)
    warm_after_h = numbers["warm_after_h"]
    cold_after_h = np.maximum(warm_after_h, numbers["cold_after_h"])
    one_cost = hot_usd == cold_usd
    table.require(one_cost | (cold_after_h > 0), "unit", "has a cheaper warm or hot start, but no cold_after_h.")
    fast_start = table.flags("fast_start", blank=False) & committable
    needs_no_notice = fast_start & (table.file.format_version == 1)  # as it was read then
    return CommitmentParameters(
        committable=committable,
        min_up_h=numbers["min_up_h"],
        min_down_h=numbers["min_down_h"],
        shutdown_usd=numbers["stop_usd"],
        no_load_usd_per_h=numbers["no_load_usd_per_h"],
        notice_h=np.where(needs_no_notice, 0, numbers["notice_h"]),
        edge_mw=np.full(len(table), np.inf),
        startup_usd=np.column_stack([hot_usd, warm_usd, cold_usd]),
        cools_after_h=np.column_stack([warm_after_h, cold_after_h]),
        must_run=table.flags("must_run", blank=False),
        fast_start=fast_start,
        initial_h=numbers["initial_h"],
        initial_mw=np.where(np.isin(kinds, ["bid"]), -np.abs(numbers["initial_mw"]), numbers["initial_mw"]),
    )


def _require_possible_start(table: Table, units: Units) -> None:
    """Refuse initial conditions that the unit cannot be in."""
    parameters = units.commitment
    hours = parameters.initial_h
    mw = parameters.initial_mw
    is_off = (hours < 0) | (np.isnan(hours) & (mw == 0) & parameters.committable)
    is_outside_range = (mw < units.pmin_mw) | (mw > units.pmax_mw)
    table.require(hours != 0, "initial_h", "is neither on nor off. Give the hours on, or minus the hours off.")
    table.require(~is_off | parameters.committable, "initial_h", "means off, but the unit is not committable.")
    table.require(
        ~is_off | ~(np.abs(mw) > 0), "initial_mw", "must be 0 or empty, as initial_h says that the unit is off."
    )
    table.require(is_off | ~is_outside_range, "initial_mw", "is outside min_mw to max_mw for a unit that is on.")
