"""The summary of a backtest."""

import shlex
from typing import Any

from ..data.errors import some
from .day_summary import RULE_COLUMNS, rule_cells
from .terminal import number, print_table, say

ROWS = [  # title, key, digits
    ("Production cost plus lost load at voll, $", "total_cost_usd", 0),
    ("  more than the first policy, $", "extra_total_cost_usd", 0),
    ("  production: energy, no-load and starts, $", "production_cost_usd", 0),
    ("  lost load: not served, and expected shed, $", "lost_load_cost_usd", 0),
    ("Production cost plus reserve as offered, $", "cost_usd", 0),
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


def print_study(results: dict[str, Any]) -> None:
    """Print what `backtest` returned, and the command that draws it."""
    say(results["study"], "bold")
    say(f"{about(results)}\n", "dim")
    print_table(["", *results["policies"]], policy_rows(results))
    say()
    rule_rows = [
        [rule, name, *rule_cells(totals)]
        for name, policy in results["policies"].items()
        for rule, totals in policy["rules"].items()
    ]
    print_table(["Rule, $ a day", "Policy", *RULE_COLUMNS], rule_rows, left=(0, 1))
    store = shlex.quote(str(results["store"]))
    study = shlex.quote(results["study"])
    say(f"\nNext: rsced report --store {store} --study {study}", wrap=False)


def about(results: dict[str, Any]) -> str:
    """What was measured: on which days, and how."""
    span = (
        f"{results['days']} days, {results['first']} to {results['last']}"
        if results["days"] > 1
        else f"1 day, {results['first']}"
    )
    text = f"{span}. {ABOUT} Lost load counts at {results['voll']:,g} $/MWh."
    if left_out := results["dates_left_out"]:
        text += f" Left out, as unfinished or run under other settings: {some(map(str, left_out))}."
    return text


def policy_rows(results: dict[str, Any]) -> list[list[str]]:
    """The table that compares a study's policies, with a column for each."""
    policies = results["policies"].values()
    return [[title, *(_mean_cell(policy, key, digits) for policy in policies)] for title, key, digits in ROWS]


def _mean_cell(policy: dict[str, Any], key: str, digits: int) -> str:
    mean = number(policy[key], digits)
    half_width = policy.get(f"{key}_pm")
    return f"{mean} ± {number(half_width, digits)}" if half_width else mean
