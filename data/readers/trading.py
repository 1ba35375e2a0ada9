"""The tables of a trading floor, of the participants' costs and beliefs, and of trades."""

import numpy as np

from ..arrays import Floats, Ints
from ..case import Case
from ..errors import InputError, some
from ..trading_case import Preferences, Trade, TradingCase
from .commerce import bus_positions
from .naming import require_free_names
from .security import IDLE, elements
from .table import Table


def _index(names: list[str]) -> dict[str, int]:
    return {name: at for at, name in enumerate(dict.fromkeys(names))}


def _by_scenario(table: Table, who: Ints, count: int, scenarios: list[str], values: Floats) -> Floats:
    """A row without a scenario holds in every one that has no row of its own. nan where there is none."""
    named = table.filled("scenario")
    found = np.full((count, len(scenarios), *values.shape[1:]), np.nan)
    scenario = np.full(len(table), -1)
    scenario[named] = (
        table.where(named).positions("scenario", _index(scenarios), "a scenario of the book") if named.any() else []
    )
    first = np.unique(np.column_stack([who, scenario]), axis=0, return_index=True)[1]
    table.require(
        np.isin(np.arange(len(table)), first), "participant", "has an earlier row for this scenario. Keep one."
    )
    found[who[~named]] = values[~named, None]
    found[who[named], scenario[named]] = values[named]
    return found


def _first_of(table: Table, who: Ints, values: np.ndarray, column: str) -> np.ndarray:
    first = values[np.unique(who, return_index=True)[1]]
    table.require(values == first[who], column, "differs from an earlier row for the same name. Make them agree.")
    return first


def _require_whole(table: Table, probability: Floats, whose: str = "") -> None:
    if not abs(probability.sum() - 1) < 1e-6:
        raise InputError(
            f"{table.path}: the probabilities{whose} must cover every scenario and sum to 1. Correct them."
        )


def read_floor(case: Case, participants: Table, scenarios: Table) -> TradingCase:
    scenarios.only("scenario", "probability", "branch")
    index = _index(scenarios.labels("scenario"))
    which = np.array([index[name] for name in scenarios.text("scenario")], dtype=np.intp)
    chance = scenarios.numbers("probability")
    scenarios.require(chance > 0, "probability", "must be above 0.")
    _require_whole(scenarios, probability := _first_of(scenarios, which, chance, "probability"))
    failed = [
        [at for row, _, at in elements(scenarios, case) if which[row] == s and at != IDLE] for s in range(len(index))
    ]
    participants.only("participant", "bus", "timing", "scenario", "min_mw", "max_mw")
    require_free_names(participants, "participant", loads=True)
    names = _index(participants.labels("participant"))
    who = np.array([names[name] for name in participants.text("participant")], dtype=np.intp)
    bus = _first_of(
        participants, who, participants.positions("bus", bus_positions(case), "a bus of the network"), "bus"
    )
    timing = _first_of(
        participants, who, np.array(participants.choices("timing", ["day_ahead", "real_time"])), "timing"
    )
    low, high = (participants.numbers(column, blank=0) for column in ("min_mw", "max_mw"))
    participants.require(
        (low <= 0) & (high >= 0), "participant", "must have min_mw <= 0 <= max_mw, as a book opens at 0."
    )
    limits = _by_scenario(participants, who, len(names), list(index), np.column_stack([low, high]))
    if lacking := [name for name, at in names.items() if np.isnan(limits[at]).any()] or [] if names else ["anyone"]:
        raise InputError(
            f"{participants.path}: no limits for {some(lacking)} in some scenario. Add a row without a scenario."
        )
    return TradingCase(
        case.name,
        case.buses,
        case.branches,
        list(index),
        probability,
        failed,
        list(names),
        bus,
        timing == "day_ahead",
        limits[..., 0],
        limits[..., 1],
    )


def read_preferences(floor: TradingCase, costs: Table, beliefs: Table | None) -> Preferences:
    """A row's price holds from its `from_mw` to its `to_mw` of injection; by default over the whole range."""
    costs.only("participant", "price_usd_per_mwh", "from_mw", "to_mw")
    index = _index(floor.participants)
    price = costs.numbers("price_usd_per_mwh")
    who = costs.positions("participant", index, "a participant")
    low = floor.min_mw.min(axis=1)
    high = floor.max_mw.max(axis=1)
    begin, end = (
        np.clip(costs.numbers(c, usual), low[who], high[who]) for c, usual in (("from_mw", -np.inf), ("to_mw", np.inf))
    )
    segments = np.zeros((3, len(index), np.bincount(who, minlength=1).max()))
    for name, at in index.items():
        rows = np.flatnonzero(who == at)[np.lexsort((end[who == at], begin[who == at]))]
        if (np.append(begin[rows], high[at]) != np.append(low[at], end[rows])).any() or (
            np.diff(price[rows]) < 0
        ).any():
            raise InputError(
                f"{costs.path}: the rows of {name} must join up from {low[at]:g} to {high[at]:g} MW, "
                "at prices that do not fall."
            )
        segments[:, at, : len(rows)] = begin[rows], end[rows], price[rows]
    own = np.tile(floor.probability, (len(index), 1))
    if beliefs is not None:
        beliefs.only("participant", "scenario", "probability")
        holder = beliefs.positions("participant", index, "a participant")
        given = _by_scenario(beliefs, holder, len(index), floor.scenarios, beliefs.numbers("probability", least=0))
        for at in np.unique(holder):
            _require_whole(beliefs, given[at], f" of {floor.participants[at]}")
            own[at] = given[at]
    return Preferences(segments[0], segments[1], segments[2], own)


def read_trades(table: Table, floor: TradingCase) -> list[Trade]:
    """Without a column `trade`, the file is one trade with the file's name. A scenario without a row gets 0 MW."""
    table.only("book", "trade", "participant", "scenario", "mw", "min_mw", "max_mw", "payment_usd")
    if not len(table):
        raise InputError(f"{table.path}: no trade. Give a row for each participant.")
    names = np.array(table.labels("trade") if table.has("trade") else [table.path.stem] * len(table))
    trades = []
    for name in dict.fromkeys(names.tolist()):
        rows = table.where(names == name)
        who = rows.positions("participant", _index(floor.participants), "a participant of the book")
        mw = rows.numbers("mw", np.nan)
        low, high = (rows.numbers(column, blank=np.nan) for column in ("min_mw", "max_mw"))
        rows.require(
            np.where(np.isnan(mw), low <= high, np.isnan(low) & np.isnan(high)),
            "participant",
            "needs either mw, or min_mw up to max_mw.",
        )
        values = np.column_stack([np.fmin(low, mw), np.fmax(high, mw), rows.numbers("payment_usd", blank=0)])
        involved, local = np.unique(who, return_inverse=True)
        found = np.nan_to_num(_by_scenario(rows, local, len(involved), floor.scenarios, values))
        trades.append(Trade(name, involved, found[..., 0], found[..., 1], found[..., 2]))
    return trades
