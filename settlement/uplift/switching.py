"""The cost of starts and stops in each market's make-whole.

A run is a stretch of intervals in which a unit is online. A day-ahead start or stop counts only if the unit came on
during its run. Real time bears what its own runs cost beyond the day-ahead runs that they cover.
"""

import polars as pl

from ...data.schema import KEY
from .counting import day_ahead_key

NEVER_ON = pl.lit("never_on")
ITEM = [*KEY, "unit", "item", "cost_usd", "left_out"]


def switching_items(units: pl.DataFrame) -> pl.DataFrame:
    """A row for each start and stop that costs anything, in either market."""
    rows = _with_runs(units)
    sold = _day_ahead_switches(rows)
    day_ahead = sold.with_columns(day_ahead_key()).select(ITEM)
    covered = sold.filter(pl.col("left_out").ne_missing("already_on")).group_by("unit", "run", "item")
    real_time = _real_time_switches(rows).join(
        covered.agg(sold_usd=pl.col("cost_usd").sum()), ["unit", "run", "item"], "left"
    )
    real_time = real_time.with_columns(pl.col("cost_usd") - pl.col("sold_usd").fill_null(0)).select(ITEM)
    return pl.concat([day_ahead, real_time]).filter(pl.col("cost_usd").abs() > 1e-9)


def _with_runs(units: pl.DataFrame) -> pl.DataFrame:
    """Number each market's runs; one that was under way at midnight is 0. A stop belongs to the run that it ends."""
    is_first = pl.col("interval_start") == pl.col("sold_start")
    rows = units.with_columns(
        start_stop_usd=pl.min_horizontal("start_stop_usd", "committed_start_stop_usd"),
        sold_start_stop_usd=pl.col("sold_start_stop_usd") * is_first,
        switched=pl.col("start_stop_usd") != 0,
        sold_switched=pl.col("sold_start_stop_usd") != 0,
    )
    for prefix in ("", "sold_"):
        online = pl.col(f"{prefix}online")
        at_midnight = (online ^ pl.col(f"{prefix}switched")).first()
        rows = rows.with_columns(online.shift().fill_null(at_midnight).over("unit").alias(f"{prefix}was_online"))
        starts = online & ~pl.col(f"{prefix}was_online")
        rows = rows.with_columns(starts.cum_sum().over("unit").alias(f"{prefix}run"))
    return rows


def _day_ahead_switches(rows: pl.DataFrame) -> pl.DataFrame:
    """Each with the real-time `run` that covers it: for a start the first, and for a stop the last."""
    both_at_midnight = (pl.int_range(pl.len()).over("unit") == 0) & pl.col("was_online") & pl.col("sold_was_online")
    overlaps = pl.concat(
        [
            rows.filter(both_at_midnight).select("unit", "run", "sold_run", is_running=~pl.col("online")),
            rows.filter("online", "sold_online").select("unit", "run", "sold_run", "is_running"),
        ]
    )
    covering = overlaps.group_by("unit", "sold_run").agg(
        first_run=pl.col("run").min(), last_run=pl.col("run").max(), came_on=pl.col("is_running").any()
    )
    came_on = pl.col("came_on").fill_null(False) | ((pl.col("sold_run") == 0) & (pl.col("first_run") == 0))
    is_start = pl.col("sold_online")
    is_first_run = (pl.col("sold_run") == 1) & ~pl.col("was_sold_at_midnight")
    began_yesterday = is_start & is_first_run & (pl.col("first_run") == 0)
    switches = rows.with_columns(was_sold_at_midnight=pl.col("sold_was_online").first().over("unit"))
    switches = switches.filter(pl.col("sold_start_stop_usd") != 0).join(covering, ["unit", "sold_run"], "left")
    return switches.with_columns(
        item=pl.when(is_start).then(pl.lit("start")).otherwise(pl.lit("stop")),
        cost_usd="sold_start_stop_usd",
        run=pl.when(is_start).then("first_run").otherwise("last_run"),
        left_out=pl.when(began_yesterday).then(pl.lit("already_on")).when(came_on).then(None).otherwise(NEVER_ON),
    )


def _real_time_switches(rows: pl.DataFrame) -> pl.DataFrame:
    """A start and a stop for each run. One that lies beyond midnight costs nothing.

    A unit bears the stop that its own outage forces, and its start again within the same schedule.
    """
    online = pl.col("online")
    was_online = pl.col("was_online")
    is_restart = online & ~was_online & pl.col("sold_online") & pl.col("sold_was_online")
    rows = rows.with_columns(cause=pl.when(is_restart).then(pl.col("hindrance").shift().over("unit")))
    rows = rows.filter(online | was_online)
    came_on = (pl.col("is_running").any() | (pl.col("run") == 0)).over("unit", "run")
    rows = rows.with_columns(never_on=pl.when(~came_on).then(NEVER_ON))
    starts = rows.unique(["unit", "run"], keep="first", maintain_order=True).with_columns(
        item=pl.lit("start"),
        cost_usd=pl.col("start_stop_usd") * online,
        left_out=pl.coalesce("never_on", "cause"),
    )
    stops = rows.unique(["unit", "run"], keep="last", maintain_order=True).with_columns(
        item=pl.lit("stop"),
        cost_usd=pl.col("start_stop_usd") * ~online,
        left_out=pl.coalesce("never_on", pl.when(~online).then("hindrance")),
    )
    return pl.concat([starts, stops])
