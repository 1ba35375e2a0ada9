"""Many samples as a weighted few."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ...data.samples import Samples
from ...data.settings import Settings

OUTERMOST_SCORE = 2.6  # the strata at either end hold about 0.5% each


def reduce(samples: Samples, settings: Settings, drawn: bool = False) -> Samples:
    """Strata of the total error, narrowing towards both tails. Each is stood for by its sample nearest its mean."""
    most = settings.scenarios or (10 if settings.sheds else 100 if drawn else len(samples.weights))
    if len(samples.weights) <= most:
        return samples
    total = samples.error_mw.sum(axis=1)
    order = np.argsort(total, kind="stable")
    order = order[samples.weights[order] > 0]
    reach = OUTERMOST_SCORE * min((most - 2) / 8, 1)
    middle = np.cumsum(samples.weights[order]) - samples.weights[order] / 2
    cuts = np.unique(np.searchsorted(middle, ndtr(np.linspace(-reach, reach, most - 1))))
    kept = []
    weights = []
    for stratum in filter(len, np.split(order, cuts)):
        weights.append(samples.weights[stratum].sum())
        kept.append(stratum[np.abs(total[stratum] - samples.weights[stratum] @ total[stratum] / weights[-1]).argmin()])
    return replace(samples, error_mw=samples.error_mw[kept], weights=np.array(weights), numbers=samples.numbers[kept])
