"""What each unit and load has to settle in each interval: its energy and reserve, net of its day-ahead position."""

import polars as pl

from ..data.clock import MINUTES_PER_HOUR
from ..data.schema import KEY, LOAD_PREFIX, Tables
from .money import to_weight

RUN = ["run_id", "interval_start"]
OTHER_KEYS = [name for name in KEY if name not in RUN]
PAYER = ["run_id", "interval_start", "rule", "participant", "resource"]
HOURS = pl.col("minutes") / MINUTES_PER_HOUR


def unit_positions(tables: Tables, day_ahead: Tables | None) -> pl.DataFrame:
    """By rule and unit: its dispatch and prices, `mwh`, `up_mwh` and `down_mwh`, and each of those with `net_`."""
    sold = None if day_ahead is None else _units(day_ahead)
    return _net_of(_units(tables), sold, ["rule", "resource"], ["mwh", "up_mwh", "down_mwh"])


def load_positions(tables: Tables, day_ahead: Tables | None) -> pl.DataFrame:
    """By rule and bus: its prices, `served_mwh` and `net_served_mwh`."""
    bought = None if day_ahead is None else _loads(day_ahead)
    return _net_of(_loads(tables), bought, ["rule", "resource"], ["served_mwh"])


def award_positions(tables: Tables, day_ahead: Tables | None) -> pl.DataFrame:
    """By fixed reserve product and unit: its price, its offer, `mwh` and `net_mwh`.

    A product that real time does not buy has no rows, and so keeps its day-ahead awards.
    """
    if day_ahead is None:
        return _net_of(_awards(tables), None, [], ["mwh"])
    awards = _net_of(_awards(tables), _awards(day_ahead), ["resource", "detail"], ["mwh"])
    offers = day_ahead["awards"].select("reserve", "unit", sold_start="interval_start", sold_offer="offer_usd_per_mwh")
    awards = awards.with_columns(sold_start=day_ahead_start(day_ahead))
    awards = awards.join(offers, ["sold_start", "reserve", "unit"], "left")
    return awards.with_columns(offer_usd_per_mwh=pl.coalesce("offer_usd_per_mwh", "sold_offer"))


def payers_of(loads: pl.DataFrame, units: pl.DataFrame) -> pl.DataFrame:
    """Who shares each interval's costs, by `served_mwh`: the load that is served.

    Where none is, it is whatever else takes power; and failing that, the load that bought day-ahead or went short.
    """
    mwh = pl.col("served_mwh")
    wanted_mwh = mwh - pl.col("net_served_mwh") + pl.col("unserved_mw") * HOURS
    takes_power = pl.col("weight") > 0
    payers = as_payers(loads, mwh).filter(takes_power)
    for others in (as_payers(units, -pl.col("mwh")), as_payers(loads, wanted_mwh)):
        where_none = others.filter(takes_power).join(payers, [*RUN, "rule"], "anti")
        payers = pl.concat([payers, where_none])
    return payers


def as_payers(positions: pl.DataFrame, mwh: pl.Expr) -> pl.DataFrame:
    """These positions as sharers of a cost: with that energy as `served_mwh`, and as an exact `weight`."""
    return positions.select(*PAYER, served_mwh=mwh, weight=to_weight(mwh))


def with_fixed_reserves(tables: Tables) -> pl.DataFrame:
    """The table `dispatch`, with each unit's awards in all as `fixed_up_mw` and `fixed_down_mw`."""
    totals = {f"fixed_{way}_mw": pl.col("mw").filter(pl.col("direction") == way).sum() for way in ("up", "down")}
    awards = tables["awards"].group_by(*RUN, "unit").agg(**totals)
    dispatch = tables["dispatch"].join(awards, [*RUN, "unit"], "left", maintain_order="left")
    return dispatch.with_columns(pl.col(list(totals)).fill_null(0))


def day_ahead_start(day_ahead: Tables) -> pl.Expr:
    """The start of the day-ahead interval that holds a row's `interval_start`."""
    intervals = day_ahead["intervals"]
    minutes_into_day = (pl.col("interval_start") - pl.lit(intervals["interval_start"].min())).dt.total_minutes()
    return pl.col("interval_start") - pl.duration(minutes=minutes_into_day % intervals["minutes"][0])


def with_minutes(frame: pl.DataFrame, tables: Tables) -> pl.DataFrame:
    """With the length of each row's interval."""
    return frame.join(tables["intervals"].select(*RUN, "minutes"), RUN, maintain_order="left")


def _metered(frame: pl.DataFrame, tables: Tables, scheduled_mw: pl.Expr, name: str) -> pl.DataFrame:
    """Add the energy: the meter's where there is a reading, and else the schedule's."""
    readings = tables["meter"].select(*RUN, "resource", read_mwh="mwh")
    frame = with_minutes(frame, tables).join(readings, [*RUN, "resource"], "left", maintain_order="left")
    return frame.with_columns(pl.coalesce("read_mwh", scheduled_mw * HOURS).alias(name))


def _units(tables: Tables) -> pl.DataFrame:
    dispatch = _metered(tables["dispatch"].rename({"unit": "resource"}), tables, pl.col("mw"), "mwh")
    dispatch = dispatch.with_columns(up_mwh=pl.col("reserve_up_mw") * HOURS, down_mwh=pl.col("reserve_down_mw") * HOURS)
    prices = tables["unit_prices"].drop(OTHER_KEYS).rename({"unit": "resource"})
    return prices.join(dispatch, [*RUN, "resource"], maintain_order="left")


def _loads(tables: Tables) -> pl.DataFrame:
    loads = tables["loads"].with_columns(resource=LOAD_PREFIX + pl.col("bus"))
    loads = _metered(loads, tables, pl.col("mw") - pl.col("unserved_mw"), "served_mwh")
    return tables["prices"].drop(OTHER_KEYS).join(loads, [*RUN, "bus"], maintain_order="left")


def _awards(tables: Tables) -> pl.DataFrame:
    """A row for every unit, so that an award which real time takes away is bought back."""
    owners = tables["dispatch"].select(*RUN, "unit", "participant")
    awards = tables["awards"].select(*RUN, "reserve", "unit", "mw", "offer_usd_per_mwh")
    every_unit = tables["requirements"].drop("mw").join(owners, RUN).join(awards, [*RUN, "reserve", "unit"], "left")
    mwh = pl.col("mw").fill_null(0) * HOURS
    return with_minutes(every_unit, tables).with_columns(resource="unit", detail="reserve", mwh=mwh)


def _net_of(frame: pl.DataFrame, day_ahead: pl.DataFrame | None, on: list[str], columns: list[str]) -> pl.DataFrame:
    """Add `net_` columns: the MWh left to settle after the interval's share of its day-ahead interval."""
    if day_ahead is None or day_ahead.is_empty():
        return frame.with_columns(pl.col(columns).name.prefix("net_"))
    day_ahead_minutes = day_ahead["minutes"][0]
    minutes_into_day = (pl.col("interval_start") - pl.lit(day_ahead["interval_start"].min())).dt.total_minutes()
    index = (minutes_into_day // day_ahead_minutes).alias("day_ahead_index")
    scheduled = day_ahead.select(index, *on, pl.col(columns).name.prefix("net_"))
    joined = frame.with_columns(index).join(scheduled, ["day_ahead_index", *on], "left", maintain_order="left")
    share = pl.col("minutes") / day_ahead_minutes
    return joined.with_columns(
        (pl.col(name) - pl.col(f"net_{name}").fill_null(0) * share).alias(f"net_{name}") for name in columns
    )
