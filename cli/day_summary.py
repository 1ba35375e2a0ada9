"""The one-screen summary of a market day."""

import shlex
from pathlib import Path
from typing import Any

from .terminal import number, print_table, say, say_notes

MARKET_ROWS = [
    ("Load, MWh", "load_mwh", 0),
    ("Production cost, $", "production_cost_usd", 0),
    ("Reserve cost, $", "reserve_cost_usd", 0),
    ("Mean reserve up, MW", "reserve_up_mw", 0),
    ("Risk cost (CVaR of shedding), $", "risk_cost_usd", 0),
    ("Expected shedding, MWh", "expected_shed_mwh", 3),
    ("Shedding in the worst outage, MW", "max_shed_mw", 1),
    ("Limit violations, MWh", "violation_mwh", 1),
    ("Shortage, MWh", "shortage_mwh", 1),
    ("Over-generation, MWh", "overgeneration_mwh", 1),
]
RULE_COLUMNS = {
    "Load pays": "load_payment_usd",
    "Surplus": "merchandising_surplus_usd",
    "LOC uplift": "lost_opportunity_usd",
    "Make-whole": "make_whole_usd",
    "Operator nets": "operator_usd",
}
NEXT_QUERY = (
    "SELECT participant, sum(amount_usd) AS usd FROM ledger WHERE rule = 's-lmp' GROUP BY 1 ORDER BY 2 DESC LIMIT 5"
)


def print_day(summary: dict[str, Any], report: Path) -> None:
    settings = summary["settings"]
    markets = summary["markets"]
    say_notes(summary["notes"])
    outages = ", ".join(f"{count} {kind}" for kind, count in summary["contingencies"].items()) or "none"
    gap = markets["day_ahead"]["gap"]
    missed = " (node limit reached)" if gap > settings["mip_gap"] else ""
    say(f"{summary['system']}, {summary['day']}: checked and stored; commitment gap {gap:.2%}{missed}", "bold")
    shown = ("model", "alpha", "voll", "reserve_price_factor", "exposure_h")
    say(" ".join(f"{key}={settings[key]:{'' if key == 'model' else 'g'}}" for key in shown))
    say(f"Contingencies: {outages}\n")
    rows = [[title, *(number(row[key], digits) for row in markets.values())] for title, key, digits in MARKET_ROWS]
    print_table(["", "Day-ahead", "Real time"], rows)
    say()
    rules = [[rule, *(number(row[key]) for key in RULE_COLUMNS.values())] for rule, row in summary["rules"].items()]
    print_table(["Rule, $", *RULE_COLUMNS], rules)
    say(f"\nReport: {report}", wrap=False)
    say(f'Try next: rsced sql --store {shlex.quote(str(summary["store"]))} "{NEXT_QUERY}"', wrap=False)
