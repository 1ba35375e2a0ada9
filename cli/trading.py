"""Prints the desk's answers and the result of a trading study."""

from typing import Any

from .terminal import number, print_table, say

MOST_COLUMNS = 8  # anything wider is left to --json


def print_answer(answer: dict[str, Any]) -> None:
    """Say how much of a trade the desk accepted."""
    verb = "was in the book already," if answer["repeated"] else "is"
    say(f"Trade '{answer['trade']}' {verb} {_verdict(answer['curtailment'])}.")


def print_loadings(loadings: list[dict[str, Any]]) -> None:
    """Print the announced lines, and on a small network their loading vectors."""
    if not loadings:
        say("No line is near its limit.")
        return
    buses = list(loadings[0]["vector"])
    shown_buses = buses if len(buses) <= MOST_COLUMNS else []
    rows = []
    for loading in loadings:
        direction = "forward" if loading["direction"] > 0 else "back"
        vector = [number(loading["vector"][bus], 3) for bus in shown_buses]
        rows.append([loading["scenario"], loading["branch"], direction, number(loading["headroom_mw"], 2), *vector])
    headers = ["Scenario", "Branch", "Direction", "Headroom, MW", *(f"Bus {bus}" for bus in shown_buses)]
    print_table(headers, rows, left=(0, 1, 2))
    if not shown_buses:
        say("--json gives the loading vectors.", "dim")


def print_simulation(result: dict[str, Any]) -> None:
    """Print a simulation's trades and prices, and how it compares with central dispatch."""
    for version, mw in result["first_trade"].items():
        _print_by_scenario(f"First trade, {version}, MW", mw)
    _print_by_scenario("All trades together, MW", result["positions"])
    _print_by_scenario("Price by bus, $/MWh", result["prices"])

    shares = result["curtailments"]
    curtailed = sum(share < 1 for share in shares)
    counts = f"{len(shares)} trades, {curtailed} curtailed."
    if 0 < len(shares) <= MOST_COLUMNS:
        listed = ", ".join(f"{share:.3g}" for share in shares)
        counts += f" Accepted shares: {listed}."
    say(counts)
    say(f"Expected cost ${result['expected_cost']:,.2f}, against ${result['central_cost']:,.2f} for central dispatch.")
    hold = "hold" if result["equilibrium"]["holds"] else "do not hold"
    say(f"The Arrow-Debreu conditions {hold} at these prices.")


def _verdict(shares: dict[str, float]) -> str:
    cuts = [f"{share:.1%} in {scenario}" for scenario, share in shares.items() if share < 1]
    if not cuts:
        return "accepted in full"
    if len(set(shares.values())) == 1:
        return f"curtailed to {min(shares.values()):.1%}"
    return f"curtailed to {', '.join(cuts)}"


def _print_by_scenario(title: str, values: dict[str, dict[str, float]]) -> None:
    columns = list(next(iter(values.values())))
    if len(columns) > MOST_COLUMNS:
        return
    rows = [[scenario, *(number(value, 1) for value in row.values())] for scenario, row in values.items()]
    print_table([title, *columns], rows)
    say()
