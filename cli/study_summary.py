"""The summary of a backtest."""

import shlex
from typing import Any

from .day_summary import RULE_COLUMNS
from .terminal import number, print_table, say

ROWS = [
    ("Cost of energy, starts and reserve, $", "cost_usd", 0),
    ("  more than the first policy, $", "extra_cost_usd", 0),
    ("Mean price to load, $/MWh", "price_usd_per_mwh", 2),
    ("Mean reserve up against risk, MW", "reserve_up_mw", 0),
    ("Mean fixed reserves, up and down, MW", "fixed_reserve_mw", 0),
    ("What happened: energy not served, MWh", "unserved_mwh", 2),
    ("  mean of the worst 1% of intervals, MW", "unserved_tail_mw", 1),
    ("  overloads, MWh", "overload_mwh", 2),
    ("Expected over all outages: shed, MWh", "expected_shed_mwh", 3),
    ("  mean of the worst 1% of outcomes, MW", "shed_tail_mw", 1),
    ("  cut off by splits, MWh", "expected_cut_off_mwh", 3),
    ("  overloads, MWh", "expected_overload_mwh", 3),
]
ABOUT = "Means per day. ± is a 95% interval over the days; the expectations are exact for those days."


def policy_rows(results: dict[str, Any]) -> list[list[str]]:
    def cell(each: dict[str, Any], key: str, digits: int) -> str:
        return number(each[key], digits) + (f" ± {number(each[f'{key}_pm'], digits)}" if each.get(f"{key}_pm") else "")

    return [[title, *(cell(each, key, digits) for each in results["policies"].values())] for title, key, digits in ROWS]


def print_study(results: dict[str, Any]) -> None:
    say(f"{results['study']}: {results['days']} day{'s' * (results['days'] > 1)}", "bold")
    say(f"{ABOUT}\n", "dim")
    print_table(["", *results["policies"]], policy_rows(results))
    say()
    books = [
        [rule, name, *(number(row[key]) for key in RULE_COLUMNS.values())]
        for name, each in results["policies"].items()
        for rule, row in each["rules"].items()
    ]
    print_table(["Rule, $ a day", "Policy", *RULE_COLUMNS], books, left=(0, 1))
    say(
        f"\nNext: rsced report --store {shlex.quote(str(results['store']))} --study {shlex.quote(results['study'])}",
        wrap=False,
    )
