"""The operator's desk. It checks and curtails trades, and says which lines are loaded. It optimises nothing."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ...data.arrays import NO_INDEX, Floats, Ints
from ...data.errors import InputError, RefusalError
from ...data.trading_case import Trade, TradingCase
from ..network.ptdf import Network

SLACK_MW = 1e-6
SLACK_USD = 0.005
NEAR = 0.02  # the share of its rating within which a line is announced


@dataclass(frozen=True)
class Loading:
    """One direction of one line in one scenario. A trade may add `vector @ injections` up to `headroom_mw`."""

    scenario: int
    line: int
    sign: int
    headroom_mw: float
    vector: Floats  # the signed PTDF by bus; only its differences matter, as trades balance


class Desk:
    """Keeps each participant's position and each line's headroom in every scenario, as trades are entered.

    Arrays with a leading axis of two hold the upper side and the negated lower, which interval trades move apart.
    """

    def __init__(self, case: TradingCase) -> None:
        self.case = case
        self.groups = _scenarios_by_topology(case)
        network_of = {scenario: network for network, scenarios in self.groups for scenario in scenarios.tolist()}
        self.networks = [network_of[scenario] for scenario in sorted(network_of)]
        opening_mw = np.column_stack([network.shift_flow_mw for network in self.networks])
        self.headroom_mw = case.branches.normal_mw[:, None] - np.array([opening_mw, -opening_mw])
        self.position_mw = np.zeros((2, *case.min_mw.shape))

        overloaded = np.argwhere(self.headroom_mw < 0)
        if len(overloaded):
            _, line, scenario = overloaded[0]
            raise InputError(
                f"Phase shifters alone overload branch {case.branches.names[line]} "
                f"in scenario {case.scenarios[scenario]}."
            )

    def review(self, trade: Trade) -> tuple[Floats, Floats]:
        """The share of a trade that fits in each scenario, and the flows that all of it would add. Enters nothing."""
        self._require_balanced(trade)
        self._require_payments_cancel(trade)
        self._require_day_ahead_firm(trade)
        self._require_within_limits(trade)
        added_mw = self.flows(trade)
        share = self._share_that_fits(trade, added_mw)

        traders = trade.participants[(trade.low_mw != 0).any(axis=1)]
        if trade.uniform or self.case.day_ahead[traders].any():
            share = np.full(len(share), share.min())
        return share, added_mw

    def enter(self, trade: Trade, share: Floats, added_mw: Floats | None = None) -> None:
        """Add a share of a trade to the positions and flows, without checking it."""
        if added_mw is None:
            added_mw = self.flows(trade)
        self.headroom_mw -= added_mw * share
        self.position_mw[:, trade.participants] += np.array([trade.high_mw, -trade.low_mw]) * share

    def submit(self, trade: Trade) -> Floats:
        """Review a trade, enter as much of it as fits, and return that share by scenario."""
        share, added_mw = self.review(trade)
        self.enter(trade, share, added_mw)
        return share

    def announce(self, near: float = NEAR, also: Ints = NO_INDEX) -> list[Loading]:
        """The lines within `near` of their rating, and the lines `also` in every scenario."""
        rating_mw = self.case.branches.normal_mw
        margin_mw = near * np.where(np.isfinite(rating_mw), rating_mw, 0)
        is_loaded = self.headroom_mw <= margin_mw[:, None] + SLACK_MW
        is_loaded[:, also] = True
        loadings = []
        for scenario, line, side in np.argwhere(is_loaded.T).tolist():
            sign = 1 if side == 0 else -1
            headroom_mw = max(self.headroom_mw[side, line, scenario], 0)
            ptdf = self.networks[scenario].ptdf(np.array([line]))[0]
            loadings.append(Loading(scenario, line, sign, headroom_mw, vector=sign * ptdf))
        return loadings

    def flows(self, trade: Trade) -> Floats:
        """The most that a trade can add to each line, as directions by lines by scenarios."""
        bus = self.case.bus[trade.participants]
        count = len(trade.participants)
        placement = sp.csr_array((np.ones(count), (bus, np.arange(count))), shape=(len(self.case.buses), count))
        added_mw = np.empty(self.headroom_mw.shape)
        forward_mw, backward_mw = added_mw  # views, which are filled below
        for network, scenarios in self.groups:
            if trade.is_firm:
                columns = slice(None) if len(self.groups) == 1 else scenarios  # a slice spares a copy
                flow_mw = network.transfer(placement @ trade.low_mw[:, columns])
                forward_mw[:, columns] = flow_mw
                backward_mw[:, columns] = -flow_mw
            else:
                ptdf = network.transfer(placement.toarray())
                island = network.island[bus]
                for scenario in scenarios:
                    low_mw = trade.low_mw[:, scenario]
                    high_mw = trade.high_mw[:, scenario]
                    forward_mw[:, scenario] = _worst_flow_mw(ptdf, island, low_mw, high_mw)
                    backward_mw[:, scenario] = _worst_flow_mw(-ptdf, island, low_mw, high_mw)
        return added_mw

    def _share_that_fits(self, trade: Trade, added_mw: Floats) -> Floats:
        """In each scenario, the largest share that overloads no line. Refuses a trade that adds to a full one."""
        exceeded = np.flatnonzero(added_mw > self.headroom_mw + SLACK_MW / 2)  # flat indices, for speed
        room_mw = self.headroom_mw.ravel()[exceeded]
        full = exceeded[room_mw <= SLACK_MW]
        if len(full):
            side, line, scenario = np.unravel_index(full[0], added_mw.shape)
            branch = self.case.branches.names[line]
            cause = f"it adds {added_mw[side, line, scenario]:.6g} MW to the full branch {branch}"
            raise self._refusal(trade, int(scenario), cause)

        share = np.ones(len(self.networks))
        scenarios = exceeded % len(share)
        np.minimum.at(share, scenarios, room_mw / added_mw.ravel()[exceeded])
        return share

    def _require_balanced(self, trade: Trade) -> None:
        """In each island, the injections must be able to sum to zero."""
        for network, scenarios in self.groups:
            island_of = network.island[self.case.bus[trade.participants]]
            is_member = np.unique(island_of)[:, None] == island_of  # islands by participants
            least_mw = is_member @ trade.low_mw[:, scenarios]
            most_mw = is_member @ trade.high_mw[:, scenarios]
            imbalance_mw = np.maximum(least_mw, -most_mw)
            unbalanced = np.argwhere(~(imbalance_mw <= SLACK_MW))  # written so that NaN fails
            if len(unbalanced):
                island, column = unbalanced[0]
                cause = f"it is out of balance by {imbalance_mw[island, column]:.6g} MW"
                if len(is_member) > 1:
                    cause += f" in {self._name(trade, is_member[island].argmax())}'s island"
                raise self._refusal(trade, int(scenarios[column]), cause)

    def _require_payments_cancel(self, trade: Trade) -> None:
        unbalanced = np.flatnonzero(np.abs(trade.payment_usd.sum(axis=0)) > SLACK_USD)
        if len(unbalanced):
            scenario = unbalanced[0]
            total_usd = trade.payment_usd[:, scenario].sum()
            raise self._refusal(trade, scenario, f"its payments sum to {total_usd:,.2f}, not zero")

    def _require_day_ahead_firm(self, trade: Trade) -> None:
        """A day-ahead participant's amount must be neither an interval nor different between scenarios."""
        off_first_scenario_mw = np.abs(trade.low_mw - trade.low_mw[:, :1])
        varies = np.maximum(off_first_scenario_mw, trade.high_mw - trade.low_mw) > SLACK_MW
        offenders = np.argwhere(varies & self.case.day_ahead[trade.participants, None])
        if len(offenders):
            row, scenario = offenders[0]
            cause = f"{self._name(trade, row)} is a day-ahead participant, and must trade one amount in all"
            raise self._refusal(trade, scenario, cause)

    def _require_within_limits(self, trade: Trade) -> None:
        participants = trade.participants
        over_maximum_mw = trade.high_mw - self.case.max_mw[participants]
        under_minimum_mw = self.case.min_mw[participants] - trade.low_mw
        beyond_mw = self.position_mw[:, participants] + [over_maximum_mw, under_minimum_mw]
        offenders = np.argwhere(beyond_mw > SLACK_MW)
        if len(offenders):
            side, row, scenario = offenders[0]
            limit = "maximum" if side == 0 else "minimum"
            cause = f"it takes {self._name(trade, row)} {beyond_mw[side, row, scenario]:.6g} MW beyond its {limit}"
            raise self._refusal(trade, scenario, cause)

    def _name(self, trade: Trade, row: int) -> str:
        return self.case.participants[trade.participants[row]]

    def _refusal(self, trade: Trade, scenario: int, cause: str) -> RefusalError:
        return RefusalError(f"Trade '{trade.name}' is refused: in scenario {self.case.scenarios[scenario]}, {cause}.")


def _scenarios_by_topology(case: TradingCase) -> list[tuple[Network, Ints]]:
    """A network for each different set of failed branches, with the scenarios that have it."""
    scenarios_of: dict[frozenset[int], list[int]] = {}
    for scenario, failed in enumerate(case.failed):
        scenarios_of.setdefault(frozenset(failed), []).append(scenario)
    lines = np.arange(len(case.branches.names))
    groups = []
    for failed, scenarios in scenarios_of.items():
        closed = case.branches.closed & ~np.isin(lines, list(failed))
        groups.append((Network(case, closed), np.array(scenarios)))
    return groups


def _worst_flow_mw(ptdf: Floats, island: Ints, low_mw: Floats, high_mw: Floats) -> Floats:
    """Each line's largest flow over all balanced injections within their intervals.

    From their low ends, the injections with the largest PTDF are raised first, until their island balances.
    """
    flow_mw = ptdf @ low_mw
    width_mw = high_mw - low_mw
    for label in np.unique(island):
        members = island == label
        deficit_mw = max(-low_mw[members].sum(), 0)
        order = np.argsort(-ptdf[:, members], axis=1)
        raised_so_far_mw = np.minimum(np.cumsum(width_mw[members][order], axis=1), deficit_mw)
        raised_mw = np.diff(raised_so_far_mw, axis=1, prepend=0)
        ordered_ptdf = np.take_along_axis(ptdf[:, members], order, axis=1)
        flow_mw += (ordered_ptdf * raised_mw).sum(axis=1)
    return flow_mw
