"""Checking and curtailing one trade, against solving the central problem, on 2,000 buses and 50 scenarios."""

from measure import best_of, header, pglib, row  # isort: skip

import numpy as np

from rsced.data.readers.matpower import read_matpower
from rsced.data.settings import Settings
from rsced.data.trading_case import Preferences, Trade, TradingCase
from rsced.models.trading.desk import Desk
from rsced.models.trading.programs import best_trade, central_dispatch

SCENARIOS = 50
LOAD_VALUE = 1000.0


def main() -> None:
    """A fifth of the units vary by scenario, and a third of the others are day-ahead."""
    case = read_matpower(pglib("case2000_goc"), Settings(cost_terms="linear"))
    rng = np.random.default_rng(0)
    units = np.arange(len(case.units.names))
    loads = np.flatnonzero(case.load_mw > 0)
    high = case.units.pmax_mw[:, None] * np.where(units[:, None] % 5, 1, rng.random((len(units), SCENARIOS)))
    low_mw = np.vstack([0 * high, np.tile(-case.load_mw[loads, None], SCENARIOS)])
    high_mw = np.vstack([high, np.zeros((len(loads), SCENARIOS))])
    bus = np.append(case.units.bus, loads)
    day_ahead = np.append((units % 3 == 0) & (units % 5 > 0), loads < 0)
    chance = np.full(SCENARIOS, 1 / SCENARIOS)
    names = [str(n) for n in range(max(len(bus), SCENARIOS))]
    floor = TradingCase(
        "",
        case.buses,
        case.branches,
        names[:SCENARIOS],
        chance,
        [[]] * SCENARIOS,
        names,
        bus,
        day_ahead,
        low_mw,
        high_mw,
    )
    price = np.append(case.units.offers.price_usd_per_mwh[:, 0], np.full(len(loads), LOAD_VALUE))
    wants = Preferences(
        low_mw.min(axis=1)[:, None], high_mw.max(axis=1)[:, None], price[:, None], np.tile(chance, (len(bus), 1))
    )
    desk = Desk(floor)
    everyone = np.arange(len(bus))
    mw = best_trade(desk, wants, everyone, [])[0]
    desk_s, (share, _) = best_of(5, lambda: desk.review(Trade("first", everyone, mw, mw, 0 * mw)))
    central_s, _ = best_of(1, lambda: central_dispatch(floor, wants))
    header("Participants in the trade", "Share accepted", "Desk, ms", "Central problem, s", "Ratio")
    row(f"{len(bus):,}", share.min(), 1000 * desk_s, central_s, f"{central_s / desk_s:,.0f}")


if __name__ == "__main__":
    main()
