"""What `rsced commit` shows: the bound and the best cost as it goes, and then the schedule in brief."""

import time
from collections.abc import Callable
from math import isfinite
from typing import Any

import numpy as np

from .terminal import number, print_table, say

STOPPED_BY = {"time_limit": "time_limit_s", "node_limit": "mip_max_nodes"}
PENALISED = {"curtailment": "Curtailed", "overflow": "Overflow", "reserve_shortfall": "Reserve short"}


def gap_display() -> Callable[[float, float], None]:
    """Give the function that prints a line of progress to standard error."""
    began_s = time.perf_counter()

    def show(bound_usd: float, cost_usd: float) -> None:
        line = f"{time.perf_counter() - began_s:6.1f} s  bound ${number(bound_usd)}"
        if isfinite(cost_usd):
            line += f"  best ${number(cost_usd)}  gap {max(cost_usd - bound_usd, 0) / max(abs(cost_usd), 1):.2%}"
        say(line, "dim", stderr=True)

    return show


def print_commitment(result: dict[str, Any]) -> None:
    """The cost and its proof, and a row for each step."""
    steps = result["steps"]
    say(f"{result['case']}: {steps} steps of {result['step_minutes']} minutes", "bold")
    say(f"Cost ${number(result['objective'], 2)}. No schedule costs less than ${number(result['bound'], 2)}.")
    say(f"Gap {result['gap']:.2%}, in {result['solve_seconds']:.1f} s.")
    if result["status"] in STOPPED_BY:
        say(f"It stopped at {STOPPED_BY[result['status']]}, short of mip_gap. Raise that to go further.", "yellow")
    say(f"Checked against every rule, and {result['contingencies']:,} contingencies.")
    say()

    def by_step(key: str) -> np.ndarray:
        return np.array(list(result[key].values()), dtype=float).reshape(-1, steps)

    columns = {"Units on": by_step("online").sum(axis=0), "Output, MW": by_step("dispatch").clip(0).sum(axis=0)}
    cells = {title: [number(value) for value in values] for title, values in columns.items()}
    for key, title in PENALISED.items():
        if result[key]:
            cells[f"{title}, MW"] = [number(mw, 1) for mw in np.abs(by_step(key)).sum(axis=0)]
    if "prices" in result:
        cells["Lowest $/MWh"] = [number(price, 2) for price in by_step("prices").min(axis=0)]
        cells["Highest $/MWh"] = [number(price, 2) for price in by_step("prices").max(axis=0)]
    print_table(["Step", *cells], zip(map(str, range(1, steps + 1)), *cells.values(), strict=True), left=())
