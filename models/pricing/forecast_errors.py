"""The prices of forecast errors: risk-LMPs under `cvar-ed`, and the charges for R-SCED's scenarios."""

import numpy as np

from ...data.arrays import Floats
from ..intervals.interval import DispatchInterval
from ..intervals.limit import NONE
from ..parts.forecast_risk import Tail
from .components import reference_weights
from .prices import RiskPrices


def policy_prices(interval: DispatchInterval, policy: Floats, tails: list[tuple[Tail, float]]) -> RiskPrices:
    """The nu of Ndrio, Madavan and Bose: what each site is charged, and what each unit is paid for its shares.

    Like N-LMP, it depends on where PTDFs take their balance: equally at all buses, or at the reference bus.
    """
    grid = interval.grid
    network = grid.network
    mix = interval.error_response.mix
    reference = reference_weights(interval, usual=network.shares(np.ones(network.buses)))
    nu = np.zeros(mix.shape)  # factors by sites
    for (limit, error_mw, *_), weight in tails:
        if limit.branch == NONE:
            moved = policy[limit.unit]
        else:
            ptdf = network.ptdf(np.array([limit.branch]))[0]
            ptdf = ptdf - network.by_island(ptdf * reference)[network.island]
            moved = ptdf[grid.case.units.bus] @ policy
        nu -= weight * limit.sign * moved[:, None] * mix * error_mw
    return RiskPrices(nu.sum(axis=0), policy @ nu.sum(axis=1))


def scenario_prices(interval: DispatchInterval, worths: list[tuple[int, Floats]]) -> RiskPrices:
    """Each site pays its error in each scenario at that scenario's price.

    `worths` has contingencies, each with the worth of power by bus in it.
    """
    assert interval.samples is not None
    costs = [interval.error_cost(k, worth) for k, worth in worths]
    return RiskPrices(sum(costs, np.zeros(len(interval.samples.sites.names))), np.zeros(len(interval.online)))
