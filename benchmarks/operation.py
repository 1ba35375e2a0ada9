"""A live market on RTS-GMLC: from an outage file to its dispatch, and a day of five-minute runs."""

import argparse
import os
import signal
import subprocess
import tempfile
import time
from datetime import date, datetime, timedelta
from functools import partial
from pathlib import Path

from measure import RSCED, best_of, header, row, tree_mb  # isort: skip

import numpy as np

from rsced.data.clock import day_starts, now
from rsced.data.readers.market.writer import series_table
from rsced.data.readers.systems import read_system
from rsced.flows import Settings, ingest, init, run, sql
from rsced.flows.market.demo_settings import DEMO_SETTINGS
from rsced.flows.orchestration.server import free_port

DAY = date(2020, 7, 6)


def wait_for(store: Path, query: str) -> datetime:
    """Ask a query for a time again and again, until the store exists and has an answer."""
    while True:
        if (store / "store.json").exists():
            moment = sql(query, store).item()
            if moment:
                return moment
        time.sleep(2)


def latency(folder: Path) -> None:
    """Time outages from their file to their dispatch, under `rsced serve --demo` once it has caught up."""
    store = folder / "store"
    command = [*RSCED, "serve", "--demo", "--store", store, "--port", str(free_port())]
    server = subprocess.Popen(command, stderr=subprocess.DEVNULL)
    try:
        wait_for(store, "SELECT max(published_at) FROM runs WHERE market = 'real_time'")
        time.sleep(20)
        header("Outage", "Seconds from the file's arrival to the published dispatch")
        for unit in ("121_NUCLEAR_1", "123_STEAM_3", "223_STEAM_3"):
            sent = now()
            (store / "inbox" / f"outages-{unit}.csv").write_text(f"unit,start\n{unit},{sent:%Y-%m-%dT%H:%M:%S}Z\n")
            is_off = f"run_id IN (SELECT run_id FROM dispatch WHERE unit = '{unit}' AND NOT online)"
            query = f"SELECT min(published_at) FROM runs WHERE market = 'real_time' AND gate > '{sent}' AND {is_off}"
            published = wait_for(store, query)
            row(unit, (published - sent).total_seconds())
    finally:
        server.send_signal(signal.SIGINT)
        server.wait()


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
    suites = {"latency": latency, "whole_day": whole_day}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=list(suites))
    suite = suites[parser.parse_args().suite]
    with tempfile.TemporaryDirectory() as scratch:
        suite(Path(scratch))
