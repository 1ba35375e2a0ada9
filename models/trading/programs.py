"""The linear programs of the study tool. The desk uses none of them. Numbers in brackets are the paper's equations."""

from collections.abc import Sequence

import numpy as np

from ...data.arrays import Floats, Ints, sum_by
from ...data.trading_case import Preferences, TradingCase
from ..network.topology import label_islands
from ..program import INF, LinearProgram
from ..solve.highs import Solver
from .desk import Desk, Loading


def best_trade(
    desk: Desk, preferences: Preferences, group: Ints, announced: Sequence[Loading]
) -> tuple[Floats, Floats]:
    """A group's best change of position, knowing only what was announced; and the prices that go with it."""
    program = LinearProgram()
    held_mw = desk.position_mw[0, group]
    bus = desk.case.bus[group]
    positions = add_positions(program, desk.case, preferences, group)

    balance_rows = []
    for scenario, network in enumerate(desk.networks):
        island = network.island[bus]
        total_mw = sum_by(island, held_mw[:, scenario], network.islands)
        balance_rows.append(program.add_rows([(island, positions[:, scenario], 1.0)], total_mw, total_mw))
    line_rows = []
    for loading in announced:
        ptdf = loading.vector[bus]
        limit_mw = loading.headroom_mw + float(ptdf @ held_mw[:, loading.scenario])
        line_rows.append(program.add_row(positions[:, loading.scenario], ptdf, -INF, limit_mw))
    optimum = Solver(program).solve()

    energy_prices = [
        optimum.duals[rows][network.island] for rows, network in zip(balance_rows, desk.networks, strict=True)
    ]
    prices = np.column_stack(energy_prices)
    for loading, row in zip(announced, line_rows, strict=True):
        prices[:, loading.scenario] += optimum.duals[row] * loading.vector
    return optimum.values[positions] - held_mw, prices


def central_dispatch(case: TradingCase, preferences: Preferences) -> Floats:
    """The stochastic dispatch that an operator who knew all costs would solve: (11)."""
    program = LinearProgram()
    everyone = np.arange(len(case.participants))
    positions = add_positions(program, case, preferences, everyone)
    for scenario in range(len(case.scenarios)):
        add_network(program, case, scenario, case.bus, positions[:, scenario])
    return Solver(program).solve().values[positions]


def regrets_usd(
    case: TradingCase, preferences: Preferences, position_mw: Floats, prices: Floats
) -> tuple[Floats, float]:
    """What each participant, and the network's owner, could still gain at these contingent prices: (33) and (35)."""
    participants_usd = _participant_regrets_usd(case, preferences, position_mw, prices)
    network_usd = _network_regret_usd(case, position_mw, prices)
    return participants_usd, network_usd


def add_positions(program: LinearProgram, case: TradingCase, preferences: Preferences, group: Ints) -> Ints:
    """Add a group's injections, at their expected cost by their own beliefs. Returns participants by scenarios."""
    columns = [_add_position(program, case, preferences, participant) for participant in group.tolist()]
    return np.array([np.broadcast_to(position, len(case.scenarios)) for position in columns])


def add_network(program: LinearProgram, case: TradingCase, scenario: int, bus: Ints, injections: Ints) -> None:
    """Add one scenario's DC network by bus angles, with no PTDF. `injections` are columns, each at its `bus`."""
    branches = case.branches
    buses = len(case.buses)
    has_failed = np.isin(np.arange(len(branches.names)), case.failed[scenario])
    lines = np.flatnonzero(branches.closed & ~has_failed)
    from_bus = branches.from_bus[lines]
    to_bus = branches.to_bus[lines]

    _, reference_buses = np.unique(label_islands(buses, from_bus, to_bus), return_index=True)
    angle_limit = np.full(buses, INF)
    angle_limit[reference_buses] = 0
    angle = program.add_columns(0, -angle_limit, angle_limit, buses)
    flow = program.add_columns(0, -branches.normal_mw[lines], branches.normal_mw[lines], len(lines))

    rows = np.arange(len(lines))
    mw_per_angle = branches.susceptance_mw_per_rad[lines] / 100  # angles are in hundredths of a radian
    shift_mw = (branches.susceptance_mw_per_rad * branches.shift_rad)[lines]
    flow_law = [(rows, angle[from_bus], mw_per_angle), (rows, angle[to_bus], -mw_per_angle), (rows, flow, -1.0)]
    program.add_rows(flow_law, shift_mw, shift_mw)
    bus_balance = [(bus, injections, 1.0), (from_bus, flow, -1.0), (to_bus, flow, 1.0)]
    program.add_rows(bus_balance, np.zeros(buses), np.zeros(buses))


def _add_position(program: LinearProgram, case: TradingCase, preferences: Preferences, participant: int) -> Ints:
    """Add one participant's injection: a column for each scenario, or one for all if it is day-ahead."""
    low_mw = case.min_mw[participant]
    high_mw = case.max_mw[participant]
    belief = preferences.beliefs[participant]
    if case.day_ahead[participant]:
        low_mw = low_mw.max(keepdims=True)
        high_mw = high_mw.min(keepdims=True)
        belief = np.ones(1)
    count = len(belief)

    is_used = preferences.to_mw[participant] > preferences.from_mw[participant]
    from_mw = preferences.from_mw[participant, is_used]
    to_mw = preferences.to_mw[participant, is_used]
    price_usd_per_mwh = preferences.price_usd_per_mwh[participant, is_used]
    segment_count = len(price_usd_per_mwh)
    linear_cost = belief * price_usd_per_mwh[0] if segment_count == 1 else 0
    position = program.add_columns(linear_cost, low_mw, high_mw, count)

    if segment_count > 1:  # position = the start of the first segment + what is taken of each
        segment_cost = (belief[:, None] * price_usd_per_mwh).ravel()
        width_mw = np.tile(to_mw - from_mw, count)
        segments = program.add_columns(segment_cost, 0, width_mw, count * segment_count)
        rows = np.arange(count)
        start_mw = np.full(count, from_mw[0])
        program.add_rows([(rows, position, 1.0), (np.repeat(rows, segment_count), segments, -1.0)], start_mw, start_mw)
    return position


def _participant_regrets_usd(
    case: TradingCase, preferences: Preferences, position_mw: Floats, prices: Floats
) -> Floats:
    """Each participant's best expected profit less its present one. The best lies at a corner of its cost curve."""

    def profit_usd(mw: Floats) -> Floats:
        return prices[case.bus] * mw - preferences.beliefs * preferences.cost_usd(mw)

    is_day_ahead = case.day_ahead[:, None]
    low_mw = np.where(is_day_ahead, case.min_mw.max(axis=1)[:, None], case.min_mw)
    high_mw = np.where(is_day_ahead, case.max_mw.min(axis=1)[:, None], case.max_mw)
    corners_mw = np.concatenate([preferences.from_mw, preferences.to_mw, np.zeros((len(position_mw), 1))], axis=1)
    choices_mw = np.clip(corners_mw.T[..., None], low_mw, high_mw)  # corners by participants by scenarios
    profits_usd = [profit_usd(choice_mw) for choice_mw in choices_mw]

    best_for_all_scenarios_usd = np.sum(profits_usd, axis=2).max(axis=0)
    best_in_each_scenario_usd = np.max(profits_usd, axis=0).sum(axis=1)
    best_usd = np.where(case.day_ahead, best_for_all_scenarios_usd, best_in_each_scenario_usd)
    return best_usd - profit_usd(position_mw).sum(axis=1)


def _network_regret_usd(case: TradingCase, position_mw: Floats, prices: Floats) -> float:
    """What the present injections cost at these prices, less the least that any feasible ones would."""
    program = LinearProgram()
    buses = np.arange(len(case.buses))
    ample_mw = np.abs([case.min_mw, case.max_mw]).sum()
    for scenario in range(len(case.scenarios)):
        injections = program.add_columns(prices[:, scenario], -ample_mw, ample_mw, len(buses))
        add_network(program, case, scenario, buses, injections)
    present_usd = (prices[case.bus] * position_mw).sum()
    return float(present_usd - Solver(program).solve().objective)
