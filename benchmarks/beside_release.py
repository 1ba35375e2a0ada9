"""This checkout beside an earlier release, in turns: one interval on several cases, and the demo day."""

import argparse
import json
import sys
import tempfile

from measure import CASES, header, pglib, process, row

PSCED = ["model=psced", "contingencies=branch"]
RSCED = ["contingencies=branch", "alpha=0.9"]
EVERY_KIND = ["contingencies=branch,islanding,unit"]
INTERVALS = [  # case, title, settings, repeats
    ("case73_ieee_rts__api", "R-SCED", RSCED, 20),
    ("case118_ieee", "R-SCED", RSCED, 20),
    ("case500_goc", "P-SCED", PSCED, 20),
    ("case2383wp_k", "P-SCED", PSCED, 3),
    ("case2000_goc", "R-SCED", ["contingencies=branch"], 3),
    ("case2000_goc", "R-SCED, every kind", EVERY_KIND, 3),
    ("case10000_goc", "R-SCED", ["contingencies=branch"], 1),
]
TURNS = 3
# It uses only the public API, so either release can run it.
TIME_ONE_CASE = """
import json, sys
from rsced.flows import clear, load_settings
path, config, overrides, repeats = json.loads(sys.argv[1])
results = [clear(path, load_settings(config, overrides), check=False) for _ in range(repeats)]
print(json.dumps([min(each["solve_seconds"] for each in results), results[0]["objective"]]))
"""


def intervals(pythons: list[str], folder: str) -> None:
    """The fewest seconds from the parsed case to prices. Both must find the same cost."""
    header("Case", "Model", "Release, s", "This checkout, s", "Ratio")
    for name, title, overrides, repeats in INTERVALS:
        job = json.dumps([str(pglib(name)), str(CASES / "pglib.toml"), overrides, repeats])
        turns = [[process([python, "-P", "-c", TIME_ONE_CASE, job]).json for python in pythons] for _ in range(TURNS)]
        (_, their_cost), (_, our_cost) = turns[0]
        assert abs(our_cost - their_cost) <= 1e-6 * abs(their_cost), (name, our_cost, their_cost)
        their_s, our_s = (min(turn[side][0] for turn in turns) for side in (0, 1))
        row(name, title, f"{their_s:.4f}", f"{our_s:.4f}", f"{our_s / their_s:.2f}")


def demo_day(pythons: list[str], folder: str) -> None:
    """The whole command. The first turn fills each one's caches, so it is never the fastest."""
    seconds = {python: [] for python in pythons}
    for turn in range(TURNS):
        for side, python in enumerate(pythons):
            run = process([python, "-P", "-m", "rsced.cli", "demo", "--store", f"{folder}/{turn}-{side}"])
            assert run.status == 0, run.errors
            seconds[python].append(run.seconds)
    their_s, our_s = (min(seconds[python]) for python in pythons)
    header("Run", "Release, s", "This checkout, s", "Ratio")
    row("rsced demo", their_s, our_s, f"{our_s / their_s:.2f}")


if __name__ == "__main__":
    suites = {"intervals": intervals, "demo_day": demo_day}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the Python of an environment in which the release is installed")
    parser.add_argument("suite", choices=list(suites))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        suites[arguments.suite]([arguments.python, sys.executable], scratch)
