"""Version 1 of the rulebook, for the days that it began. Closed books must not change, so neither may this.

It differs from today's in five ways. Real-time lost opportunity cost is that of hindsight, less the day-ahead amount.
Make-whole is one sum over both markets, in which every interval counts. Pay-as-bid charges load a mean price, pays
fixed reserve its market price, and leaves the difference to the operator. Only load that is served shares any cost.
Shares are rounded in the order of their rows, in floating point.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from ..data.schema import KEY, Tables
from ..data.settings import Settings
from ..models.markets.solution import Solution
from .charges.energy import load_lines, unit_lines
from .charges.fixed_reserves import award_lines
from .charges.lost_opportunity import lost_opportunity_lines
from .charges.rights import right_lines
from .lines import BOOK, WHEN, balanced, lump
from .money import from_dollars, to_cents
from .positions import HOURS, load_positions, unit_positions
from .prices import Components, SettlementPrices
from .rules import pay_as_bid
from .uplift.hindsight import lost_opportunity

UNIT = ["rule", "resource"]
IS_SERVED = pl.col("served_mwh") > 0


def run_lines(tables: Tables, day_ahead: Tables | None, settings: Settings) -> pl.DataFrame:
    """The lines of a day-ahead run; or, given its tables, of real-time runs."""
    return balanced(_lines(tables, day_ahead, settings))


def day_lines(tables: Tables, day_ahead: Tables, settings: Settings) -> tuple[pl.DataFrame, Tables]:
    """All the lines of a complete day. Lost opportunity cost that was posted for these runs stands."""
    if tables["opportunity"].is_empty():
        tables = tables | {"opportunity": lost_opportunity(tables, already_paid=day_ahead["opportunity"])}
    at_dispatch = _lines(tables | {"meter": tables["meter"].clear()}, day_ahead, settings)
    real_time = pl.concat([_lines(tables, day_ahead, settings), _make_whole_lines(tables, day_ahead, at_dispatch)])
    lines = pl.concat([run_lines(day_ahead, None, settings), balanced(real_time)])
    return lines, {"opportunity": tables["opportunity"]}


def pay_as_bid_prices(solution: Solution) -> SettlementPrices:
    """Load pays the mean offered cost of the whole dispatch, and a bid its own price."""
    interval = solution.interval
    cost_usd_per_h = solution.outcome.unit_cost @ (solution.dispatch.output_mw != 0)
    served_mw = (interval.load_mw - interval.unserved_mw.clip(0)).sum()
    price = np.full(len(interval.load_mw), cost_usd_per_h / served_mw if served_mw > 0 else 0.0)
    return replace(
        pay_as_bid.settlement_prices(solution),
        bus=price,
        components=Components(price, 0 * price, 0 * price),
        unit_energy=pay_as_bid.offered_prices(solution),
    )


def _lines(tables: Tables, day_ahead: Tables | None, settings: Settings) -> pl.DataFrame:
    units = unit_positions(tables, day_ahead)
    loads = load_positions(tables, day_ahead)
    payers = loads.filter(IS_SERVED)
    lines = pl.concat([load_lines(loads), unit_lines(units), lost_opportunity_lines(units, tables["opportunity"])])
    lines = pl.concat([lines, right_lines(tables, lines, _share_out)])
    if settings.surplus_to == "load":
        lines = pl.concat([lines, _shared_out(lines, payers, "surplus_share", WHEN)])
    awards = award_lines(tables, day_ahead, pays_offers=False)
    return pl.concat([lines, awards, _shared_out(awards, payers, "fixed_reserve_share", WHEN)])


def _make_whole_lines(tables: Tables, day_ahead: Tables, real_time_lines: pl.DataFrame) -> pl.DataFrame:
    units = unit_positions(tables, day_ahead)
    cost = to_cents((pl.col("cost_usd_per_h") * HOURS + pl.col("start_stop_usd")).sum())
    committed = units.group_by(UNIT).agg(pl.col("committed").any(), pl.col("participant").last(), cost=cost)
    day_ahead_lines = day_ahead["ledger"].select(*UNIT, cents=from_dollars(pl.col("amount_usd")))
    both_markets = pl.concat([real_time_lines.select(*UNIT, "cents"), day_ahead_lines])
    income = both_markets.group_by(UNIT).agg(income=pl.col("cents").sum())
    last_run = units.select(list(KEY))[units["interval_start"].arg_max() or 0]
    owed = committed.filter("committed").join(income, UNIT, "left").join(last_run, how="cross")
    paid = lump(owed, "make_whole", (pl.col("cost") - pl.col("income").fill_null(0)).clip(0))
    daily = load_positions(tables, day_ahead).group_by("rule", "participant", "resource", maintain_order=True)
    payers = daily.agg(pl.col("served_mwh").sum()).filter(IS_SERVED)
    return pl.concat([paid, _shared_out(paid, payers, "make_whole_share", ["rule"])])


def _shared_out(lines: pl.DataFrame, payers: pl.DataFrame, charge: str, on: list[str]) -> pl.DataFrame:
    mwh = pl.col("served_mwh")
    totals = lines.group_by(BOOK).agg(total=-pl.col("cents").sum())
    shares = payers.select(*on, "participant", "resource", "served_mwh").join(totals, on, maintain_order="left")
    price = -pl.col("total") / 100 / mwh.sum().over(on)
    return lump(shares, charge, _share_out(pl.col("total"), mwh, on), -mwh, price)


def _share_out(cents: pl.Expr, weight: pl.Expr, group: list[str]) -> pl.Expr:
    running = weight.cum_sum()
    taken = (cents * (running / running.last())).round().cast(pl.Int64)
    return (taken - taken.shift(fill_value=0)).over(group)
