"""The summary of one cleared interval."""

from typing import Any

from .terminal import number, print_table, say

LISTED = 12
TOTALS = [
    ("Objective, $/h", "objective", True),
    ("  energy", "energy_cost", True),
    ("  reserve", "reserve_cost", False),
    ("  risk (CVaR of shedding)", "risk_cost", False),
    ("  penalties", "penalty_cost", False),
    ("Offer segments overstate cost by at most, $/h", "cost_error_bound", False),
    ("Shedding in the worst contingency, MW", "max_shed_mw", True),
    ("Limit violations, MW", "violation_mw", True),
    ("Losses, MW", "loss_mw", False),
    ("Shortage, MW", "shortage_mw", False),
    ("Over-generation, MW", "overgeneration_mw", False),
]


def print_case(result: dict[str, Any]) -> None:
    checked = "checked" if result["checked"] else "not checked"
    size = f"{result['contingencies']:,} contingencies"
    say(f"{result['case']}: {result['model']}, {size}, solved in {result['solve_seconds']:.2f} s, {checked}", "bold")
    if result["status"] == "time_limit":
        say(f"Stopped at the time limit: this is the best dispatch found, with a gap of {result['gap']:.2%}.", "bold")
    for note in result["notes"]:
        say(f"Note: {note}", "dim")
    say()
    print_table(
        ["Total", ""], [[title, number(result[key], 2)] for title, key, always in TOTALS if always or result[key]]
    )
    say()
    rules = [
        [rule, *(number(v, 2) for v in (min(prices.values()), max(prices.values()), *_money(result, rule)))]
        for rule, prices in result["prices"].items()
    ]
    print_table(["Rule", "Lowest $/MWh", "Highest $/MWh", "Surplus $/h", "LOC $/h"], rules)
    _largest(
        "Unit", {"MW": result["dispatch"], "Reserve up": result["reserve_up"], "Reserve down": result["reserve_down"]}
    )
    _largest("Bus", result["prices"])
    if "forecast_mw" in result:
        _largest(
            "Site", {"Forecast, MW": result["forecast_mw"], "Uncertainty charge, $/h": result["uncertainty_charges"]}
        )
    if "revenue_adequacy" in result:
        holds = "holds" if result["revenue_adequacy"]["condition_holds"] else "does not hold"
        say(f"The sufficient condition for revenue adequacy {holds}.")
    if violations := result["violations"]:
        say()
        rows = [
            [
                v["contingency"] or "base case",
                str(v["stage"]),
                v["branch"] or (f"unit {v['unit']}" if "unit" in v else "balance"),
                number(v["mw"], 2),
            ]
            for v in violations[:LISTED]
        ]
        print_table(["Violated in", "Stage", "Branch", "MW"], rows)
        _say_rest(len(violations))


def _money(result: dict[str, Any], rule: str) -> tuple[float, float]:
    return result["settlement"][rule]["merchandising_surplus"], result["settlement"][rule]["lost_opportunity_cost"]


def _largest(title: str, columns: dict[str, dict[str, float]]) -> None:
    first = next(iter(columns.values()))
    names = list(first) if len(first) <= LISTED else sorted(first, key=lambda name: -first[name])[:LISTED]
    say()
    print_table([title, *columns], [[name, *(number(c[name], 2) for c in columns.values())] for name in names])
    _say_rest(len(first))


def _say_rest(count: int) -> None:
    if count > LISTED:
        say(f"The {LISTED} highest of {count:,}; --json gives all.", "dim")
