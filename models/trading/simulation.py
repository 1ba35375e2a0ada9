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
    trade: Trade
    share: Floats
    position_mw: Floats


def trade_out(
    desk: Desk,
    submit: Callable[[Trade], Floats],
    wants: Preferences,
    epsilon_usd: float,
    rng: np.random.Generator | None,
) -> Iterator[Step]:
    """With `rng` the groups are random. `submit` must enter the trade at `desk`."""
    everyone = np.arange(len(desk.floor.participants))
    learned = NO_INDEX
    idle = 0
    count = 0
    while True:
        learned = np.union1d(learned, [each.line for each in desk.announce()]).astype(np.intp)
        who = everyone
        if rng is not None and idle < PATIENCE and len(everyone) > 2:
            who = np.sort(rng.choice(everyone, rng.integers(2, len(everyone) + 1), replace=False))
        if trade := _worthy(
            desk, wants, who, best_trade(desk, wants, who, desk.announce(also=learned))[0], epsilon_usd, count + 1
        ):
            yield Step(trade, submit(trade), desk.position_mw[0].copy())
            idle = 0
            count = count + 1
        elif len(who) == len(everyone):
            return
        else:
            idle += 1


def _worthy(
    desk: Desk, wants: Preferences, who: Ints, change_mw: Floats, epsilon_usd: float, number: int
) -> Trade | None:
    """The gain is shared equally. With different beliefs, payments are the same in every scenario."""
    moves = np.abs(change_mw).max(axis=1) > 1e-9
    after_mw = desk.position_mw[0].copy()
    who = who[moves]
    change_mw = change_mw[moves]
    after_mw[who] += change_mw
    extra_usd = (wants.cost_usd(after_mw) - wants.cost_usd(desk.position_mw[0]))[who]
    beliefs = wants.beliefs[who]
    if -(extra_usd * beliefs).sum() < epsilon_usd:
        return None
    if differ := bool(np.ptp(beliefs, axis=0).any()):
        extra_usd = np.broadcast_to((extra_usd * beliefs).sum(axis=1, keepdims=True), extra_usd.shape)
    return Trade(f"{number}", who, change_mw, change_mw, extra_usd - extra_usd.mean(axis=0), uniform=differ)


def contingent_prices(desk: Desk, wants: Preferences) -> Floats:
    """Lemma 1: buses by scenarios, times the scenario's probability. It needs only the lines that are announced."""
    return best_trade(desk, wants, np.arange(len(desk.floor.participants)), desk.announce())[1]


def expected_cost_usd(desk: Desk, wants: Preferences, position_mw: Floats) -> float:
    """Of generation, and of the load left unserved at its own value."""
    return float((wants.beliefs * (wants.cost_usd(position_mw) - wants.cost_usd(desk.floor.min_mw))).sum())
