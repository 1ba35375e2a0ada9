"""Reading ten times the data, and the time to show help."""

import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from measure import RSCED, best_of, header, pglib, process, row  # isort: skip

import polars as pl

from rsced.data.readers.matpower import read_matpower
from rsced.data.readers.systems import read_system
from rsced.flows import Settings, init


def market_of(folder: Path, days: int) -> Path:
    init(folder)
    first = datetime(2020, 1, 1)
    times = pl.datetime_range(first, first + timedelta(days=days), "5m", eager=True)
    pl.DataFrame({"time": times}).with_columns(**{"load:town": 400.5, "wind": 60.5}).write_csv(folder / "actuals.csv")
    return folder


def main() -> None:
    header("Input", "Seconds", "Seconds for ten times as much", "Ratio")
    linear = Settings(cost_terms="linear")
    names = ("case3022_goc", "case30000_goc")
    small, large = (best_of(3, lambda name=name: read_matpower(pglib(name), linear))[0] for name in names)
    row("MATPOWER case of 3,022 buses", small, large, large / small)
    with tempfile.TemporaryDirectory() as scratch:
        markets = [market_of(Path(scratch, str(days)), days) for days in (120, 1200)]
        small, large = (best_of(2, lambda market=market: read_system(market))[0] for market in markets)
    row("120 days of five-minute actuals", small, large, large / small)
    header("Command", "Seconds")
    row("rsced --help", min(process([*RSCED, "--help"]).seconds for _ in range(5)))


if __name__ == "__main__":
    main()
