"""A live market on RTS-GMLC: from an outage file to its dispatch, and a day of five-minute runs."""

import argparse
import os
import signal
import subprocess
import tempfile
import time
from datetime import date, datetime, timedelta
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


def published(store: Path, query: str) -> datetime:
    while not (store / "store.json").exists() or not (found := sql(query, store).item()):
        time.sleep(2)
    return found


def latency(folder: Path) -> None:
    """Under `rsced serve --demo`, once it has caught up with the clock."""
    store = folder / "store"
    server = subprocess.Popen(
        [*RSCED, "serve", "--demo", "--store", store, "--port", str(free_port())], stderr=subprocess.DEVNULL
    )
    try:
        published(store, "SELECT max(published_at) FROM runs WHERE market = 'real_time'")
        time.sleep(20)
        header("Outage", "Seconds from the file's arrival to the published dispatch")
        for unit in ("121_NUCLEAR_1", "123_STEAM_3", "223_STEAM_3"):
            (store / "inbox" / f"outages-{unit}.csv").write_text(
                f"unit,start\n{unit},{(sent := now()):%Y-%m-%dT%H:%M:%S}Z\n"
            )
            off = f"run_id IN (SELECT run_id FROM dispatch WHERE unit = '{unit}' AND NOT online)"
            query = f"SELECT min(published_at) FROM runs WHERE market = 'real_time' AND gate > '{sent}' AND {off}"
            row(unit, (published(store, query) - sent).total_seconds())
    finally:
        server.send_signal(signal.SIGINT)
        server.wait()


def whole_day(folder: Path) -> None:
    """Each interval's readings are ingested, and then it is run: all in one process.

    The control is the same small job after every run, and shows how the machine's own speed drifts.
    """
    market = folder / "market"
    store = folder / "store"
    system = read_system()
    found = []
    init(market, "rts-gmlc", DAY, Settings(**DEMO_SETTINGS))
    (market / "actuals.csv").unlink()
    ingest(market, store)
    run("day-ahead", store, DAY)
    for start in day_starts(DAY, "real_time", "UTC"):
        series_table(system, "real_time", [start]).write_csv(folder / "actuals.csv")
        ingest(folder / "actuals.csv", store, known_at=start - timedelta(minutes=1))
        seconds = best_of(1, lambda start=start: run("real-time", store, at=start))[0]
        control = best_of(1, lambda: read_system(market))[0]
        found.append((seconds, seconds / control, tree_mb(os.getpid())))
    assert sql("SELECT count(*) FROM runs WHERE status = 'cleared' AND flags = 'late'", store).item() == 289
    header("Runs", "Median seconds", "Times the control", "Memory, MB")
    for first in range(0, 288, 72):
        seconds, ratio, memory = np.median(found[first : first + 72], axis=0)
        row(f"{first + 1} to {first + 72}", seconds, f"{ratio:.2f}", round(memory))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=["latency", "whole_day"])
    with tempfile.TemporaryDirectory() as scratch:
        {"latency": latency, "whole_day": whole_day}[parser.parse_args().suite](Path(scratch))
