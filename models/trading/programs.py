"""The linear programs of the study tool. The desk uses none of them."""

from collections.abc import Sequence

import numpy as np

from ...data.arrays import Floats, Ints, sum_by
from ...data.trading_case import Preferences, TradingCase
from ..lp import INF, Program
from ..network.topology import label_islands
from .desk import Desk, Loading


def add_positions(program: Program, floor: TradingCase, wants: Preferences, who: Ints) -> Ints:
    """Columns for these participants' injections, by scenario, at their expected cost by their own beliefs."""
    scenarios = len(floor.scenarios)
    columns = []
    for i in who.tolist():
        low = floor.min_mw[i]
        high = floor.max_mw[i]
        belief = wants.beliefs[i]
        if floor.day_ahead[i]:
            low = low.max(keepdims=True)
            high = high.min(keepdims=True)
            belief = np.ones(1)
        used = wants.to_mw[i] > wants.from_mw[i]
        begin = wants.from_mw[i, used]
        end = wants.to_mw[i, used]
        price = wants.price_usd_per_mwh[i, used]
        each = np.arange(len(belief))
        own = program.add_columns(belief * price[0] if len(price) == 1 else 0, low, high, len(belief))
        if len(price) > 1:
            parts = program.add_columns(
                np.outer(belief, price).ravel(), 0, np.tile(end - begin, len(belief)), len(belief) * len(price)
            )
            start = np.full(len(belief), begin[0])
            program.add_rows([(each, own, 1.0), (np.repeat(each, len(price)), parts, -1.0)], start, start)
        columns.append(np.broadcast_to(own, scenarios))
    return np.array(columns)


def best_trade(desk: Desk, wants: Preferences, who: Ints, announced: Sequence[Loading]) -> tuple[Floats, Floats]:
    """The group's best change of position, knowing only what was announced; and the prices that go with it."""
    floor = desk.floor
    program = Program()
    held_mw = desk.position_mw[0, who]
    columns = add_positions(program, floor, wants, who)
    bus = floor.bus[who]
    balances = []
    for s, network in enumerate(desk.networks):
        total = sum_by(network.island[bus], held_mw[:, s], network.islands)
        balances.append(program.add_rows([(network.island[bus], columns[:, s], 1.0)], total, total))
    rows = [
        program.add_row(
            columns[:, each.scenario],
            each.vector[bus],
            -INF,
            each.headroom_mw + each.vector[bus] @ held_mw[:, each.scenario],
        )
        for each in announced
    ]
    optimum = program.solve()
    prices = np.column_stack(
        [optimum.duals[own][network.island] for own, network in zip(balances, desk.networks, strict=True)]
    )
    for each, row in zip(announced, rows, strict=True):
        prices[:, each.scenario] += optimum.duals[row] * each.vector
    return optimum.values[columns] - held_mw, prices


def add_network(program: Program, floor: TradingCase, s: int, bus: Ints, injections: Ints) -> None:
    """One scenario's network by bus angles, with no shift factor."""
    lines = floor.branches
    buses = len(floor.buses)
    live = np.flatnonzero(lines.closed & ~np.isin(np.arange(len(lines.names)), floor.failed[s]))
    start = lines.from_bus[live]
    end = lines.to_bus[live]
    each = np.arange(len(live))
    reach = np.full(buses, INF)
    reach[np.unique(label_islands(buses, start, end), return_index=True)[1]] = 0
    angle = program.add_columns(0, -reach, reach, buses)
    per_angle = lines.susceptance_mw_per_rad[live] / 100
    flow = program.add_columns(0, -lines.normal_mw[live], lines.normal_mw[live], len(live))
    pushed_mw = (lines.susceptance_mw_per_rad * lines.shift_rad)[live]
    program.add_rows(
        [(each, angle[start], per_angle), (each, angle[end], -per_angle), (each, flow, -1.0)], pushed_mw, pushed_mw
    )
    program.add_rows([(bus, injections, 1.0), (start, flow, -1.0), (end, flow, 1.0)], np.zeros(buses), np.zeros(buses))


def central_dispatch(floor: TradingCase, wants: Preferences) -> Floats:
    """The stochastic dispatch that an operator who knew all costs would solve: (11)."""
    program = Program()
    columns = add_positions(program, floor, wants, np.arange(len(floor.participants)))
    for s in range(len(floor.scenarios)):
        add_network(program, floor, s, floor.bus, columns[:, s])
    return program.solve().values[columns]


def regrets_usd(floor: TradingCase, wants: Preferences, position_mw: Floats, prices: Floats) -> tuple[Floats, float]:
    """What each participant, and the network's owner, could still gain at these contingent prices: (33) and (35)."""
    corners = np.concatenate([wants.from_mw, wants.to_mw, np.zeros((len(position_mw), 1))], axis=1).T[..., None]
    fixed = floor.day_ahead[:, None]
    low = np.where(fixed, floor.min_mw.max(axis=1)[:, None], floor.min_mw)
    high = np.where(fixed, floor.max_mw.min(axis=1)[:, None], floor.max_mw)
    held, *others = (
        prices[floor.bus] * mw - wants.beliefs * wants.cost_usd(mw)
        for mw in (position_mw, *np.clip(corners, low, high))
    )
    best = np.where(floor.day_ahead, np.sum(others, axis=2).max(axis=0), np.max(others, axis=0).sum(axis=1))
    program = Program()
    buses = np.arange(len(floor.buses))
    reach_mw = np.abs([floor.min_mw, floor.max_mw]).sum()
    for s in range(len(floor.scenarios)):
        add_network(program, floor, s, buses, program.add_columns(prices[:, s], -reach_mw, reach_mw, len(buses)))
    return best - held.sum(axis=1), float((prices[floor.bus] * position_mw).sum() - program.solve().objective)
