"""Draws forecast errors that resemble past ones.

Each site's distribution in an interval is that of its past errors at nearby times of day and the most similar
forecast levels. A Gaussian copula ties them together: a random mix of past days' normal scores has those days'
correlation between every pair of sites and intervals.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ...data.arrays import Floats

LEVEL_BANDS = 3
NEAREST_SHARE = 0.25
NEAREST_LEAST = 60


@dataclass(frozen=True)
class History:
    """Past forecasts and their errors, as days by intervals by sites, with `margin` extra intervals at either end."""

    level_mw: Floats
    error_mw: Floats
    margin: int

    def pool(self, interval: int) -> tuple[Floats, Floats]:
        """The levels and errors near an interval on every day, as observations by sites, its own rows first."""
        offsets = np.roll(np.arange(-self.margin, self.margin + 1), -self.margin)  # 0, 1, 2, -2, -1
        nearby = self.margin + interval + offsets
        sites = self.level_mw.shape[-1]
        level_mw = self.level_mw[:, nearby].swapaxes(0, 1).reshape(-1, sites)
        error_mw = self.error_mw[:, nearby].swapaxes(0, 1).reshape(-1, sites)
        return level_mw, error_mw


def draw(
    history: History, level_mw: Floats, bounds_mw: tuple[Floats, Floats], count: int, seed: list[int]
) -> Iterator[Floats]:
    """For each interval of `level_mw`, `count` samples by sites of the actual value less that level.

    The actual values stay within each site's bounds.
    """
    days = len(history.level_mw)
    lowest_mw, highest_mw = bounds_mw
    mix_of_days = np.random.default_rng(seed).standard_normal((count, days))
    for interval, forecast_mw in enumerate(level_mw):
        past_level_mw, past_error_mw = history.pool(interval)
        scores = mix_of_days @ _normal_scores(past_level_mw, past_error_mw, days)
        similar_errors_mw = _errors_at_similar_levels(past_level_mw, past_error_mw, forecast_mw)
        error_mw = _quantiles(similar_errors_mw, scores)
        yield np.clip(error_mw, lowest_mw - forecast_mw, highest_mw - forecast_mw)


def _errors_at_similar_levels(past_level_mw: Floats, past_error_mw: Floats, forecast_mw: Floats) -> Floats:
    """For each site, in rising order, the errors of the past forecasts that were nearest to this one."""
    observations = len(past_level_mw)
    wanted = max(int(NEAREST_SHARE * observations), NEAREST_LEAST)
    count = min(wanted, observations)
    distance_mw = np.abs(past_level_mw - forecast_mw)
    nearest = np.argpartition(distance_mw, count - 1, axis=0)[:count]
    return np.sort(np.take_along_axis(past_error_mw, nearest, axis=0), axis=0)


def _normal_scores(level_mw: Floats, error_mw: Floats, days: int) -> Floats:
    """The first `days` errors of each site as normal scores among its errors at similar levels.

    Each site's column has mean zero and length one, so a standard normal mix of it is standard normal.
    """
    observations, sites = level_mw.shape
    level_rank = np.argsort(np.argsort(level_mw, axis=0, kind="stable"), axis=0)
    band = level_rank * LEVEL_BANDS // observations
    group = band + LEVEL_BANDS * np.arange(sites)  # one for each site and band
    group_size = np.bincount(group.ravel())
    group_start = np.cumsum(group_size) - group_size

    # With the groups moved far enough apart, one sort ranks the errors within all of them.
    spacing_mw = 2 * np.abs(error_mw).max() + 1
    keys = group * spacing_mw + error_mw
    ordered = np.sort(keys, axis=None)
    below = np.searchsorted(ordered, keys[:days], "left")
    up_to = np.searchsorted(ordered, keys[:days], "right")
    rank_in_group = (below + up_to) / 2 - group_start[group[:days]]  # ties share their mean rank

    scores = ndtri(rank_in_group / group_size[group[:days]])
    scores -= scores.mean(axis=0)
    return scores / np.maximum(np.linalg.norm(scores, axis=0), 1e-9)


def _quantiles(ordered_mw: Floats, scores: Floats) -> Floats:
    """Interpolate each sorted column at these normal scores, and extend its tails at its own slope."""
    count = len(ordered_mw)
    position = np.clip(ndtr(scores) * (count + 1) - 1, 0, count - 1)
    below = np.minimum(position.astype(int), count - 2)
    below_mw = np.take_along_axis(ordered_mw, below, axis=0)
    above_mw = np.take_along_axis(ordered_mw, below + 1, axis=0)
    interpolated_mw = below_mw + (above_mw - below_mw) * (position - below)

    extreme_score = ndtri(count / (count + 1))
    extreme_mw = np.where(scores > 0, ordered_mw[-1], ordered_mw[0])
    median_mw = ordered_mw[count // 2]
    overshoot = np.maximum(np.abs(scores) - extreme_score, 0) / extreme_score
    return interpolated_mw + overshoot * (extreme_mw - median_mw)
