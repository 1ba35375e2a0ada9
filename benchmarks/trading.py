"""Checking and curtailing one trade, against solving the central problem, on 2,000 buses and 50 scenarios."""

from measure import best_of, header, pglib, row  # isort: skip

import numpy as np

from rsced.data.readers.matpower import read_matpower
from rsced.data.settings import Settings
from rsced.data.trading_case import Preferences, Trade, TradingCase
from rsced.models.trading.desk import Desk
from rsced.models.trading.programs import best_trade, central_dispatch

SCENARIOS = 50
LOAD_USD_PER_MWH = 1000.0


def large_case() -> tuple[TradingCase, Preferences]:
    """Every unit and load takes part. A fifth of the units vary by scenario, and a third of the rest are day-ahead."""
    network = read_matpower(pglib("case2000_goc"), Settings(cost_terms="linear"))
    units = np.arange(len(network.units.names))
    load_buses = np.flatnonzero(network.load_mw > 0)
    participants = len(units) + len(load_buses)
    varies = units % 5 == 0
    random_shares = np.random.default_rng(0).random((len(units), SCENARIOS))
    supply_mw = network.units.pmax_mw[:, None] * np.where(varies[:, None], random_shares, 1)
    demand_mw = np.tile(network.load_mw[load_buses, None], SCENARIOS)
    case = TradingCase(
        name="",
        buses=network.buses,
        branches=network.branches,
        scenarios=[str(scenario) for scenario in range(SCENARIOS)],
        probability=np.full(SCENARIOS, 1 / SCENARIOS),
        failed=[[]] * SCENARIOS,
        participants=[str(participant) for participant in range(participants)],
        bus=np.append(network.units.bus, load_buses),
        day_ahead=np.append((units % 3 == 0) & ~varies, np.zeros(len(load_buses), dtype=bool)),
        min_mw=np.vstack([np.zeros_like(supply_mw), -demand_mw]),
        max_mw=np.vstack([supply_mw, np.zeros_like(demand_mw)]),
    )
    unit_prices = network.units.offers.price_usd_per_mwh[:, 0]
    load_prices = np.full(len(load_buses), LOAD_USD_PER_MWH)
    preferences = Preferences(
        from_mw=case.min_mw.min(axis=1)[:, None],
        to_mw=case.max_mw.max(axis=1)[:, None],
        price_usd_per_mwh=np.append(unit_prices, load_prices)[:, None],
        beliefs=np.tile(case.probability, (participants, 1)),
    )
    return case, preferences


def main() -> None:
    """Time the desk on the trade that everyone would make if there were no network."""
    case, preferences = large_case()
    desk = Desk(case)
    everyone = np.arange(len(case.participants))
    mw, _ = best_trade(desk, preferences, everyone, announced=[])

    def review() -> np.ndarray:
        share, _ = desk.review(Trade("first", everyone, low_mw=mw, high_mw=mw, payment_usd=np.zeros_like(mw)))
        return share

    desk_s, share = best_of(5, review)
    central_s, _ = best_of(1, lambda: central_dispatch(case, preferences))
    header("Participants in the trade", "Share accepted", "Desk, ms", "Central problem, s", "Ratio")
    row(f"{len(everyone):,}", share.min(), 1000 * desk_s, central_s, f"{central_s / desk_s:,.0f}")


if __name__ == "__main__":
    main()
