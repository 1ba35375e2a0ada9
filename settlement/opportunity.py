"""Lost opportunity cost over a day: the most that a unit could gain by its own choice of output at its own prices.

It keeps its commitment, limits and ramps. One LP covers all units, in changes from their dispatch.
"""

import numpy as np
import polars as pl

from ..data.arrays import Bools, Floats, sum_by
from ..data.clock import MINUTES_PER_HOUR
from ..data.schema import KEY, Tables
from ..models.program import LinearProgram
from ..models.solve.highs import Solver

NEEDS = ("intervals", "dispatch", "offers", "unit_prices")
LEAST_USD = 1e-6
LEAST_MW = 1e-7
UNIT_INTERVAL = ["interval_start", "unit"]


def lost_opportunity(tables: Tables, day_ahead: Tables | None = None) -> pl.DataFrame:
    """Rows of the table `opportunity`. Real time is due only what exceeds the day-ahead amount."""
    gains = _gains_usd(tables)
    paid = day_ahead["opportunity"] if day_ahead else gains.clear().rename({"gain": "usd"})
    paid = paid.group_by("rule", "unit").agg(paid=pl.col("usd").sum())
    rows = gains.join(paid, ["rule", "unit"], "left", maintain_order="left")
    due = (pl.col("gain").sum() - pl.col("paid").fill_null(0)).clip(0)
    weight = pl.col("gain").clip(0)
    rows = rows.with_columns(usd=(due * weight / weight.sum().clip(LEAST_USD)).over("rule", "unit").round(9))
    is_first = pl.int_range(pl.len()) == 0  # one row always stays, so that this posting supersedes the last
    return rows.filter((pl.col("usd") > LEAST_USD) | is_first).select(*KEY, "rule", "unit", "usd")


def _gains_usd(tables: Tables) -> pl.DataFrame:
    """By rule, unit and interval: what the unit's own best path would gain there, which may be less than nothing."""
    hours = tables["intervals"]["minutes"][0] / MINUTES_PER_HOUR
    online = pl.col("online")
    dispatch = tables["dispatch"].sort("unit", "interval_start").with_row_index()
    dispatch = dispatch.with_columns(
        stayed_on=(online & online.shift(fill_value=False)).over("unit"),
        goes_on=online.shift(-1, fill_value=True).over("unit"),
    )
    offers = tables["offers"].drop(set(KEY) - {"interval_start"}).join(dispatch, UNIT_INTERVAL).sort("index", "from_mw")
    moves = _Moves(dispatch, offers)
    gains = [dispatch.clear().select(*KEY, rule=pl.lit(""), unit="unit", gain=0.0)]
    paying_rules = tables["unit_prices"].drop_nulls("lost_opportunity_usd_per_h")
    for (rule,), prices in paying_rules.group_by("rule", maintain_order=True):
        prices = dispatch.select(UNIT_INTERVAL).join(prices, UNIT_INTERVAL, "left", maintain_order="left")
        own_price = (prices["energy_usd_per_mwh"] + prices["own_outage_usd_per_mwh"]).fill_null(0).to_numpy()
        gains.append(dispatch.select(*KEY, rule=pl.lit(rule), unit="unit", gain=hours * moves.gains(own_price)))
    return pl.concat(gains)


class _Moves:
    """Each offer segment gives a move up, a move down or both. Starting and stopping keep the range they had."""

    def __init__(self, dispatch: pl.DataFrame, offers: pl.DataFrame) -> None:
        mw = pl.col("mw")
        low_mw = pl.when("stayed_on").then(-np.inf).otherwise("low_mw")
        reach_mw = pl.col("high_mw") - pl.col("shared_ramp_mw")
        high_mw = pl.when(pl.col("stayed_on") & pl.col("goes_on")).then(np.inf).otherwise(reach_mw)
        begin_mw = pl.max_horizontal("from_mw", low_mw)
        end_mw = pl.min_horizontal("to_mw", high_mw)
        up = offers.select("index", "price_usd_per_mwh", sign=1.0, room=end_mw - pl.max_horizontal(begin_mw, mw))
        down = offers.select("index", "price_usd_per_mwh", sign=-1.0, room=pl.min_horizontal(end_mw, mw) - begin_mw)
        moves = pl.concat([up, down]).filter(pl.col("room") > LEAST_MW)
        self.row = moves["index"].to_numpy().astype(np.intp)  # of the dispatch
        self.offer = moves["price_usd_per_mwh"].to_numpy()
        self.sign = moves["sign"].to_numpy()
        self.room_mw = moves["room"].to_numpy()

        self.rows = len(dispatch)
        self.unit = dispatch["unit"].rle_id().to_numpy().astype(np.intp)
        step_mw = np.diff(dispatch["mw"].to_numpy(), prepend=0)
        ramp_mw = np.where(dispatch["stayed_on"], dispatch["ramp_mw"].fill_null(np.inf), np.inf)
        ramp_mw = np.maximum(ramp_mw, np.abs(step_mw))
        # How much further than in the dispatch each step may rise, and fall.
        self.rise_mw = (ramp_mw - dispatch["shared_ramp_mw"].to_numpy() - step_mw).clip(0)
        self.fall_mw = ramp_mw + step_mw

    def gains(self, price: Floats) -> Floats:
        """In $/h, for each row of the dispatch. Only units whose free choice would break a ramp enter the LP."""
        gain = self.sign * (price[self.row] - self.offer)
        moved_mw = np.where(gain > 1e-7, self.room_mw, 0)
        step_mw = np.diff(sum_by(self.row, self.sign * moved_mw, self.rows), prepend=0)
        breaks_ramp = (step_mw > self.rise_mw + LEAST_MW) | (-step_mw > self.fall_mw + LEAST_MW)
        is_bound = np.isin(self.unit, self.unit[breaks_ramp])
        if is_bound[self.row].any():
            moved_mw[is_bound[self.row]] = self._within_ramps(gain, is_bound)
        return sum_by(self.row, gain * moved_mw, self.rows)

    def _within_ramps(self, gain: Floats, is_bound: Bools) -> Floats:
        """The best moves of the units whose ramps bind."""
        program = LinearProgram()
        moves = is_bound[self.row]
        columns = program.add_columns(-gain[moves], 0, self.room_mw[moves], int(moves.sum()))
        steps = np.flatnonzero(is_bound & np.isfinite(self.rise_mw))
        constraint_of = np.full(self.rows + 1, -1)
        constraint_of[steps] = np.arange(len(steps))
        terms = []
        for later, sign in ((0, 1), (1, -1)):  # a move adds to the step into its interval, and takes from the next
            constraint = constraint_of[self.row[moves] + later]
            is_limited = constraint >= 0
            terms.append((constraint[is_limited], columns[is_limited], sign * self.sign[moves][is_limited]))
        program.add_rows(terms, -self.fall_mw[steps], self.rise_mw[steps])
        return Solver(program).solve().values
