"""Losses: r * flow ** 2 on each branch, half drawn at either end, made linear at the certificate's operating point."""

import numpy as np

from ....data.arrays import Bools, Floats
from ..certificate import Certificate
from ..faults import Faults
from ..inputs.conditions import Conditions
from ..network.power_flow import at_buses

PROMISED_SHARE = 0.01
PROMISED_MW = 0.1


def loss_shares(conditions: Conditions, certificate: Certificate) -> Floats:
    """Each bus's share of its island's losses."""
    if not conditions.settings.losses:
        return np.zeros(conditions.load_mw.shape)
    branches = conditions.case.branches
    buses = len(conditions.case.buses)
    lost_mw = np.abs(branches.loss_per_mw) * certificate.dense("loss_point", 0) ** 2
    return conditions.islands.shares(
        at_buses(lost_mw, branches.from_bus, buses) + at_buses(lost_mw, branches.to_bus, buses)
    )


def on_lines(conditions: Conditions, by_line: Floats) -> Floats:
    """By island: the sum over its lines."""
    case = conditions.case
    return conditions.islands.total(at_buses(by_line, case.branches.from_bus, len(case.buses)))


def tangent_mw(conditions: Conditions, at_mw: Floats, flow_mw: Floats) -> Floats:
    """By island: what these flows lose by the tangent at other flows. At their own, it is the true loss."""
    per_mw = conditions.case.branches.loss_per_mw * conditions.settings.losses
    return on_lines(conditions, per_mw * at_mw * (2 * flow_mw - at_mw))


def check_losses(conditions: Conditions, loss_mw: Floats, flow_mw: Floats, is_exact: Bools, faults: Faults) -> None:
    """Where a run says so, the losses are those of its flows, to 1% of themselves or 0.1 MW."""
    true_mw = tangent_mw(conditions, flow_mw, flow_mw)
    off_mw = np.abs(loss_mw - true_mw).sum(axis=1)
    is_close = off_mw <= np.maximum(PROMISED_SHARE * np.abs(true_mw.sum(axis=1)), PROMISED_MW)
    faults.beyond(np.where(is_close | ~is_exact, 0, off_mw), [], "the losses differ from those of the flows")
