"""The tables of a trading case, of the participants' costs and beliefs, and of trades."""

import numpy as np

from ..arrays import Floats, Ints
from ..case import Case
from ..errors import InputError, some
from ..trading_case import Preferences, Trade, TradingCase
from .naming import IDLE, index_of, named_elements, require_free_names
from .table import Table

PARTICIPANT_COLUMNS = ("participant", "bus", "timing", "scenario", "min_mw", "max_mw")
TRADE_COLUMNS = ("book", "trade", "participant", "scenario", "mw", "min_mw", "max_mw", "payment_usd")
EVERY_SCENARIO = -1


def read_trading_case(case: Case, participants: Table, scenarios: Table) -> TradingCase:
    """Read what a trading desk knows beyond the network: the scenarios, and each participant's bus and limits."""
    scenario_names, probability, failed = _read_scenarios(scenarios, case)
    participants.only(*PARTICIPANT_COLUMNS)
    require_free_names(participants, "participant", allow_loads=True)
    names, row_participant = _read_groups(participants, "participant")
    row_bus = participants.positions("bus", index_of(case.buses), "a bus of the network")
    bus = _one_value_each(participants, "bus", row_participant, row_bus)
    row_timing = np.array(participants.choices("timing", ["day_ahead", "real_time"]))
    timing = _one_value_each(participants, "timing", row_participant, row_timing)
    min_mw, max_mw = _read_limits(participants, names, row_participant, scenario_names)
    return TradingCase(
        name=case.name,
        buses=case.buses,
        branches=case.branches,
        scenarios=scenario_names,
        probability=probability,
        failed=failed,
        participants=names,
        bus=bus,
        day_ahead=timing == "day_ahead",
        min_mw=min_mw,
        max_mw=max_mw,
    )


def _read_scenarios(table: Table, case: Case) -> tuple[list[str], Floats, list[list[int]]]:
    """Each scenario's name, probability and failed branches. It has a row for each such branch."""
    table.only("scenario", "probability", "branch")
    names, row_scenario = _read_groups(table, "scenario")
    row_probability = table.numbers("probability")
    table.require(row_probability > 0, "probability", "must be above 0.")
    probability = _one_value_each(table, "probability", row_scenario, row_probability)
    _require_sum_of_one(table, probability)
    failed = [[] for _ in names]
    for row, _, branch in named_elements(table, case):
        if branch != IDLE:
            failed[row_scenario[row]].append(branch)
    return names, probability, failed


def _read_limits(table: Table, names: list[str], row_participant: Ints, scenarios: list[str]) -> tuple[Floats, Floats]:
    """The least and the most that each participant can inject: participants by scenarios."""
    min_mw = table.numbers("min_mw", blank=0)
    max_mw = table.numbers("max_mw", blank=0)
    table.require(
        (min_mw <= 0) & (max_mw >= 0), "participant", "must have min_mw <= 0 <= max_mw, as a book opens at 0."
    )
    limits_mw = _by_scenario(table, row_participant, len(names), scenarios, np.column_stack([min_mw, max_mw]))
    lacking = [name for participant, name in enumerate(names) if np.isnan(limits_mw[participant]).any()]
    if lacking or not names:
        whom = some(lacking) or "anyone"
        raise InputError(f"{table.path}: no limits for {whom} in some scenario. Add a row without a scenario.")
    return limits_mw[..., 0], limits_mw[..., 1]


def read_preferences(case: TradingCase, costs: Table, beliefs: Table | None) -> Preferences:
    """Read what only the participants know: their costs, and their own probabilities where they have any."""
    from_mw, to_mw, price = _read_costs(costs, case)
    return Preferences(from_mw=from_mw, to_mw=to_mw, price_usd_per_mwh=price, beliefs=_read_beliefs(beliefs, case))


def _read_costs(table: Table, case: TradingCase) -> tuple[Floats, Floats, Floats]:
    """Where each cost segment begins and ends, and its price: participants by segments.

    A row's price holds from its `from_mw` to its `to_mw` of injection; by default over the whole range.
    """
    table.only("participant", "price_usd_per_mwh", "from_mw", "to_mw")
    row_price = table.numbers("price_usd_per_mwh")
    row_participant = table.positions("participant", index_of(case.participants), "a participant")
    low_mw = case.min_mw.min(axis=1)
    high_mw = case.max_mw.max(axis=1)
    row_from_mw = table.numbers("from_mw", blank=-np.inf).clip(low_mw[row_participant], high_mw[row_participant])
    row_to_mw = table.numbers("to_mw", blank=np.inf).clip(low_mw[row_participant], high_mw[row_participant])
    most_segments = np.bincount(row_participant, minlength=1).max()
    shape = (len(case.participants), most_segments)
    from_mw = np.zeros(shape)
    to_mw = np.zeros(shape)
    price = np.zeros(shape)
    for participant, name in enumerate(case.participants):
        rows = np.flatnonzero(row_participant == participant)
        rows = rows[np.lexsort((row_to_mw[rows], row_from_mw[rows]))]
        ends_mw = np.append(low_mw[participant], row_to_mw[rows])
        next_starts_mw = np.append(row_from_mw[rows], high_mw[participant])
        price_falls = (np.diff(row_price[rows]) < 0).any()
        if (ends_mw != next_starts_mw).any() or price_falls:
            raise InputError(
                f"{table.path}: the rows of {name} must join up from {low_mw[participant]:g} to "
                f"{high_mw[participant]:g} MW, at prices that do not fall."
            )
        from_mw[participant, : len(rows)] = row_from_mw[rows]
        to_mw[participant, : len(rows)] = row_to_mw[rows]
        price[participant, : len(rows)] = row_price[rows]
    return from_mw, to_mw, price


def _read_beliefs(table: Table | None, case: TradingCase) -> Floats:
    """Probabilities, participants by scenarios. A participant without rows believes the case's own."""
    count = len(case.participants)
    beliefs = np.tile(case.probability, (count, 1))
    if table is None:
        return beliefs
    table.only("participant", "scenario", "probability")
    row_participant = table.positions("participant", index_of(case.participants), "a participant")
    stated = _by_scenario(table, row_participant, count, case.scenarios, table.numbers("probability", least=0))
    for participant in np.unique(row_participant):
        _require_sum_of_one(table, stated[participant], whose=f" of {case.participants[participant]}")
        beliefs[participant] = stated[participant]
    return beliefs


def read_trades(table: Table, case: TradingCase) -> list[Trade]:
    """Read proposed trades. Without a column `trade`, the file is one trade with the file's name."""
    table.only(*TRADE_COLUMNS)
    if not len(table):
        raise InputError(f"{table.path}: no trade. Give a row for each participant.")
    row_trade = np.array(table.labels("trade") if table.has("trade") else [table.path.stem] * len(table))
    names = dict.fromkeys(row_trade.tolist())
    return [_read_trade(name, table.where(row_trade == name), case) for name in names]


def _read_trade(name: str, table: Table, case: TradingCase) -> Trade:
    """A scenario without a row gets 0 MW and no payment."""
    row_participant = table.positions("participant", index_of(case.participants), "a participant of the book")
    mw = table.numbers("mw", blank=np.nan)
    min_mw = table.numbers("min_mw", blank=np.nan)
    max_mw = table.numbers("max_mw", blank=np.nan)
    is_firm = ~np.isnan(mw) & np.isnan(min_mw) & np.isnan(max_mw)
    is_interval = np.isnan(mw) & (min_mw <= max_mw)
    table.require(is_firm | is_interval, "participant", "needs either mw, or min_mw up to max_mw.")
    low_mw = np.where(is_firm, mw, min_mw)
    high_mw = np.where(is_firm, mw, max_mw)
    row_terms = np.column_stack([low_mw, high_mw, table.numbers("payment_usd", blank=0)])
    parties, row_party = np.unique(row_participant, return_inverse=True)
    terms = np.nan_to_num(_by_scenario(table, row_party, len(parties), case.scenarios, row_terms))
    return Trade(
        name=name, participants=parties, low_mw=terms[..., 0], high_mw=terms[..., 1], payment_usd=terms[..., 2]
    )


def _read_groups(table: Table, column: str) -> tuple[list[str], Ints]:
    """The distinct names in a column, and each row's position among them."""
    labels = table.labels(column)
    index = index_of(dict.fromkeys(labels))
    return list(index), np.array([index[label] for label in labels], dtype=np.intp)


def _one_value_each(table: Table, column: str, row_group: Ints, row_values: np.ndarray) -> np.ndarray:
    """Each group's value, on which all its rows must agree."""
    _, first_rows = np.unique(row_group, return_index=True)
    values = row_values[first_rows]
    agrees = row_values == values[row_group]
    table.require(agrees, column, "differs from an earlier row for the same name. Make them agree.")
    return values


def _by_scenario(
    table: Table, row_participant: Ints, participants: int, scenarios: list[str], row_values: Floats
) -> Floats:
    """Arrange the rows' values as participants by scenarios, with nan where there is none.

    A row without a scenario holds in every one that has no row of its own.
    """
    named = table.filled("scenario")
    row_scenario = np.full(len(table), EVERY_SCENARIO)
    if named.any():
        row_scenario[named] = table.where(named).positions("scenario", index_of(scenarios), "a scenario of the book")
    _, first_rows = np.unique(np.column_stack([row_participant, row_scenario]), axis=0, return_index=True)
    is_first = np.isin(np.arange(len(table)), first_rows)
    table.require(is_first, "participant", "has an earlier row for this scenario. Keep one.")
    values = np.full((participants, len(scenarios), *row_values.shape[1:]), np.nan)
    values[row_participant[~named]] = row_values[~named, None]
    values[row_participant[named], row_scenario[named]] = row_values[named]
    return values


def _require_sum_of_one(table: Table, probability: Floats, whose: str = "") -> None:
    sums_to_one = abs(probability.sum() - 1) < 1e-6  # false if any is nan
    if not sums_to_one:
        raise InputError(
            f"{table.path}: the probabilities{whose} must cover every scenario and sum to 1. Correct them."
        )
