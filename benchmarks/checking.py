"""What the checker costs: beside one interval's solve, and as a share of a market day."""

import argparse
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any

from measure import header, pglib, row

from rsced.data.store.store import Store
from rsced.flows import Settings, clear
from rsced.flows.market.demo_settings import DEMO_DAY, DEMO_SETTINGS
from rsced.flows.market.inputs import Inputs
from rsced.flows.market.progress import steps_called_by
from rsced.flows.market.whole_day import run_day

CASES = {
    "case14_ieee": 10,
    "case118_ieee": 10,
    "case500_goc": 5,
    "case2383wp_k": 3,
    "case10000_goc": 1,
    "case30000_goc": 1,
}


def intervals() -> None:
    """Under the default settings, and under preventive N-1, whose solve is the quickest."""
    header("Case", "Model", "Solve, s", "Check, s", "Ratio")
    for name, repeats in CASES.items():
        for model in ("rsced", "psced"):
            results = [clear(pglib(name), Settings(model=model)) for _ in range(repeats)]
            solve_s, check_s = (min(each[key] for each in results) for key in ("solve_seconds", "check_seconds"))
            row(name, model, solve_s, check_s, f"{check_s / solve_s:.2f}")


def market_day(system: str, day: date) -> None:
    """With the demo's settings. The day is its steps alone, without the start-up, Prefect and the report."""
    seconds: Counter[str] = Counter()

    def timed(step: Callable[..., Any], *arguments: Any) -> Any:
        began_s = time.perf_counter()
        result = step(*arguments)
        seconds[step.__name__] += time.perf_counter() - began_s
        return result

    with tempfile.TemporaryDirectory() as folder, steps_called_by(timed):
        run_day(Inputs.read(system, Settings(**DEMO_SETTINGS)), Store.create(Path(folder, "store")), day)
    header("System", "Day, s", "Checker, s", "Share")
    row(Path(system).name, seconds.total(), seconds["check"], f"{seconds['check'] / seconds.total():.1%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=["intervals", "day"])
    parser.add_argument("--system", default="rts-gmlc", help="or a market folder")
    parser.add_argument("--day", type=date.fromisoformat, default=DEMO_DAY)
    arguments = parser.parse_args()
    if arguments.suite == "intervals":
        intervals()
    else:
        market_day(arguments.system, arguments.day)
