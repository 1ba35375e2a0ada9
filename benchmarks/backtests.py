"""Backtests: two workers against one, growth with the number of days, the cost of blocks, and SQL on a year."""

import argparse
import tempfile
from datetime import date, timedelta
from pathlib import Path

from measure import RSCED, Measured, best_of, header, process, row  # isort: skip

import polars as pl

from rsced.data.store.store import Store
from rsced.flows import sql

FIRST = date(2020, 7, 1)
PSCED = ["--set", "model=psced", "--set", "contingencies=branch"]
QUESTIONS = {
    "A participant's month": "SELECT sum(amount_usd) FROM ledger WHERE rule = 's-lmp' AND participant = '123_STEAM_3'"
    " AND operating_day BETWEEN '2020-09-01' AND '2020-09-30'",
    "The year by rule": "SELECT rule, sum(load_payment_usd), sum(merchandising_surplus_usd), sum(make_whole_usd)"
    " FROM rule_comparison GROUP BY rule",
}


def backtest(store: Path, days: int, *more: object) -> Measured:
    last = FIRST + timedelta(days=days - 1)
    return process(
        [*RSCED, "backtest", "rts-gmlc", "--from", FIRST, "--to", last, "--store", store, "--json", *PSCED, *more]
    )


def cost(run: Measured) -> float:
    return run.json["policies"]["base"]["cost_usd"]


def workers(folder: Path) -> None:
    """In the order 1, 2, 2, 1, so that a drift in the machine's speed falls on both alike."""
    runs = [backtest(folder / str(at), 28, "--workers", n) for at, n in enumerate((1, 2, 2, 1))]
    assert len({cost(run) for run in runs}) == 1
    one = (runs[0].seconds + runs[3].seconds) / 2
    two = (runs[1].seconds + runs[2].seconds) / 2
    header("28 days", "Seconds", "Seconds a day", "Speed-up")
    for title, seconds in (("One worker", one), ("Two workers", two)):
        row(title, seconds, seconds / 28, f"{one / seconds:.2f}")


def growth(folder: Path) -> None:
    header("Days", "Seconds", "Seconds a day", "Peak MB")
    for days in (3, 30):
        run = backtest(folder / str(days), days, "--workers", 1, "--block-days", 30)
        row(run.json["days"], run.seconds, run.seconds / days, round(run.peak_mb))


def blocks(folder: Path) -> None:
    header("Days in a block", "Cost a day, $", "Against one block")
    costs = {size: cost(backtest(folder / str(size), 14, "--block-days", size)) for size in (14, 7, 1)}
    for size, usd in costs.items():
        row(size, f"{usd:,.0f}", f"{usd / costs[14] - 1:+.2%}")


def year(folder: Path) -> None:
    """A synthetic store: the demo day's runs and ledger, repeated on 365 days."""
    assert process([*RSCED, "demo", "--store", folder / "day"]).status == 0
    source = Store(folder / "day")
    store = Store.create(folder / "year")
    day = date(2020, 7, 6)
    for market in ("day_ahead", "real_time", "settlement"):
        tables = next(source.entries(market, day)).read(["runs", "ledger"])
        for new in (date(2020, 1, 1) + timedelta(days=n) for n in range(365)):
            moved = (
                pl.col("^(.*run_id)$").str.replace("20200706", f"{new:%Y%m%d}"),
                pl.col("operating_day", "interval_start") + (new - day),
            )
            store.publish(market, new, None, {name: rows.with_columns(moved) for name, rows in tables.items()})
    runs, lines = sql("SELECT (SELECT count(*) FROM runs), count(*) FROM ledger", store.root).row(0)
    header(f"{runs:,} runs, {lines:,} ledger lines", "Seconds", "Seconds as a command")
    for title, query in QUESTIONS.items():
        row(
            title,
            best_of(2, lambda query=query: sql(query, store.root))[0],
            process([*RSCED, "sql", query, "--store", store.root]).seconds,
        )


if __name__ == "__main__":
    suites = {each.__name__: each for each in (workers, growth, blocks, year)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=list(suites))
    with tempfile.TemporaryDirectory() as scratch:
        suites[parser.parse_args().suite](Path(scratch))
