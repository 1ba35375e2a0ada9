"""A day's totals, read back from the store."""

from datetime import date
from typing import Any

from ...data.store.ready_views import HOURS
from ...data.store.store import Store
from ..market.stored import StoredDay
from .queries import sql

MARKETS = f"""
    SELECT market, sum(load_mw * h) AS load_mwh,
        sum(energy_cost_usd_per_h * h) + any_value(starts_usd) AS production_cost_usd,
        sum(reserve_cost_usd_per_h * h) AS reserve_cost_usd, sum(risk_cost_usd_per_h * h) AS risk_cost_usd,
        avg(reserve_up_mw) AS reserve_up_mw, avg(reserve_down_mw) AS reserve_down_mw,
        sum(expected_shed_mw * h) AS expected_shed_mwh, max(shed_probability) AS shed_probability,
        max(max_shed_mw) AS max_shed_mw, sum(violation_mw * h) AS violation_mwh,
        sum(shortage_mw * h) AS shortage_mwh, sum(overgeneration_mw * h) AS overgeneration_mwh, any_value(gap) AS gap
    FROM (SELECT *, {HOURS} AS h FROM intervals WHERE operating_day = $day)
    JOIN (SELECT market, sum(start_stop_usd) AS starts_usd FROM dispatch WHERE operating_day = $day GROUP BY ALL)
        USING (market)
    JOIN (SELECT market, max(gap) AS gap FROM runs WHERE operating_day = $day GROUP BY ALL) USING (market)
    GROUP BY market ORDER BY market
"""
BOOKS = """
    SELECT * EXCLUDE (study, policy, operating_day) FROM rule_comparison
    WHERE operating_day = $day AND rule != 'contract' ORDER BY rule != 's-lmp', rule != 'n-lmp', rule
"""
CONTINGENCIES = """
    SELECT kind, count(DISTINCT contingency) AS n FROM contingencies WHERE operating_day = $day GROUP BY 1 ORDER BY 1
"""


def summarise(store: Store, day: date) -> dict[str, Any]:
    """A stored day's settings, with its costs and risks by market and its payments by pricing rule."""
    manifest = StoredDay(store, day).day_ahead.manifest
    markets = sql(MARKETS, store.root, {"day": day}).to_dicts()
    books = sql(BOOKS, store.root, {"day": day}).to_dicts()
    contingencies = sql(CONTINGENCIES, store.root, {"day": day})
    return {
        "system": manifest.made_by.system,
        "day": day,
        "store": store.root,
        "settings": manifest.made_by.settings,
        "notes": manifest.notes,
        "contingencies": dict(contingencies.rows()),
        "markets": {row.pop("market"): row for row in markets},
        "rules": {row.pop("rule"): row for row in books},
    }
