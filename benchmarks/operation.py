"""A live market on RTS-GMLC: from an outage file to its dispatch, and a day of five-minute runs."""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from functools import partial
from pathlib import Path

from measure import best_of, header, row, tree_mb  # isort: skip

import numpy as np

from rsced.data.clock import day_starts, now
from rsced.data.readers.market.writer import series_table
from rsced.data.readers.systems import read_system
from rsced.flows import Settings, ingest, init, run, sql
from rsced.flows.market.demo_settings import DEMO_SETTINGS
from rsced.flows.orchestration.server import free_port

DAY = date(2020, 7, 6)
UNITS = ("121_NUCLEAR_1", "123_STEAM_3", "223_STEAM_3", "216_STEAM_1", "316_STEAM_1")
INTERVAL_S = 300
PAUSE_S = 12


def wait_for_publication(store: Path, after: int) -> None:
    """Wait until the store has more than so many real-time publications. A query would take a core from the market."""
    while real_time_publications(store) <= after:
        time.sleep(0.2)


def real_time_publications(store: Path) -> int:
    """How many the store has."""
    return len(list(store.glob("record/market=real_time/day=*/[0-9]*")))


def wait_for_calm() -> None:
    """Keep an outage clear of the start of an interval, whose own run would be under way or would take it along."""
    while not 30 < time.time() % INTERVAL_S < INTERVAL_S - 30:
        time.sleep(1)


def time_outage(python: str, store: Path, unit: str, by_inbox: bool) -> float:
    """Seconds from an outage's arrival to the publication of a dispatch without the unit.

    By the inbox, it arrives as its file is written; by `rsced ingest`, as that command stores it.
    """
    wait_for_calm()
    publications = real_time_publications(store)
    arrived = now()
    path = (store / "inbox" if by_inbox else store.parent) / f"outages-{unit}.csv"
    path.write_text(f"unit,start\n{unit},{arrived:%Y-%m-%dT%H:%M:%S}Z\n")
    if not by_inbox:
        subprocess.run([python, "-P", "-m", "rsced.cli", "ingest", path, "--store", store], capture_output=True)
    wait_for_publication(store, after=publications)
    if not by_inbox:
        arrived = sql(f"SELECT known_at FROM inputs WHERE name = '{path.name}'", store).item()
    is_off = f"run_id IN (SELECT run_id FROM dispatch WHERE unit = '{unit}' AND NOT online)"
    query = f"SELECT min(published_at) FROM runs WHERE market = 'real_time' AND gate > '{arrived}' AND {is_off}"
    return (sql(query, store).item() - arrived).total_seconds()


def time_outages(python: str, store: Path, by_inbox: bool) -> list[float]:
    """Time some outages under one Python's `rsced serve --demo`, once it has caught up."""
    command = [python, "-P", "-m", "rsced.cli", "serve", "--demo", "--store", store, "--port", str(free_port())]
    server = subprocess.Popen(command, stderr=subprocess.DEVNULL)
    try:
        wait_for_publication(store, after=1)
        seconds = []
        for unit in UNITS:
            time.sleep(PAUSE_S)
            seconds.append(time_outage(python, store, unit, by_inbox))
        return seconds
    finally:
        server.send_signal(signal.SIGINT)
        server.wait()


def latency(folder: Path, release: str | None, by_inbox: bool) -> None:
    """Time the same outages under this checkout, and before that under the release if its Python is given."""
    pythons = {"Release": release} if release else {}
    pythons["This checkout"] = sys.executable
    header("Seconds from arrival to dispatch", *UNITS, "Median")
    medians_s = []
    for number, (title, python) in enumerate(pythons.items()):
        seconds = time_outages(python, folder / f"store-{number}", by_inbox)
        medians_s.append(float(np.median(seconds)))
        row(title, *seconds, medians_s[-1])
    if release:
        print(f"\nRatio of the medians: {medians_s[1] / medians_s[0]:.2f}")


def whole_day(folder: Path) -> None:
    """Ingest each interval's readings and then run it, all in one process, to see whether time or memory grows.

    The control is the same small job after every run, and shows how the machine's own speed drifts.
    """
    market = folder / "market"
    store = folder / "store"
    system = read_system()
    init(market, "rts-gmlc", DAY, Settings(**DEMO_SETTINGS))
    (market / "actuals.csv").unlink()
    ingest(market, store)
    run("day-ahead", store, DAY)

    measurements = []
    for start in day_starts(DAY, 5, "UTC"):
        series_table(system, "real_time", [start]).write_csv(folder / "actuals.csv")
        ingest(folder / "actuals.csv", store, known_at=start - timedelta(minutes=1))
        run_s, _ = best_of(1, partial(run, "real-time", store, at=start))
        control_s, _ = best_of(1, partial(read_system, market))
        measurements.append((run_s, run_s / control_s, tree_mb(os.getpid())))
    assert sql("SELECT count(*) FROM runs WHERE status = 'cleared' AND flags = 'late'", store).item() == 289

    header("Runs", "Median seconds", "Times the control", "Memory, MB")
    for first in range(0, 288, 72):
        run_s, ratio, memory_mb = np.median(measurements[first : first + 72], axis=0)
        row(f"{first + 1} to {first + 72}", run_s, f"{ratio:.2f}", round(memory_mb))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=["latency", "whole_day"])
    parser.add_argument("--release", metavar="PYTHON", help="latency: of an environment that has the release")
    parser.add_argument("--by-ingest", action="store_true", help="latency: send by `rsced ingest`, not the inbox")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.suite == "latency":
            latency(Path(scratch), arguments.release, by_inbox=not arguments.by_ingest)
        else:
            whole_day(Path(scratch))
