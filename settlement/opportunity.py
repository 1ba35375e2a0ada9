"""Lost opportunity cost over a day: the most that a unit could gain by its own choice of output at its own prices.

It keeps its commitment, limits and ramps. One LP covers all units, in changes from their dispatch.
"""

import numpy as np
import polars as pl

from ..data.arrays import Floats, sum_by
from ..data.schema import KEY, Tables
from ..models.lp import Program

NEEDS = ("intervals", "dispatch", "offers", "unit_prices")
LEAST_USD = 1e-6


def lost_opportunity(tables: Tables, day_ahead: Tables | None = None) -> pl.DataFrame:
    """Rows of the table `opportunity`. Real time is due only what exceeds the day-ahead amount."""
    hours = tables["intervals"]["minutes"][0] / 60
    when = ["interval_start", "unit"]
    dispatch = tables["dispatch"].sort("unit", "interval_start")
    joined = (pl.col("online") & pl.col("online").shift(fill_value=False)).over("unit")
    dispatch = dispatch.with_columns(
        joined=joined, goes_on=pl.col("online").shift(-1, fill_value=True).over("unit")
    ).with_row_index()
    moves = _Moves(
        dispatch, tables["offers"].drop(set(KEY) - {"interval_start"}).join(dispatch, when).sort("index", "from_mw")
    )
    found = []
    for (rule,), prices in (
        tables["unit_prices"].drop_nulls("lost_opportunity_usd_per_h").group_by("rule", maintain_order=True)
    ):
        own = dispatch.select(when).join(prices, when, "left", maintain_order="left")
        gain_usd = hours * moves.gains(
            (own["energy_usd_per_mwh"] + own["own_outage_usd_per_mwh"]).fill_null(0).to_numpy()
        )
        found.append(dispatch.select(*KEY, rule=pl.lit(rule), unit="unit", gain=gain_usd))
    rows = pl.concat(found) if found else dispatch.clear().select(*KEY, rule=pl.lit(""), unit="unit", gain=0.0)
    paid = day_ahead["opportunity"] if day_ahead else rows.clear().rename({"gain": "usd"})
    rows = rows.join(
        paid.group_by("rule", "unit").agg(paid=pl.col("usd").sum()), ["rule", "unit"], "left", maintain_order="left"
    )
    due = (pl.col("gain").sum() - pl.col("paid").fill_null(0)).clip(0)
    rising = pl.col("gain").clip(0)
    rows = rows.with_columns(usd=(due * rising / rising.sum().clip(LEAST_USD)).over("rule", "unit").round(9))
    return rows.filter((pl.col("usd") > LEAST_USD) | (pl.int_range(pl.len()) == 0)).select(*KEY, "rule", "unit", "usd")


class _Moves:
    """Each offer segment gives a move up, a move down or both. Starting and stopping keep the range they had."""

    def __init__(self, dispatch: pl.DataFrame, offers: pl.DataFrame) -> None:
        low = pl.when("joined").then(-np.inf).otherwise("low_mw")
        reach = pl.col("high_mw") - pl.col("shared_ramp_mw")
        high = pl.when(pl.col("joined") & pl.col("goes_on")).then(np.inf).otherwise(reach)
        begin = pl.max_horizontal("from_mw", low)
        end = pl.min_horizontal("to_mw", high)
        mw = pl.col("mw")
        up = offers.select("index", "price_usd_per_mwh", sign=1.0, room=end - pl.max_horizontal(begin, mw))
        down = offers.select("index", "price_usd_per_mwh", sign=-1.0, room=pl.min_horizontal(end, mw) - begin)
        moves = pl.concat([up, down]).filter(pl.col("room") > 1e-7)
        self.at, self.offer, self.sign, self.room_mw = (moves[name].to_numpy() for name in moves.columns)
        self.at = self.at.astype(np.intp)
        self.size = len(dispatch)
        ramp_mw = np.where(dispatch["joined"], dispatch["ramp_mw"].fill_null(np.inf), np.inf)
        step_mw = np.diff(dispatch["mw"].to_numpy(), prepend=0)
        ramp_mw = np.maximum(ramp_mw, np.abs(step_mw))
        # How much further than in the dispatch each step may rise, and fall.
        self.rise_mw = (ramp_mw - dispatch["shared_ramp_mw"].to_numpy() - step_mw).clip(0)
        self.fall_mw = ramp_mw + step_mw
        self.unit = dispatch["unit"].rle_id().to_numpy().astype(np.intp)

    def gains(self, price: Floats) -> Floats:
        """In $/h, for each row of the dispatch. Only units whose free choice would break a ramp enter the LP."""
        gain = self.sign * (price[self.at] - self.offer)
        moved_mw = np.where(gain > 1e-7, self.room_mw, 0)
        step_mw = np.diff(sum_by(self.at, self.sign * moved_mw, self.size), prepend=0)
        bound = np.isin(self.unit, self.unit[(step_mw > self.rise_mw + 1e-7) | (-step_mw > self.fall_mw + 1e-7)])
        if (tied := bound[self.at]).any():
            program = Program()
            rows = np.flatnonzero(bound & np.isfinite(self.rise_mw))
            columns = program.add_columns(-gain[tied], 0, self.room_mw[tied], int(tied.sum()))
            row_of = np.full(self.size + 1, -1)
            terms = []
            row_of[rows] = np.arange(len(rows))
            for later, sign in ((0, 1), (1, -1)):
                row = row_of[self.at[tied] + later]
                terms.append((row[row >= 0], columns[row >= 0], sign * self.sign[tied][row >= 0]))
            program.add_rows(terms, -self.fall_mw[rows], self.rise_mw[rows])
            moved_mw[tied] = program.solve().values
        return sum_by(self.at, gain * moved_mw, self.size)
