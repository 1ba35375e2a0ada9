"""Opens a book, and simulates trading in order to compare it with central dispatch."""

import tempfile
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ...data.arrays import Floats
from ...data.errors import InputError
from ...data.settings import Settings
from ...data.store.store import DEFAULT_STORE
from ...data.trading_case import Preferences, Trade, TradingCase
from ...models.trading.desk import Desk
from ...models.trading.programs import central_dispatch, regrets_usd
from ...models.trading.simulation import Step, contingent_prices, expected_cost_usd, trade_out
from .book import Book
from .cases import EXAMPLE, load_trading_case

ByScenario = dict[str, dict[str, float]]


def open_book(
    name: str,
    source: str | Path,
    tables: str | Path | None = None,
    at: str | datetime | None = None,
    store: str | Path = DEFAULT_STORE,
    settings: Settings | None = None,
) -> Book:
    """Open a book on the network `source`: with the participants and scenarios in `tables`, or on its hour `at`."""
    case, _, delivery = load_trading_case(source, tables, at, settings)
    return Book.open(name, case, store, delivery)


def simulate_trading(
    source: str | Path,
    tables: str | Path | None = None,
    at: str | datetime | None = None,
    settings: Settings | None = None,
    epsilon_usd: float = 1.0,
    random_groups: bool = False,
    book: str | None = None,
    store: str | Path = DEFAULT_STORE,
) -> dict[str, Any]:
    """Let participants trade until no trade gains `epsilon_usd`. With a `book`, the trades are stored in it."""
    if not epsilon_usd > 0:
        raise InputError("epsilon must be above 0, or trading need never end.")
    settings = settings or Settings()
    case, preferences, delivery = load_trading_case(source, tables, at, settings, with_costs=True)
    assert preferences is not None
    opened = Book.open(book, case, store, delivery) if book else None
    if opened and (opened.accepted or opened.settled_in):
        raise InputError(f"{store}: book '{book}' has trades already. Choose another name or store.")
    desk = opened.desk if opened else Desk(case)

    def submit(trade: Trade) -> Floats:
        if opened is None:
            return desk.submit(trade)
        answer = opened.submit(trade)
        return np.array(list(answer["curtailment"].values()))

    rng = np.random.default_rng(settings.seed) if random_groups else None
    steps = list(trade_out(desk, submit, preferences, epsilon_usd, rng))
    return _results(case, desk, preferences, steps, epsilon_usd)


def trade_demo(store: str | Path | None = None) -> dict[str, Any]:
    """Run the paper's two-bus example through a stored book: in `store`, or else in a temporary one."""
    with tempfile.TemporaryDirectory() as scratch:
        return simulate_trading(EXAMPLE / "network.m", EXAMPLE, book="two-bus", store=store or scratch)


def _results(
    case: TradingCase, desk: Desk, preferences: Preferences, steps: list[Step], epsilon_usd: float
) -> dict[str, Any]:
    """Where trading ended, how near that is to central dispatch, and whether it is an equilibrium."""
    central_usd = expected_cost_usd(desk, preferences, central_dispatch(case, preferences))
    positions_mw = [np.zeros_like(case.min_mw), *(step.position_mw for step in steps)]
    costs_usd = [expected_cost_usd(desk, preferences, position_mw) for position_mw in positions_mw]
    final_mw = desk.position_mw[0]
    prices = contingent_prices(desk, preferences)
    regrets = _regrets(case, preferences, final_mw, prices)
    is_equilibrium = sum(regrets.values()) <= epsilon_usd + 1e-6 * abs(central_usd)
    return {
        "curtailments": [float(step.share.min()) for step in steps],
        "expected_cost": round(costs_usd[-1], 6),
        "central_cost": round(central_usd, 6),
        "welfare_gap_usd": [max(round(cost_usd - central_usd, 6), 0.0) for cost_usd in costs_usd],
        "first_trade": _proposed_and_accepted(case, steps[0]) if steps else {},
        "positions": _by_scenario(case, case.participants, final_mw),
        "prices": _by_scenario(case, case.buses, prices / case.probability),
        "equilibrium": {"holds": is_equilibrium, **regrets},
    }


def _regrets(case: TradingCase, preferences: Preferences, position_mw: Floats, prices: Floats) -> dict[str, float]:
    """By how much each of the three Arrow-Debreu conditions is missed."""
    participants_usd, network_usd = regrets_usd(case, preferences, position_mw, prices)
    return {
        "participants_usd": float(participants_usd.clip(0).sum()),
        "network_usd": max(network_usd, 0.0),
        "imbalance_mw": float(np.abs(position_mw.sum(axis=0)).max()),
    }


def _proposed_and_accepted(case: TradingCase, step: Step) -> dict[str, ByScenario]:
    names = [case.participants[participant] for participant in step.trade.participants]
    return {
        "proposed": _by_scenario(case, names, step.trade.low_mw),
        "accepted": _by_scenario(case, names, step.trade.low_mw * step.share),
    }


def _by_scenario(case: TradingCase, row_names: list[str], values: Floats) -> ByScenario:
    """An array with a column for each scenario, as a dictionary by scenario and then by row."""
    columns = (values.T.round(6) + 0).tolist()  # adding 0 turns -0.0 into 0.0
    return {
        scenario: dict(zip(row_names, column, strict=True))
        for scenario, column in zip(case.scenarios, columns, strict=True)
    }
