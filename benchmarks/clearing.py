"""One interval's clearing: against peers, the full LP, its floor, a cold start, and across PGLib."""

import argparse
import csv
import re
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from measure import CASES, RSCED, best_of, header, peer, pglib, process, row  # isort: skip

import numpy as np

from rsced.data.settings import Settings, load_settings
from rsced.flows.cases.clearing import solve_case
from rsced.flows.cases.reading import read_case
from rsced.models.intervals.interval import DispatchInterval
from rsced.models.intervals.operating_point import OperatingPoint
from rsced.models.markets.clearing import Clearer, clear_alone
from rsced.models.network.grid import Grid

TABLE_VII = ["3_lmbd", "5_pjm", "14_ieee", "24_ieee_rts", "30_as", "30_ieee", "39_epri", "57_ieee", "73_ieee_rts"]
TABLE_VII += ["118_ieee", "200_activ"]
EVERY_KIND = "contingencies=branch,islanding,unit"


def reference_settings(*overrides: str) -> Settings:
    return load_settings(CASES / "pglib.toml", ["contingencies=branch", *overrides])


def timed(path: Path, settings: Settings, runs: int = 5) -> tuple[float, float]:
    """Seconds from the parsed case to prices, and the objective."""
    case = read_case(path, settings)
    results = [solve_case(case, settings) for _ in range(runs)]
    return min(seconds for _, seconds in results), results[0][0].outcome.objective


def floor(path: Path, settings: Settings, runs: int = 5) -> float:
    """One plain dispatch, and one screening pass over its flows."""
    case = read_case(path, settings)

    def work() -> object:
        dispatch = solve_case(case, settings.model_copy(update={"model": "ed"}))[0].dispatch
        return OperatingPoint(DispatchInterval.of(Grid(case, settings)), dispatch).immediate_overloads

    return best_of(runs, work)[0]


def same(one: float, other: float) -> None:
    assert abs(one - other) <= 1e-6 * abs(other), (one, other)


def peers(folder: Path) -> None:
    settings = Settings(model="psced", contingencies=("branch",), preventive_factor=1)
    header("Case", "Peer", "Peer, s", "rsced, s", "Speed-up", "Times the floor")
    with tempfile.TemporaryDirectory() as scratch:
        for name, scale, tools in (("case500_goc", 1.25, ["egret", "pypsa"]), ("case2383wp_k", 1.5, ["egret"])):
            path = Path(scratch, f"{name}.m")
            process(["uv", "run", folder / "make_case.py", name, scale, path])
            for tool in tools:
                theirs = peer(folder, f"{tool}_psced.py", path)
                seconds, objective = timed(path, settings)
                same(objective, theirs["objective"])
                their_s = theirs["seconds"]
                row(name, tool, their_s, seconds, their_s / seconds, seconds / floor(path, settings))


def against_full_lp(name: str, alpha: float) -> list[float]:
    path = pglib(name)
    settings = reference_settings(f"alpha={alpha}")
    seconds, objective = timed(path, settings)
    full_s, full_objective = timed(path, settings.model_copy(update={"method": "extensive"}), runs=1)
    same(objective, full_objective)
    return [full_s, seconds, full_s / seconds, seconds / floor(path, settings)]


def full_lp() -> None:
    header("Case", "Full LP, s", "Decomposed, s", "Speed-up", "Times the floor")
    for name in ("case73_ieee_rts__api", "case118_ieee"):
        row(name, *against_full_lp(name, 0.9))


def table_vii() -> None:
    header("Case", "Alpha", "Full LP, s", "Decomposed, s", "Speed-up", "Times the floor")
    for name in (f"case{base}{variant}" for base in TABLE_VII for variant in ("", "__api", "__sad")):
        for alpha in (0, 0.9):
            row(name, str(alpha), *against_full_lp(name, alpha))


def large() -> None:
    with (CASES / "pglib_large.csv").open() as file:
        answers = {each["case"]: float(each["objective"]) for each in csv.DictReader(file)}
    header("Case", "Kinds", "Contingencies", "Seconds", "Peak MB", "Times the floor")
    for name in (*answers, "case30000_goc"):
        for kinds in ("contingencies=branch", EVERY_KIND):
            run = process([*RSCED, "clear", pglib(name), "--config", CASES / "pglib.toml", "--set", kinds, "--json"])
            if name in answers and kinds != EVERY_KIND:
                same(run.json["objective"], answers[name])
            seconds = run.json["solve_seconds"]
            least = floor(pglib(name), reference_settings(kinds), 1)
            which = "all three" if kinds == EVERY_KIND else "branch"
            row(name, which, f"{run.json['contingencies']:,}", seconds, round(run.peak_mb), seconds / least)


def warm() -> None:
    header("Case", "Load change", "Cold, s", "Warm, s", "Speed-up")
    settings = reference_settings()
    case = read_case(pglib("case2000_goc"), settings)
    each_way = 1 + 0.01 * np.random.default_rng(0).choice([-1, 1], len(case.buses))
    for title, factor in (("+1%", 1.01), ("-1%", 0.99), ("1% either way at each bus", each_way)):
        later = replace(case, load_mw=case.load_mw * factor)
        clearer = Clearer()
        first = DispatchInterval.of(Grid(case, settings))
        cold, cold_s = solve_case(later, settings)
        clear_alone(clearer, first)
        warm_s, solution = best_of(1, partial(clear_alone, clearer, replace(first, load_mw=later.load_mw)))
        same(solution.outcome.objective, cold.outcome.objective)
        row(case.name.removeprefix("pglib_opf_"), title, cold_s, warm_s, cold_s / warm_s)


def every_case() -> None:
    """With the default settings, from the command line."""
    header("Case", "Seconds", "Peak MB", "Gap, or the cause of refusal")
    sizes = {path: int(re.findall(r"case(\d+)", path.name)[0]) for path in pglib("case5_pjm").parent.glob("*.m")}
    for path in sorted((path for path, buses in sizes.items() if buses <= 10_000), key=sizes.__getitem__):
        run = process([*RSCED, "clear", path, "--json"])
        verdict = run.errors.split(": ")[-1].strip() if run.status == 2 else f"{run.json['gap']:.0e}"
        row(path.stem.removeprefix("pglib_opf_"), run.seconds, round(run.peak_mb), verdict)


def main() -> None:
    suites: dict[str, Callable[[], None]] = {
        each.__name__: each for each in (full_lp, table_vii, large, warm, every_case)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(suites)}")
    parser.add_argument("--peers", type=Path, help="compare with the drivers in this folder")
    arguments = parser.parse_args()
    if arguments.peers:
        peers(arguments.peers)
    for name in arguments.suites:
        suites[name]()


if __name__ == "__main__":
    main()
