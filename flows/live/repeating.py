"""Publishes an earlier dispatch again, when no solver gives one. It says whether that is feasible."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl

from ...data.arrays import Floats
from ...data.case import Case
from ...data.clock import interval_holding
from ...data.errors import RscedError
from ...data.schema import Tables
from ...models.check.market_run import check_fallback
from ...models.markets.repeat import Earlier, repeat_day_ahead, repeat_real_time
from ...models.markets.solution import Solution
from ..market.checking import given_for
from ..market.outlook import DayOutlook
from ..market.run import Run
from ..market.steps import Published, publish, settle

REPEATED = ("intervals", "dispatch", "flows", "prices")


def publish_repeat(run: Run, note: str) -> Published:
    """Real time repeats the interval before, or else its day-ahead interval. Day-ahead repeats the day before."""
    tables = settle(run, _day_before(run) if run.market == "day_ahead" else [_interval_before(run)])
    faults = _infeasibility(run, tables)
    tables["runs"] = tables["runs"].with_columns(proof=pl.lit("none" if faults else "feasible"))
    return publish(run, tables, [f"{note} It is not known to be feasible. {faults[0]}." if faults else note])


def _infeasibility(run: Run, tables: Tables) -> list[str]:
    try:
        return check_fallback(given_for(run), tables)
    except Exception as error:  # what stopped the run may stop its check too
        return [f"It could not be checked: {error}"]


def _day_before(run: Run) -> list[Solution]:
    eve = run.stored.day_before().found
    if eve is None:
        raise RscedError("There is no day before it to repeat.")
    tables = eve.read(REPEATED)
    starts = tables["intervals"]["interval_start"].to_list()
    step = timedelta(minutes=tables["intervals"]["minutes"][0])
    positions = [min((start - run.starts[0]) // step, len(starts) - 1) for start in run.starts]  # days differ in length
    earlier = [_earlier(tables, starts[position], run.inputs.case) for position in positions]
    return repeat_day_ahead(run.to_clear.intervals, earlier, run.initial)


def _interval_before(run: Run) -> Solution:
    (interval,) = run.to_clear.intervals
    today = run.stored
    if previous := today.run_before(run.starts[0]):
        run_id, entry = previous
        tables = {name: rows.filter(run_id=run_id) for name, rows in entry.read(REPEATED).items()}
        start = tables["intervals"]["interval_start"][0]
    else:
        tables = today.day_ahead.read(REPEATED)
        start = interval_holding(run.starts[0], today.settings.day_ahead_minutes, today.settings.time_zone)
    outlook = DayOutlook(run.inputs, today.day, run.gate)
    return repeat_real_time(interval, _earlier(tables, start, run.inputs.case), run.initial, run.schedule, outlook)


def _earlier(tables: Tables, start: datetime, case: Case) -> Earlier:
    """A unit or link that is new since then was idle, and a new bus takes the mean price."""
    dispatch = tables["dispatch"].filter(interval_start=start)
    prices = tables["prices"].filter(interval_start=start, rule=tables["prices"]["rule"][0])
    mean_price = float(prices["price_usd_per_mwh"].to_numpy().mean())
    by_bus = _by_name(prices["bus", "price_usd_per_mwh"], case.buses, missing=mean_price)
    imbalance_mw = tables["intervals"].filter(interval_start=start)["shortage_mw", "overgeneration_mw"].row(0)
    return Earlier(
        online=_by_name(dispatch["unit", "online"], case.units.names) > 0,
        mw=_by_name(dispatch["unit", "mw"], case.units.names),
        link_mw=_by_name(tables["flows"].filter(interval_start=start)["branch", "mw"], case.links.names),
        price_usd_per_mwh=None if any(imbalance_mw) else by_bus,
    )


def _by_name(rows: pl.DataFrame, names: list[str], missing: float = 0.0) -> Floats:
    values = dict(rows.rows())
    return np.array([values.get(name, missing) for name in names], dtype=float)
