"""Self-interested participants, who trade until no trade is worth epsilon.

A feasible-direction method can stall: each step is cut short by a line that was nearly binding, or that the step
before left. So participants respect the headroom of every line that has ever been announced. Each curtailment then
teaches them a new line, and there are only so many.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...data.arrays import NO_INDEX, Floats, Ints
from ...data.trading_case import Preferences, Trade
from .desk import Desk
from .programs import best_trade

PATIENCE = 10  # random groups that find nothing before everyone meets


@dataclass(frozen=True)
class Step:
    """One trade of a simulation, the share of it that was accepted, and everyone's position after it."""

    trade: Trade
    share: Floats
    position_mw: Floats


def trade_out(
    desk: Desk,
    submit: Callable[[Trade], Floats],
    preferences: Preferences,
    epsilon_usd: float,
    rng: np.random.Generator | None,
) -> Iterator[Step]:
    """Let groups make their best trades, until everyone together cannot gain `epsilon_usd`.

    The groups are random with `rng`, and otherwise everyone. `submit` must enter the trade at `desk`.
    """
    everyone = np.arange(len(desk.case.participants))
    known_lines = NO_INDEX
    fruitless_meetings = 0
    trades_made = 0
    while True:
        announced_lines = [loading.line for loading in desk.announce()]
        known_lines = np.union1d(known_lines, announced_lines).astype(np.intp)
        group = everyone
        if rng is not None and fruitless_meetings < PATIENCE and len(everyone) > 2:
            size = rng.integers(2, len(everyone) + 1)
            group = np.sort(rng.choice(everyone, size, replace=False))

        change_mw, _ = best_trade(desk, preferences, group, desk.announce(also=known_lines))
        trade = _trade_if_worthwhile(
            desk, preferences, group, change_mw, epsilon_usd=epsilon_usd, name=str(trades_made + 1)
        )
        if trade:
            share = submit(trade)
            yield Step(trade, share, desk.position_mw[0].copy())
            fruitless_meetings = 0
            trades_made += 1
        elif len(group) == len(everyone):
            return
        else:
            fruitless_meetings += 1


def _trade_if_worthwhile(
    desk: Desk, preferences: Preferences, group: Ints, change_mw: Floats, epsilon_usd: float, name: str
) -> Trade | None:
    """A change of position as a trade whose payments share the gain equally, or None if it gains too little."""
    moves = np.abs(change_mw).max(axis=1) > 1e-9
    traders = group[moves]
    change_mw = change_mw[moves]
    before_mw = desk.position_mw[0]
    after_mw = before_mw.copy()
    after_mw[traders] += change_mw
    extra_cost_usd = (preferences.cost_usd(after_mw) - preferences.cost_usd(before_mw))[traders]
    beliefs = preferences.beliefs[traders]
    weighted_cost_usd = extra_cost_usd * beliefs
    gain_usd = -weighted_cost_usd.sum()
    if gain_usd < epsilon_usd:
        return None

    beliefs_differ = bool(np.ptp(beliefs, axis=0).any())
    if beliefs_differ:  # then the payments are the same in every scenario
        extra_cost_usd = np.broadcast_to(weighted_cost_usd.sum(axis=1, keepdims=True), extra_cost_usd.shape)
    payment_usd = extra_cost_usd - extra_cost_usd.mean(axis=0)
    return Trade(name, traders, low_mw=change_mw, high_mw=change_mw, payment_usd=payment_usd, uniform=beliefs_differ)


def contingent_prices(desk: Desk, preferences: Preferences) -> Floats:
    """Each bus's price in each scenario, times the scenario's probability, from the announced lines alone: Lemma 1."""
    everyone = np.arange(len(desk.case.participants))
    _, prices = best_trade(desk, preferences, everyone, desk.announce())
    return prices


def expected_cost_usd(desk: Desk, preferences: Preferences, position_mw: Floats) -> float:
    """The expected cost of generation, and of the load left unserved at its own value."""
    cost_usd = preferences.cost_usd(position_mw) - preferences.cost_usd(desk.case.min_mw)
    return float((preferences.beliefs * cost_usd).sum())
