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
    below = np.minimum((np.cumsum(weights[order], axis=0) < level).sum(axis=0), len(weights) - 1)
    at_risk = np.take_along_axis(values, order, axis=0)[below, np.arange(values.shape[1])]
    return at_risk + weights @ np.maximum(values - at_risk, 0) / (1 - level)


def check_policy(
    case: Case, settings: Settings, report: ReportedSolution, network: PowerFlow, injection_mw: Floats
) -> Iterator[str]:
    """The policy balances every sample, and exceeds the CVaR limits by just what is reported."""
    if report.policy is None or report.samples is None:
        return
    weights = report.samples.weights
    error_mw = report.samples.error_mw - weights @ report.samples.error_mw
    move_mw = -error_mw @ report.policy.T
    is_powered = np.isin(network.island, network.island[case.units.bus[report.online]])
    change_mw = error_mw @ (report.samples.sites.shares * is_powered)
    np.add.at(change_mw.T, case.units.bus, move_mw.T)
    unbalanced_mw = abs(change_mw @ network.member.T).max()
    if unbalanced_mw > SLACK_MW:
        yield f"{report.label}: the policy leaves a sample unbalanced by {unbalanced_mw:.4g} MW"

    flow_mw = network.flows(injection_mw + change_mw)
    output_mw = report.dispatch_mw + move_mw
    rating_mw = case.branches.normal_mw
    excess_mw = [
        cvar(flow_mw, weights, settings.beta) - rating_mw,
        cvar(-flow_mw, weights, settings.beta) - rating_mw,
        cvar(output_mw, weights, settings.gamma) - report.pmax_mw * report.online + report.held_up_mw,
        cvar(-output_mw, weights, settings.gamma) + report.pmin_mw * report.online + report.held_down_mw,
    ]
    base_overload_mw = (abs(weights @ flow_mw) - rating_mw).clip(0).sum()
    beyond_mw = np.concatenate(excess_mw).clip(0).sum() - base_overload_mw
    if not abs(beyond_mw - report.cvar_violation_mw) <= SLACK_MW:
        yield f"{report.label}: CVaR limits are exceeded by {beyond_mw:.4g} MW, not {report.cvar_violation_mw:.4g} MW"
