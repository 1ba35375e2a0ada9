"""The figures that a market's tables and a single case's result both publish."""

import numpy as np

from ....data.arrays import Floats
from ..network.screening import DUST_MW
from ..proof import Proof

BINDING_MW = 1e-4


def interval_totals(proof: Proof) -> dict[str, Floats]:
    """By row, under the names of the table `intervals`."""
    outcome = proof.dispatch.outcome
    shortage_mw = outcome.decisions.shortage_mw
    probability = np.nan_to_num(proof.conditions.probability)
    return {
        "energy_cost_usd_per_h": proof.costs.energy,
        "reserve_cost_usd_per_h": proof.costs.reserve,
        "risk_cost_usd_per_h": proof.costs.risk,
        "load_mw": proof.conditions.load_mw.sum(axis=1),
        "shortage_mw": shortage_mw.clip(0).sum(axis=1),
        "overgeneration_mw": (-shortage_mw).clip(0).sum(axis=1),
        "loss_mw": outcome.loss_mw.sum(axis=1),
        "reserve_up_mw": outcome.reserve_mw[1].sum(axis=1),
        "reserve_down_mw": outcome.reserve_mw[-1].sum(axis=1),
        "expected_shed_mw": (probability * outcome.shed_mw).sum(axis=1),
        "max_shed_mw": outcome.shed_mw.max(axis=1),
        "violation_mw": outcome.violation_mw,
    }


def penalty_usd_per_h(proof: Proof, stated_violation_mw: Floats, rows: np.ndarray) -> Floats:
    """With the violations as stated. They are checked apart, and their price would magnify rounding."""
    own_mw = proof.dispatch.outcome.violation_mw[rows]
    return proof.costs.penalty[rows] + proof.conditions.settings.violation_price * (stated_violation_mw - own_mw)


def shed_probability_range(proof: Proof) -> tuple[Floats, Floats]:
    """The least and the most, since a contingency that sheds only dust may count or not."""
    probability = np.nan_to_num(proof.conditions.probability)
    shed_mw = proof.dispatch.outcome.shed_mw
    return (probability * (shed_mw > 10 * DUST_MW)).sum(axis=1), (probability * (shed_mw > DUST_MW / 10)).sum(axis=1)


def cvar_margin_mw(proof: Proof) -> Floats:
    """By row: over the priced lines that are at their CVaR limit, the least rating less CVaR. nan without any."""
    outcome = proof.dispatch.outcome
    margin_mw = np.full(len(outcome.online), np.nan)
    priced = proof.dispatch.statement.lagrangian.certificate["branch_tail"]
    for row, by_sign in outcome.line_cvar_mw.items():
        is_own = priced.row == row
        lines = np.flatnonzero(np.bincount(priced.element[is_own], np.abs(priced.value[is_own])) > 1e-7)
        for sign, cvar_mw in by_sign.items():
            room_mw = (outcome.policies[row].topology.rating_mw[0] - cvar_mw)[lines]
            binding_mw = room_mw[sign * outcome.flow_mw[row, lines] > room_mw - BINDING_MW]
            margin_mw[row] = np.fmin.reduce(binding_mw, initial=margin_mw[row])
    return margin_mw
