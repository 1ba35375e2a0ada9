"""The CVaR limits on lines and units, from a power flow for every sample."""

from collections.abc import Iterator

import numpy as np

from ...data.arrays import Floats
from ...data.case import Case
from ...data.settings import Settings
from .power_flow import PowerFlow
from .reported import SLACK_MW, ReportedSolution


def cvar(values: Floats, weights: Floats, level: float) -> Floats:
    """Of each column: its value at risk, plus the mean excess over that."""
    order = np.argsort(values, axis=0)
    at = np.minimum((np.cumsum(weights[order], axis=0) < level).sum(axis=0), len(weights) - 1)
    at_risk = np.take_along_axis(values, order, axis=0)[at, np.arange(values.shape[1])]
    return at_risk + weights @ np.maximum(values - at_risk, 0) / (1 - level)


def check_policy(
    case: Case, settings: Settings, claim: ReportedSolution, network: PowerFlow, injection_mw: Floats
) -> Iterator[str]:
    if claim.policy is None or claim.samples is None:
        return
    weights = claim.samples.weights
    error_mw = claim.samples.error_mw
    error_mw = error_mw - weights @ error_mw
    move_mw = -error_mw @ claim.policy.T
    powered = np.isin(network.island, network.island[case.units.bus[claim.online]])
    change_mw = error_mw @ (claim.samples.sites.shares * powered)
    np.add.at(change_mw.T, case.units.bus, move_mw.T)
    if (off := abs(change_mw @ network.member.T).max()) > SLACK_MW:
        yield f"{claim.label}: the policy leaves a sample unbalanced by {off:.4g} MW"
    flow_mw = network.flows(injection_mw + change_mw)
    output_mw = claim.dispatch_mw + move_mw
    limit_mw = case.branches.normal_mw
    excess = [cvar(sign * flow_mw, weights, settings.beta) - limit_mw for sign in (1, -1)]
    excess += [
        cvar(output_mw, weights, settings.gamma) - claim.pmax_mw + claim.held_up_mw,
        cvar(-output_mw, weights, settings.gamma) + claim.pmin_mw + claim.held_down_mw,
    ]
    beyond_base = np.concatenate(excess).clip(0).sum() - (abs(weights @ flow_mw) - limit_mw).clip(0).sum()
    if not abs(beyond_base - claim.cvar_violation_mw) <= SLACK_MW:
        yield f"{claim.label}: CVaR limits are exceeded by {beyond_base:.4g} MW, not {claim.cvar_violation_mw:.4g} MW"
