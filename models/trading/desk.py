"""The operator's desk. It checks and curtails trades, and says which lines are loaded. It optimises nothing."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...data.arrays import NO_INDEX, Floats, Ints
from ...data.errors import InputError, RefusalError
from ...data.trading_case import Trade, TradingCase
from ..network.ptdf import Network

SLACK_MW = 1e-6
NEAR = 0.02


@dataclass(frozen=True)
class Loading:
    """One direction of one line in one scenario. A trade may add `vector @ injections` up to `headroom_mw`."""

    scenario: int
    line: int
    sign: int
    headroom_mw: float
    vector: Floats  # by bus; only its differences matter, as trades balance


class Desk:
    """Arrays with a leading axis of two hold the upper side and the lower, which interval trades move apart."""

    def __init__(self, floor: TradingCase) -> None:
        self.floor = floor
        lines = np.arange(len(floor.branches.names))
        outages = [tuple(sorted(set(failed))) for failed in floor.failed]
        networks = {out: Network(floor, floor.branches.closed & ~np.isin(lines, out)) for out in dict.fromkeys(outages)}
        self.networks = [networks[out] for out in outages]
        self.groups = [(network, np.flatnonzero([out == own for out in outages])) for own, network in networks.items()]
        opening_mw = np.column_stack([network.shift_flow_mw for network in self.networks])
        self.headroom_mw = floor.branches.normal_mw[:, None] - np.array([opening_mw, -opening_mw])
        self.position_mw = np.zeros((2, *floor.min_mw.shape))
        for _, line, s in np.argwhere(self.headroom_mw < 0)[:1]:
            raise InputError(
                f"Phase shifters alone overload branch {floor.branches.names[line]} in scenario {floor.scenarios[s]}."
            )

    def review(self, trade: Trade) -> tuple[Floats, Floats]:
        """The share of the trade that fits in each scenario, and the flows that all of it would add."""
        self._require_sound(trade)
        added_mw = self.flows(trade)
        tight = np.flatnonzero(added_mw > self.headroom_mw + SLACK_MW / 2)
        share = np.ones(len(self.networks))
        room_mw = self.headroom_mw.ravel()[tight]
        for at in tight[room_mw <= SLACK_MW][:1]:
            _, line, s = np.unravel_index(at, added_mw.shape)
            self._refuse(
                trade,
                s,
                f"it adds {added_mw.flat[at]:.6g} MW to the full branch {self.floor.branches.names[line]}",
            )
        np.minimum.at(share, tight % len(share), room_mw / added_mw.ravel()[tight])
        alike = trade.uniform or self.floor.day_ahead[trade.participants][(trade.low_mw != 0).any(axis=1)].any()
        return np.full(len(share), share.min()) if alike else share, added_mw

    def enter(self, trade: Trade, share: Floats, added_mw: Floats | None = None) -> None:
        self.headroom_mw -= (self.flows(trade) if added_mw is None else added_mw) * share
        self.position_mw[:, trade.participants] += np.array([trade.high_mw, -trade.low_mw]) * share

    def submit(self, trade: Trade) -> Floats:
        share, added_mw = self.review(trade)
        self.enter(trade, share, added_mw)
        return share

    def announce(self, near: float = NEAR, also: Ints = NO_INDEX) -> list[Loading]:
        """The lines within `near` of their rating, and the lines `also` in every scenario."""
        limit_mw = self.floor.branches.normal_mw
        loaded = self.headroom_mw <= np.where(np.isfinite(limit_mw), limit_mw, 0)[:, None] * near + SLACK_MW
        loaded[:, also] = True
        return [
            Loading(
                s,
                line,
                sign := 1 - 2 * side,
                max(self.headroom_mw[side, line, s], 0),
                sign * self.networks[s].ptdf(np.array([line]))[0],
            )
            for s, line, side in np.argwhere(loaded.T).tolist()
        ]

    def flows(self, trade: Trade) -> Floats:
        """What the trade can add to each line, each way. Lines by scenarios."""
        bus = self.floor.bus[trade.participants]
        count = len(trade.participants)
        placement = sp.csr_array((np.ones(count), (bus, np.arange(count))), shape=(len(self.floor.buses), count))
        added_mw = np.empty(self.headroom_mw.shape)
        for network, scenarios in self.groups:
            own = slice(None) if len(self.groups) == 1 else scenarios
            if trade.is_firm:
                added_mw[0][:, own] = flow_mw = network.transfer(placement @ trade.low_mw[:, own])
                added_mw[1][:, own] = -flow_mw
                continue
            factors = network.transfer(placement.toarray())
            for s in scenarios:
                added_mw[..., s] = [
                    _worst(sign * factors, network.island[bus], trade.low_mw[:, s], trade.high_mw[:, s])
                    for sign in (1, -1)
                ]
        return added_mw

    def _require_sound(self, trade: Trade) -> None:
        floor = self.floor
        who = trade.participants
        for network, scenarios in self.groups:
            members = np.unique(network.island[floor.bus[who]])[:, None] == network.island[floor.bus[who]]
            off_mw = np.maximum(members @ trade.low_mw[:, scenarios], -(members @ trade.high_mw[:, scenarios]))
            for island, s in np.argwhere(~(off_mw <= SLACK_MW))[:1]:
                where = f" in {floor.participants[who[members[island].argmax()]]}'s island" * (len(members) > 1)
                self._refuse(trade, scenarios[s], f"it is out of balance by {off_mw[island, s]:.6g} MW{where}")
        for s in np.flatnonzero(np.abs(trade.payment_usd.sum(axis=0)) > 0.005)[:1]:
            self._refuse(trade, s, f"its payments sum to {trade.payment_usd[:, s].sum():,.2f}, not zero")
        varies = np.maximum(np.abs(trade.low_mw - trade.low_mw[:, :1]), trade.high_mw - trade.low_mw) > SLACK_MW
        for at, s in np.argwhere(varies & floor.day_ahead[who, None])[:1]:
            self._refuse(
                trade, s, f"{floor.participants[who[at]]} is a day-ahead participant, and must trade one amount in all"
            )
        beyond_mw = self.position_mw[:, who] + [trade.high_mw - floor.max_mw[who], floor.min_mw[who] - trade.low_mw]
        for side, at, s in np.argwhere(beyond_mw > SLACK_MW)[:1]:
            limit = ("maximum", "minimum")[side]
            self._refuse(
                trade, s, f"it takes {floor.participants[who[at]]} {beyond_mw[side, at, s]:.6g} MW beyond its {limit}"
            )

    def _refuse(self, trade: Trade, scenario: object, why: str) -> None:
        name = self.floor.scenarios[int(scenario)]  # type: ignore[arg-type]
        raise RefusalError(f"Trade '{trade.name}' is refused: in scenario {name}, {why}.")


def _worst(factors: Floats, island: Ints, low_mw: Floats, high_mw: Floats) -> Floats:
    """Each line's largest flow over the balanced injections in the intervals: the most effective are raised first."""
    worst_mw = factors @ low_mw
    for here in island == np.unique(island)[:, None]:
        order = np.argsort(-factors[:, here], axis=1)
        reached_mw = np.minimum(np.cumsum((high_mw - low_mw)[here][order], axis=1), max(-low_mw[here].sum(), 0))
        worst_mw += (np.take_along_axis(factors[:, here], order, axis=1) * np.diff(reached_mw, axis=1, prepend=0)).sum(
            axis=1
        )
    return worst_mw
