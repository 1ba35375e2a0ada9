"""Risk-LMP, for `cvar-ed`: energy at its marginal cost, with units paid for their policy and sites charged for it."""

from dataclasses import replace

import numpy as np

from ...models.clearing.solution import Solution
from ..prices import SettlementPrices
from . import s_lmp

MODELS = ("cvar-ed",)


def quote(solution: Solution) -> SettlementPrices:
    """As in the paper, the policy payment takes the place of lost opportunity cost."""
    risk = solution.prices.risk
    none = np.zeros(len(solution.low_mw))
    if risk is None:
        return s_lmp.quote(solution)
    return replace(
        s_lmp.quote(solution), policy=risk.policy_usd_per_h, sites=risk.site_usd_per_h, lost_opportunity=none
    )
