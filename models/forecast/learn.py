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
    """Past days by intervals by sites. It has `margin` more intervals than the day at either end."""

    level_mw: Floats
    error_mw: Floats
    margin: int

    def pool(self, t: int) -> tuple[Floats, Floats]:
        """Everything near interval t, the rows of t itself first."""
        near = t + self.margin + np.roll(np.arange(-self.margin, self.margin + 1), -self.margin)
        level, error = (part[:, near].swapaxes(0, 1) for part in (self.level_mw, self.error_mw))
        return level.reshape(-1, level.shape[-1]), error.reshape(-1, level.shape[-1])


def draw(
    history: History, level_mw: Floats, bounds_mw: tuple[Floats, Floats], count: int, seed: list[int]
) -> Iterator[Floats]:
    """For each interval of `level_mw`: samples by sites of the actual value less that level, within the bounds."""
    days = len(history.level_mw)
    mix = np.random.default_rng(seed).standard_normal((count, days))
    for t, level in enumerate(level_mw):
        past_level, past_error = history.pool(t)
        scores = _scores(past_level, past_error, days)
        size = min(max(int(NEAREST_SHARE * len(past_level)), NEAREST_LEAST), len(past_level))
        nearest = np.argpartition(np.abs(past_level - level), size - 1, axis=0)[:size]
        errors = _quantiles(np.sort(np.take_along_axis(past_error, nearest, axis=0), axis=0), mix @ scores)
        yield np.clip(errors, bounds_mw[0] - level, bounds_mw[1] - level)


def _scores(level: Floats, error: Floats, days: int) -> Floats:
    """Each day's error as a normal score among errors at similar levels. Columns have unit length."""
    band = np.argsort(np.argsort(level, axis=0, kind="stable"), axis=0) * LEVEL_BANDS // len(level)
    group = band + LEVEL_BANDS * np.arange(level.shape[1])
    keys = group * (2 * np.abs(error).max() + 1) + error  # one sort ranks every group
    ordered = np.sort(keys, axis=None)
    sizes = np.bincount(group.ravel())
    rank = (np.searchsorted(ordered, keys[:days]) + np.searchsorted(ordered, keys[:days], "right")) / 2
    scores = ndtri((rank - (np.cumsum(sizes) - sizes)[group[:days]]) / sizes[group[:days]])
    scores -= scores.mean(axis=0)
    return scores / np.maximum(np.linalg.norm(scores, axis=0), 1e-9)


def _quantiles(ordered: Floats, score: Floats) -> Floats:
    """Interpolates each column at these normal scores, and extends its tails at its own slope."""
    size = len(ordered)
    edge = ndtri(len(ordered) / (len(ordered) + 1))
    position = np.clip(ndtr(score) * (size + 1) - 1, 0, size - 1)
    below = np.minimum(position.astype(int), size - 2)
    low, high = (np.take_along_axis(ordered, at, axis=0) for at in (below, below + 1))
    beyond = np.maximum(np.abs(score) - edge, 0) / edge
    return (
        low
        + (high - low) * (position - below)
        + beyond * (np.where(score > 0, ordered[-1], ordered[0]) - ordered[size // 2])
    )
