"""Lost opportunity cost over a whole day: the most that a unit could gain by choosing its output at its prices.

It keeps its commitment, limits and ramps. Its LP is in changes from its dispatch. Day-ahead pays
this. In real time it takes hindsight, so there it is only a measure of the pricing rule.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import polars as pl

from ...data.arrays import Bools, Floats, sum_by
from ...data.clock import MINUTES_PER_HOUR
from ...data.schema import KEY, Tables
from ...models.network.screening import THREADS
from ...models.program import LinearProgram
from ...models.solve.highs import Solver
from .counting import UNIT_INTERVAL
from .opportunity import LEAST_MW, LEAST_USD

GAIN_USD = pl.col("gain_usd")
ROWS_AN_LP = 4000  # units are independent, and many small LPs are quicker than one large


def lost_opportunity(tables: Tables, already_paid: pl.DataFrame | None = None) -> pl.DataFrame:
    """Rows of the table `opportunity`. A unit's gain over the day is spread over the intervals where it arises."""
    rows = _best_paths(tables).with_columns(paid_usd=0.0, left_out=pl.lit(None, pl.String))
    if already_paid is not None:
        paid = already_paid.group_by("rule", "unit").agg(paid_usd=pl.col("usd").sum())
        rows = rows.drop("paid_usd").join(paid, ["rule", "unit"], "left", maintain_order="left")
    due_usd = (GAIN_USD.sum() - pl.col("paid_usd").fill_null(0)).clip(0)
    weight = GAIN_USD.clip(0)
    rows = rows.with_columns(usd=(due_usd * weight / weight.sum().clip(LEAST_USD)).over("rule", "unit").round(9))
    return rows.filter(pl.col("usd") > LEAST_USD).drop("gain_usd", "paid_usd")


def hindsight_loc(tables: Tables, day_ahead: Tables) -> pl.DataFrame:
    """Rows of the table `hindsight_loc`: each unit's total in each market, with that market's last interval."""
    real_time = _best_paths(tables).group_by("rule", "unit", maintain_order=True).agg(usd=GAIN_USD.sum().clip(0))
    awarded = day_ahead["opportunity"].group_by("rule", "unit").agg(pl.col("usd").sum())
    sold = real_time.drop("usd").join(awarded, ["rule", "unit"], "left", maintain_order="left").fill_null(0)
    by_market = [
        of_market["intervals"].select(list(KEY)).tail(1).join(totals, how="cross")
        for of_market, totals in ((day_ahead, sold), (tables, real_time))
    ]
    return pl.concat(by_market).with_columns(pl.col("usd").round(6))


def _best_paths(tables: Tables) -> pl.DataFrame:
    """By rule, unit and interval: how the unit's own best path differs there, which may be a loss."""
    minutes = tables["intervals"]["minutes"][0]
    hours = minutes / MINUTES_PER_HOUR
    online = pl.col("online")
    dispatch = tables["dispatch"].sort("unit", "interval_start").with_row_index()
    dispatch = dispatch.with_columns(
        stayed_on=(online & online.shift(fill_value=False)).over("unit"),
        goes_on=online.shift(-1, fill_value=True).over("unit"),
    )
    offers = tables["offers"].drop(set(KEY) - {"interval_start"}).join(dispatch, UNIT_INTERVAL).sort("index", "from_mw")
    moves = _Moves(dispatch, offers)
    places = dispatch.select(*KEY, "unit", minutes=minutes)
    paths = [places.clear().with_columns(rule=pl.lit(""), mw=0.0, cost_usd=0.0, income_usd=0.0)]
    paying_rules = tables["unit_prices"].drop_nulls("lost_opportunity_usd_per_h")
    for (rule,), prices in paying_rules.group_by("rule", maintain_order=True):
        prices = dispatch.select(UNIT_INTERVAL).join(prices, UNIT_INTERVAL, "left", maintain_order="left")
        own_price = (prices["energy_usd_per_mwh"] + prices["own_outage_usd_per_mwh"]).fill_null(0).to_numpy()
        mw, cost_usd_per_h = moves.best(own_price)
        amounts = {"mw": mw, "cost_usd": hours * cost_usd_per_h, "income_usd": hours * own_price * mw}
        paths.append(places.with_columns(rule=pl.lit(rule), **amounts))
    return pl.concat(paths).with_columns(gain_usd=pl.col("income_usd") - pl.col("cost_usd"))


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

    def best(self, price: Floats) -> tuple[Floats, Floats]:
        """For each row of the dispatch: the change in output, and in cost per hour.

        Only units whose free choice would break a ramp enter the LP.
        """
        gain = self.sign * (price[self.row] - self.offer)
        moved_mw = np.where(gain > 1e-7, self.room_mw, 0)
        step_mw = np.diff(sum_by(self.row, self.sign * moved_mw, self.rows), prepend=0)
        breaks_ramp = (step_mw > self.rise_mw + LEAST_MW) | (-step_mw > self.fall_mw + LEAST_MW)
        bound_units = np.intersect1d(self.unit[breaks_ramp], self.unit[self.row])
        at_once = max(ROWS_AN_LP * (self.unit[-1] + 1) // self.rows, 1)
        batches = [np.isin(self.unit, bound_units[n : n + at_once]) for n in range(0, len(bound_units), at_once)]
        with ThreadPoolExecutor(THREADS) as pool:  # HiGHS releases the interpreter lock
            for is_bound, mw in zip(batches, pool.map(partial(self._within_ramps, gain), batches), strict=True):
                moved_mw[is_bound[self.row]] = mw
        moved_mw *= self.sign
        return sum_by(self.row, moved_mw, self.rows), sum_by(self.row, self.offer * moved_mw, self.rows)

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
        return Solver(program, presolve="off").solve().values
