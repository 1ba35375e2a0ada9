"""The trading commands that are more than a method of the book."""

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
from ...models.trading.simulation import contingent_prices, expected_cost_usd, trade_out
from .book import Book
from .cases import EXAMPLE, floor_of


def open_book(
    name: str,
    source: str | Path,
    tables: str | Path | None = None,
    at: str | datetime | None = None,
    store: str | Path = DEFAULT_STORE,
    settings: Settings | None = None,
) -> Book:
    floor, _, delivery = floor_of(source, tables, at, settings)
    return Book.open(name, floor, store, delivery)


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
    """With a `book`, the trades are stored in it."""
    if not epsilon_usd > 0:
        raise InputError("epsilon must be above 0, or trading need never end.")
    floor, wants, delivery = floor_of(source, tables, at, settings, with_costs=True)
    assert wants is not None
    opened = Book.open(book, floor, store, delivery) if book else None
    if opened and (opened.accepted or opened.settled_in):
        raise InputError(f"{store}: book '{book}' has trades already. Choose another name or store.")
    return study(
        floor,
        wants,
        epsilon_usd,
        np.random.default_rng((settings or Settings()).seed) if random_groups else None,
        opened,
    )


def trade_demo(store: str | Path | None = None) -> dict[str, Any]:
    """The paper's two-bus example, through a stored book. Without a `store`, a temporary one."""
    with tempfile.TemporaryDirectory() as scratch:
        return simulate_trading(EXAMPLE / "network.m", EXAMPLE, book="two-bus", store=store or scratch)


def study(
    floor: TradingCase,
    wants: Preferences,
    epsilon_usd: float,
    rng: np.random.Generator | None,
    book: Book | None = None,
) -> dict[str, Any]:
    desk = book.desk if book else Desk(floor)

    def submit(trade: Trade) -> Floats:
        return np.array(list(book.submit(trade)["curtailment"].values())) if book else desk.submit(trade)

    def named(values: Floats, rows: list[str]) -> dict[str, dict[str, float]]:
        return {
            s: dict(zip(rows, column, strict=True))
            for s, column in zip(floor.scenarios, (values.T.round(6) + 0).tolist(), strict=True)
        }

    steps = list(trade_out(desk, submit, wants, epsilon_usd, rng))
    best = expected_cost_usd(desk, wants, central_dispatch(floor, wants))
    costs = [expected_cost_usd(desk, wants, mw) for mw in (0 * floor.min_mw, *(step.position_mw for step in steps))]
    held_mw = desk.position_mw[0]
    prices = contingent_prices(desk, wants)
    participants_usd, network_usd = regrets_usd(floor, wants, held_mw, prices)
    regret = {"participants_usd": float(participants_usd.clip(0).sum()), "network_usd": max(network_usd, 0.0)}
    regret["imbalance_mw"] = float(np.abs(held_mw.sum(axis=0)).max())
    first = [
        (step.trade.low_mw, [floor.participants[at] for at in step.trade.participants], step.share)
        for step in steps[:1]
    ]
    return {
        "curtailments": [float(step.share.min()) for step in steps],
        "expected_cost": round(costs[-1], 6),
        "central_cost": round(best, 6),
        "welfare_gap_usd": [max(round(cost - best, 6), 0.0) for cost in costs],
        "first_trade": {
            title: named(mw * scale, who)
            for mw, who, share in first
            for title, scale in (("proposed", 1), ("accepted", share))
        },
        "positions": named(held_mw, floor.participants),
        "prices": named(prices / floor.probability, floor.buses),
        "equilibrium": {"holds": sum(regret.values()) <= epsilon_usd + 1e-6 * abs(best), **regret},
    }
