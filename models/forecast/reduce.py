"""Scenario reduction: many samples as a weighted few."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ...data.arrays import Floats, Ints
from ...data.samples import Samples
from ...data.settings import Settings

OUTERMOST_SCORE = 2.6  # the strata at either end hold about 0.5% each


def reduce(samples: Samples, settings: Settings, drawn: bool = False) -> Samples:
    """Keep one sample from each stratum of the total error: the one nearest its mean, with the stratum's weight.

    `drawn` says that the samples were learned from history, and not given by the user.
    """
    limit = _scenario_limit(samples, settings, drawn)
    if len(samples.weights) <= limit:
        return samples
    total_error_mw = samples.error_mw.sum(axis=1)
    kept = []
    kept_weights = []
    for stratum in _strata(total_error_mw, samples.weights, limit):
        weight = samples.weights[stratum].sum()
        mean_mw = samples.weights[stratum] @ total_error_mw[stratum] / weight
        nearest = np.abs(total_error_mw[stratum] - mean_mw).argmin()
        kept.append(stratum[nearest])
        kept_weights.append(weight)
    return replace(
        samples, error_mw=samples.error_mw[kept], weights=np.array(kept_weights), numbers=samples.numbers[kept]
    )


def _scenario_limit(samples: Samples, settings: Settings, drawn: bool) -> int:
    if settings.scenarios:
        return settings.scenarios
    if settings.sheds:
        return 10
    return 100 if drawn else len(samples.weights)


def _strata(total_error_mw: Floats, weights: Floats, count: int) -> list[Ints]:
    """Up to `count` groups of samples, cut at evenly spaced normal scores so that they narrow towards both tails."""
    order = np.argsort(total_error_mw, kind="stable")
    order = order[weights[order] > 0]
    quantile = np.cumsum(weights[order]) - weights[order] / 2
    outermost_score = OUTERMOST_SCORE * min((count - 2) / 8, 1)
    cut_quantiles = ndtr(np.linspace(-outermost_score, outermost_score, count - 1))
    cuts = np.unique(np.searchsorted(quantile, cut_quantiles))
    return [stratum for stratum in np.split(order, cuts) if len(stratum)]
