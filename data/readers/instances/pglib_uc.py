"""PGLib-UC's JSON format (Knueven, Ostrowski and Watson): hourly, with no network and no slack in any rule."""

import numpy as np

from ... import limits
from ...arrays import Floats
from ...case import Case
from ...clock import MINUTES_PER_HOUR
from ...instance import Instance, SpinningReserves, Stores
from .copper_plate import copper_plate
from .document import Record
from .fleet import Curve, Fleet, Unit, cooling_times, curve_through

BUS = "system"
ROUNDING_MW = 1e-4
JUST_NOW = 1e-9  # in place of no hours at all, which has no sign


def read_pglib_uc(document: Record, name: str) -> Instance:
    """By the rules of its reference model."""
    periods = document.number("time_periods", least=1)
    if periods % 1:
        raise document.fault("time_periods", "it must be a whole number.")
    limits.require_within(periods, limits.INSTANCE_STEPS, "time periods", document.where, "Shorten the horizon.")
    steps = int(periods)
    thermal = [_thermal(unit, record, steps) for unit, record in document.members("thermal_generators")]
    renewable = [_renewable(unit, record, steps) for unit, record in document.members("renewable_generators")]
    fleet = Fleet(thermal + renewable, steps, document.where)
    offers = fleet.offers()
    units = fleet.units(offers[0])
    load_mw = document.series("demand", steps)[:, None]
    required_mw = document.series("reserves", steps, 0, least=0)[:, None]
    document.finish()

    branches, line_limits = copper_plate(1, steps)
    is_hard = np.full(required_mw.shape, np.inf)
    return Instance(
        case=Case(name, [BUS], load_mw[0], branches, units),
        step_minutes=MINUTES_PER_HOUR,
        load_mw=load_mw,
        curtailment_usd_per_mw=np.full(steps, np.inf),
        offers=offers,
        must_be_on=fleet.by_step("must_be_on") > 0,
        must_be_off=fleet.by_step("must_be_off") > 0,
        moves=fleet.moves(stop_counts_reserve=True),
        reserves=SpinningReserves(["spinning"], units.commitment.committable[None], required_mw, is_hard),
        lines=line_limits,
        stores=Stores.none(steps),
    )


def _thermal(name: str, record: Record, steps: int) -> Unit:
    starts = _table(record, "startup", ("lag", "cost"))
    min_down = record.number("time_down_minimum", least=0)
    is_on = bool(record.flags("unit_on_t0", 1, None)[0])
    record.get("unit_on_t0")  # it has no default
    hours_on = record.number("time_up_t0", least=0)
    hours_off = record.number("time_down_t0", least=0)
    initial_mw = record.number("power_output_t0", least=0)
    unit = Unit(
        name,
        "thermal",
        0,
        _cost_curve(record, steps),
        committable=True,
        min_up=record.number("time_up_minimum", least=0),
        min_down=min_down,
        start_usd=starts[:, 1],
        cools_after=cooling_times(record, "startup", starts[:, 0], starts[:, 1], min_down),
        ramp_up_mw=record.number("ramp_up_limit", least=0),
        ramp_down_mw=record.number("ramp_down_limit", least=0),
        start_mw=record.number("ramp_startup_limit", least=0),
        stop_mw=record.number("ramp_shutdown_limit", least=0),
        initial_steps=max(hours_on, JUST_NOW) if is_on else -max(hours_off, JUST_NOW),
        initial_mw=initial_mw * is_on,
        must_be_on=bool(record.flags("must_run", 1, False)[0]),
    )
    record.finish("name")
    return unit


def _cost_curve(record: Record, steps: int) -> Curve:
    points = _table(record, "piecewise_production", ("mw", "cost"))
    for key, end_mw in (("power_output_minimum", points[0, 0]), ("power_output_maximum", points[-1, 0])):
        if abs(record.number(key, least=0) - end_mw) > ROUNDING_MW:
            raise record.fault(key, f"piecewise_production ends at {end_mw:g} MW instead. Make the two agree.")
    mw = np.tile(points[:, 0], (steps, 1))
    usd = np.tile(points[:, 1], (steps, 1))
    return curve_through(record, "piecewise_production", mw, usd)


def _table(record: Record, key: str, columns: tuple[str, str]) -> Floats:
    """A list of objects, as rows of numbers."""
    rows = []
    for number, values in enumerate(record.items(key), 1):
        row = Record(values, f"{record.where}, {key} {number}")
        rows.append([row.number(column) for column in columns])
        row.finish()
    if not rows:
        raise record.fault(key, "it is empty. Give at least one entry.")
    return np.array(rows)


def _renewable(name: str, record: Record, steps: int) -> Unit:
    pmin_mw = record.series("power_output_minimum", steps, least=0)
    pmax_mw = record.series("power_output_maximum", steps, least=0)
    if (pmin_mw > pmax_mw).any():
        raise record.fault("power_output_minimum", "it is above power_output_maximum. Correct one.")
    record.finish("name")
    return Unit(name, "profiled", 0, Curve.flat(pmin_mw, pmax_mw, np.zeros(steps)))
