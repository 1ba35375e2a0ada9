"""Prints the desk's answers and the result of a trading study."""

from pathlib import Path
from typing import Any

from .commands.options import print_json
from .terminal import number, print_table, say

WIDEST = 8


def print_answer(answer: dict[str, Any]) -> None:
    shares = answer["curtailment"]
    cut = ", ".join(f"{share:.1%} in {name}" for name, share in shares.items() if share < 1)
    verdict = (
        "accepted in full"
        if not cut
        else f"curtailed to {min(shares.values()):.1%}"
        if len(set(shares.values())) == 1
        else f"curtailed to {cut}"
    )
    say(f"Trade '{answer['trade']}' {'was in the book already, ' if answer['repeated'] else 'is '}{verdict}.")


def print_loadings(loadings: list[dict[str, Any]]) -> None:
    if not loadings:
        say("No line is near its limit.")
        return
    buses = list(loadings[0]["vector"]) if len(loadings[0]["vector"]) <= WIDEST else []
    rows = [
        [
            each["scenario"],
            each["branch"],
            "forward" if each["direction"] > 0 else "back",
            number(each["headroom_mw"], 2),
        ]
        + [number(each["vector"][bus], 3) for bus in buses]
        for each in loadings
    ]
    print_table(
        ["Scenario", "Branch", "Direction", "Headroom, MW", *(f"Bus {bus}" for bus in buses)], rows, left=(0, 1, 2)
    )
    if not buses:
        say("--json gives the loading vectors.", "dim")


def show_study(result: dict[str, Any], chart: Path | None, as_json: bool) -> None:
    if chart:
        _write_chart(result, chart)
    if as_json:
        print_json(result)
        return
    shares = result["curtailments"]
    first = result["first_trade"]
    tables = {f"First trade, {title}, MW": values for title, values in first.items()}
    for title, values in (
        tables | {"All trades together, MW": result["positions"], "Price by bus, $/MWh": result["prices"]}
    ).items():
        if len(columns := list(next(iter(values.values())))) <= WIDEST:
            print_table(
                [title, *columns], [[name, *(number(each, 1) for each in row.values())] for name, row in values.items()]
            )
            say()
    listed = f" Accepted shares: {', '.join(f'{share:.3g}' for share in shares)}." if 0 < len(shares) <= WIDEST else ""
    say(f"{len(shares)} trades, {sum(share < 1 for share in shares)} curtailed.{listed}")
    say(f"Expected cost ${result['expected_cost']:,.2f}, against ${result['central_cost']:,.2f} for central dispatch.")
    say(f"The Arrow-Debreu conditions {'hold' if result['equilibrium']['holds'] else 'do not hold'} at these prices.")


def _write_chart(result: dict[str, Any], path: Path) -> None:
    import polars as pl

    from .html import page
    from .report import charts
    from .report.page import chart_grid, write_page

    gaps = pl.DataFrame({"usd": result["welfare_gap_usd"]}).with_row_index("trade")
    about = "Expected cost, with unserved load at its value, above that of central dispatch."
    write_page(
        path,
        page("Contingent trading", [chart_grid([("Welfare gap by trade", about, charts.welfare_gap(gaps), True)])]),
    )
