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
    """Write the example market with this many days of five-minute actuals."""
    init(folder)
    first = datetime(2020, 1, 1)
    times = pl.datetime_range(first, first + timedelta(days=days), "5m", eager=True)
    actuals = pl.DataFrame({"time": times}).with_columns(**{"load:town": 400.5, "wind": 60.5})
    actuals.write_csv(folder / "actuals.csv")
    return folder


def main() -> None:
    """Time a case and a market folder at two sizes each, and then `rsced --help`."""
    header("Input", "Seconds", "Seconds for ten times as much", "Ratio")
    linear = Settings(cost_terms="linear")
    small_s, _ = best_of(3, lambda: read_matpower(pglib("case3022_goc"), linear))
    large_s, _ = best_of(3, lambda: read_matpower(pglib("case30000_goc"), linear))
    row("MATPOWER case of 3,022 buses", small_s, large_s, large_s / small_s)

    with tempfile.TemporaryDirectory() as scratch:
        small = market_of(Path(scratch, "120"), days=120)
        large = market_of(Path(scratch, "1200"), days=1200)
        small_s, _ = best_of(2, lambda: read_system(small))
        large_s, _ = best_of(2, lambda: read_system(large))
    row("120 days of five-minute actuals", small_s, large_s, large_s / small_s)

    header("Command", "Seconds")
    row("rsced --help", min(process([*RSCED, "--help"]).seconds for _ in range(5)))


if __name__ == "__main__":
    main()
