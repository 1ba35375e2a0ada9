"""Proves day-ahead lost opportunity cost (LOC) by a method of its own: the one step of the rulebook that is not SQL.

Settlement solves a linear program. Here the most that a unit can have gained so far is carried from each interval to
the next, as a function of its change in output. That function is concave and piecewise linear, so this is exact.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from ...data.arrays import Floats

TOLERANCE_USD = 0.002  # on a unit's day, for the tolerances of settlement's solver
SLACK_MW = 1e-6
LEAST_ROW_USD = 1e-6  # a smaller amount gets no row in `opportunity`

# Each interval of each unit that has a row of LOC, or could gain anything if it had no ramp limit.
CHOICES = """
    WITH gains AS (
        SELECT
            interval_start, rule, unit,
            list(from_change_mw ORDER BY from_change_mw) AS from_change_mw,
            max(to_change_mw) AS most_change_mw,
            list(usd_per_mw ORDER BY from_change_mw) AS usd_per_mw,
            sum(usd_per_mw * used_mw(sign(usd_per_mw) * 1e12, from_change_mw, to_change_mw)) AS free_gain_usd
        FROM (
            SELECT *, hours * (own_usd_per_mwh - offer_usd_per_mwh) AS usd_per_mw
            FROM day_ahead_segments JOIN loc_prices USING (run_id, interval_start, unit)
        )
        GROUP BY ALL
    ),
    candidates AS (
        SELECT rule, unit FROM gains GROUP BY ALL HAVING sum(free_gain_usd) > 1e-4
        UNION SELECT rule, unit FROM awarded_loc
    )
    SELECT
        run_id, rule, unit, rise_mw, fall_mw, from_change_mw, most_change_mw, usd_per_mw,
        awarded_loc.mw AS stored_mw, income_usd - cost_usd AS stored_gain_usd, usd
    FROM candidates
    JOIN day_ahead_room USING (unit)
    LEFT JOIN gains USING (interval_start, rule, unit)
    LEFT JOIN awarded_loc USING (run_id, interval_start, rule, unit)
    ORDER BY rule, unit, interval_start
"""


class Choice(NamedTuple):
    """What a unit could do in one interval, as a change from its schedule."""

    change_mw: Floats  # the corners of its gain, in rising order
    gain_usd: Floats  # at each
    rise_mw: float  # the most by which the change may exceed that of the interval before
    fall_mw: float


def day_ahead_loc_faults(choices: pl.DataFrame) -> Iterator[str]:
    """A unit's LOC must be the most that it could gain, and its rows the gainful intervals of a path that does so."""
    for (run_id, rule, unit), rows in choices.group_by("run_id", "rule", "unit", maintain_order=True):
        path = [_choice_of(row) for row in rows.iter_rows(named=True)]
        best_usd = most_gain_usd(path)
        stored_usd = float(rows["usd"].sum())
        where = f"run {run_id}, {rule}: the day-ahead lost opportunity cost of {unit}"
        if not abs(stored_usd - best_usd) <= TOLERANCE_USD:
            yield f"{where} is ${stored_usd:,.3f}, but the most that it could gain is ${best_usd:,.3f}."
        elif stored_usd > TOLERANCE_USD:
            unlisted_usd = LEAST_ROW_USD * float(rows["stored_gain_usd"].sum()) / stored_usd
            as_stored = [_held_to(choice, mw, unlisted_usd) for choice, mw in zip(path, rows["stored_mw"], strict=True)]
            if most_gain_usd(as_stored) < best_usd - TOLERANCE_USD:
                yield f"{where}, ${stored_usd:,.3f}, has rows that lie on no best path within its limits and ramps."


def most_gain_usd(path: Sequence[Choice]) -> float:
    """The gain of the best path through these choices; -inf if the ramps allow none."""
    change_mw = np.zeros(1)
    gained_usd = np.zeros(1)
    for choice in path:
        if np.isinf(choice.rise_mw):
            change_mw = choice.change_mw
            gained_usd = gained_usd.max() + choice.gain_usd
            continue
        # A change is best reached from as near the peak as the ramp allows. So the two flanks move apart.
        peak = int(gained_usd.argmax())
        reach_mw = np.concatenate([change_mw[: peak + 1] - choice.fall_mw, change_mw[peak:] + choice.rise_mw])
        reach_usd = np.concatenate([gained_usd[: peak + 1], gained_usd[peak:]])
        low_mw = max(reach_mw[0], choice.change_mw[0])
        high_mw = min(reach_mw[-1], choice.change_mw[-1])
        if low_mw > high_mw + SLACK_MW:
            return -np.inf
        change_mw = np.unique(np.concatenate([reach_mw, choice.change_mw]).clip(low_mw, high_mw))
        gained_usd = np.interp(change_mw, reach_mw, reach_usd) + np.interp(change_mw, choice.change_mw, choice.gain_usd)
    return float(gained_usd.max())


def _choice_of(row: dict) -> Choice:
    """A unit without an offer, as when it is off, can change nothing."""
    if row["usd_per_mw"] is None:
        return Choice(np.zeros(1), np.zeros(1), row["rise_mw"], row["fall_mw"])
    change_mw = np.array([*row["from_change_mw"], row["most_change_mw"]])
    from_lowest_usd = np.append(0, np.cumsum(np.diff(change_mw) * row["usd_per_mw"]))
    gain_usd = from_lowest_usd - np.interp(0, change_mw, from_lowest_usd)
    return Choice(change_mw, gain_usd, row["rise_mw"], row["fall_mw"])


def _held_to(choice: Choice, stored_mw: float | None, unlisted_usd: float) -> Choice:
    """The stored change where there is a row. Elsewhere any, but it counts for no more than would get no row."""
    if stored_mw is not None:
        change_mw = np.array([stored_mw])
        return choice._replace(change_mw=change_mw, gain_usd=np.interp(change_mw, choice.change_mw, choice.gain_usd))
    peak = int(choice.gain_usd.argmax())
    rising_to_mw = np.interp(unlisted_usd, choice.gain_usd[: peak + 1], choice.change_mw[: peak + 1])
    falling_from_mw = np.interp(unlisted_usd, choice.gain_usd[peak:][::-1], choice.change_mw[peak:][::-1])
    change_mw = np.unique([*choice.change_mw, rising_to_mw, falling_from_mw])
    gain_usd = np.interp(change_mw, choice.change_mw, choice.gain_usd)
    return choice._replace(change_mw=change_mw, gain_usd=np.minimum(gain_usd, unlisted_usd))
