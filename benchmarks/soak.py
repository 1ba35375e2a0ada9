"""A small live market through a year of simulated time: does a run, an ingest or a query cost more as it ages?

Feeds arrive through the inbox, the daily jobs run, and each week brings a change or a fault. Most days are caught up in
batches. The second, the middle and the last run one interval at a time, with a file of readings for each. The second
is then run again on a copy, in turns with the last, so that the machine's own drift cancels out.
"""

import argparse
import multiprocessing
import os
import shutil
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import date, datetime, timedelta
from multiprocessing.connection import Connection
from pathlib import Path

from measure import header, row, tree_mb  # isort: skip

import numpy as np

from rsced.data.clock import day_starts, midnight
from rsced.flows import audit, ingest, run, sql, status, withdraw

ZONE = "America/Chicago"
FIRST_DAY = date(2025, 1, 1)
HOUR = timedelta(hours=1)
BATCHES_A_DAY = 2
UNITS = "unit,bus,max_mw,committable\ncoal,A,{coal_mw},no\ngas,B,250,no\npeaker,B,150,no\n"
OFFERS = "unit,mw,price_usd_per_mwh\n"
BRANCHES = "branch,from_bus,to_bus,reactance_pu,rating_mw\nnorth,A,B,0.1,{rating_mw}\nsouth,A,B,0.1,120\n"
SETTINGS = f'time_zone = "{ZONE}"\nrules = ["s-lmp"]\nmodel = "psced"\nrecommit_h = 0\ngate_closure = "{{gate}}"\n'
ONE_DAY = """
    SELECT participant, sum(amount_usd) FROM ledger WHERE operating_day = '{day}' AND rule = 's-lmp' GROUP BY 1
"""
TIMED = ("run", "ingest", "query", "status")


def stamp(moment: datetime) -> str:
    """A UTC time as a feed writes it."""
    return f"{moment:%Y-%m-%dT%H:%M:%S}Z"


def load_rows(starts: list[datetime], noise_mw: float) -> str:
    """A daily curve of load, as a table."""
    hours = np.array([(start - datetime(2025, 1, 1)) / HOUR for start in starts])
    load_mw = 280 + 80 * np.sin(hours * np.pi / 12) + noise_mw * np.sin(hours * 2.3)
    return "time,load:B\n" + "".join(f"{stamp(start)},{mw:.1f}\n" for start, mw in zip(starts, load_mw, strict=True))


class Market:
    """Feeds and runs one store, and keeps count of its events and of the seconds that each kind of work takes."""

    def __init__(self, store: Path) -> None:
        self.store = store
        self.events: Counter[str] = Counter()
        self.seconds: dict[str, list[float]] = defaultdict(list)

    def open(self) -> None:
        """Ingest the opening position."""
        folder = self.store.with_name("market")
        folder.mkdir()
        tables = {
            "buses.csv": "bus\nA\nB\n",
            "branches.csv": BRANCHES.format(rating_mw=120),
            "units.csv": UNITS.format(coal_mw=200),
            "offers.csv": OFFERS + "coal,300,20\ngas,250,40\npeaker,150,90\n",
            "forecasts.csv": load_rows(day_starts(FIRST_DAY, 60, ZONE, extra_h=36), noise_mw=0),
            "settings.toml": SETTINGS.format(gate="10:00"),
        }
        for name, text in tables.items():
            (folder / name).write_text(text)
        ingest(folder, self.store)

    def deliver(self, at: datetime, files: dict[str, str]) -> None:
        """Put files in the inbox, and have them taken in."""
        (self.store / "inbox").mkdir(exist_ok=True)
        for name, text in files.items():
            path = self.store / "inbox" / name
            path.write_text(text)
            os.utime(path, (0, 0))  # as if it had long been whole
        self.do("inbox", at)

    def do(self, job: str, at: datetime) -> None:
        self.events.update(event.name for event in run(job, self.store, at=stamp(at)))  # pyright: ignore

    @contextmanager
    def timing(self, work: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[work].append(time.perf_counter() - start)

    def begin_day(self, day: date) -> None:
        """Tomorrow's forecast, a new offer, an outage and the end of the last, and yesterday's meter readings."""
        begins = midnight(day, ZONE)
        eve = midnight(day - timedelta(days=1), ZONE)
        tomorrow = day_starts(day + timedelta(days=1), 60, ZONE, extra_h=24)
        derates = f"peaker,{stamp(eve + HOUR)},{stamp(begins + HOUR)},140\npeaker,{stamp(begins + HOUR)},,140\n"
        files = {
            f"forecasts-{day}.csv": load_rows(tomorrow, noise_mw=0),
            f"offers-{day}.csv": OFFERS + f"gas,250,{38 + day.toordinal() % 5}\n",
            f"outages-{day}.csv": "unit,start,end,limit_mw\n" + derates,
            f"meter-{day}.csv": f"unit,time,minutes,mwh\ngas,{stamp(eve + 12 * HOUR)},60,{100 + day.day}\n",
        }
        self.deliver(begins - timedelta(minutes=2), files)

    def daily_jobs(self, day: date, first: datetime, last: datetime) -> None:
        """Those that fall due between two times."""
        for job, hours in (("settle", 4), ("upkeep", 4.5), ("day-ahead", 11)):
            due = midnight(day, ZONE) + hours * HOUR
            if first < due <= last:
                self.do(job, due)

    def day_in_batches(self, day: date, has_readings: bool = True) -> None:
        for batch in np.array_split(np.array(day_starts(day, 5, ZONE)), BATCHES_A_DAY):
            if has_readings:
                self.deliver(batch[0] - timedelta(minutes=1), {f"actuals-{batch[0]:%j-%H}.csv": load_rows(batch, 15)})
            self.do("real-time", batch[-1])
            self.daily_jobs(day, batch[0], batch[-1])

    def one_interval(self, day: date, start: datetime) -> None:
        path = self.store.with_name(f"actuals-{start:%j-%H%M}.csv")
        path.write_text(load_rows([start], noise_mw=15))
        with self.timing("ingest"):
            ingest(path, self.store, known_at=stamp(start - timedelta(minutes=1)))
        path.unlink()
        with self.timing("run"):
            self.do("real-time", start)
        self.daily_jobs(day, start - timedelta(minutes=5), start)
        if start.minute == 0 and start > midnight(day, ZONE) + 5 * HOUR:  # once yesterday is packed
            with self.timing("query"):
                assert len(sql(ONE_DAY.format(day=day - timedelta(days=1)), self.store))
            with self.timing("status"):
                status(self.store, stamp(start))

    def day_by_interval(self, day: date) -> None:
        for start in day_starts(day, 5, ZONE):
            self.one_interval(day, start)


def weekly_events(market: Market, day: date, week: int) -> list[Callable[[], object]]:
    """A change or a fault for each week, in turn. Each leaves the market as the next expects it."""
    at = midnight(day, ZONE) - timedelta(minutes=1, seconds=30)
    next_week = stamp(at + timedelta(days=6))
    units = UNITS.format(coal_mw=200 - week)

    def send(files: dict[str, str]) -> Callable[[], None]:
        return lambda: market.deliver(at, {name.replace(".", f"-{week}."): text for name, text in files.items()})

    def take_back() -> None:
        send({"outages.csv": f"unit,start\ngas,{stamp(at)}\n"})()
        withdraw(f"outages-{week}.csv", market.store, reason="Sent in error")

    def send_ahead() -> None:
        folder = market.store.with_name(f"ahead-{week}")
        folder.mkdir()
        (folder / "units.csv").write_text(units + f"new{week},A,40,no\n")
        (folder / "offers.csv").write_text(OFFERS + f"new{week},40,15\n")
        ingest(folder, market.store, known_at=stamp(at), holds_from=next_week)

    def lose_the_cache() -> None:
        shutil.rmtree(market.store / "cache")

    return [
        send({"units.csv": units}),  # rerates coal, and retires any new unit
        send({"offers.csv": OFFERS + "gas,250,1e9\n", "notes.csv": "a\n1\n"}),
        send({"outages.csv": f"branch,start,end\nsouth,{stamp(at)},{stamp(at + 30 * HOUR)}\n"}),
        send_ahead,
        send({"settings.toml": SETTINGS.format(gate=f"{9 + week % 2:02}:{week:02}")}),
        take_back,
        send({"branches.csv": BRANCHES.format(rating_mw=120 + week)}),
        send({"meter.csv": f"unit,time,minutes,mwh\ncoal,{stamp(midnight(FIRST_DAY, ZONE))},60,{90 + week}\n"}),
        lose_the_cache,
    ]


def run_the_year(market: Market, days: list[date], young_copy: Path) -> dict[int, Market]:
    """All but its last day. Returns what was timed on the days that ran by interval."""
    timed = {}
    for number, day in enumerate(days[:-1], 1):
        if number == 2:
            shutil.copytree(market.store, young_copy)
        market.begin_day(day)
        week, weekday = divmod(number, 7)
        if weekday == 3:
            events = weekly_events(market, day, week)
            events[week % len(events)]()
        if number in (2, len(days) // 2 + 1):
            timed[number] = Market(market.store)
            timed[number].day_by_interval(day)
            market.events += timed[number].events
        elif number % 70 == 40:  # the feed is down for an hour and a half, and its readings come late
            down = day_starts(day, 5, ZONE)[:18]
            market.do("real-time", down[-1])
            market.day_in_batches(day)
        elif number % 70 in (60, 61):  # the market is stopped, but its feeds still come
            market.deliver(midnight(day, ZONE), {f"actuals-{day}.csv": load_rows(day_starts(day, 5, ZONE), 15)})
        else:
            market.day_in_batches(day)
        if number % 30 == 0:
            print(f"Day {number}: {tree_mb(os.getpid()):.0f} MB", file=sys.stderr, flush=True)
    return timed


def run_in_turns(store: Path, day: date, turns: Connection) -> None:
    """Run a day by interval, in a process of its own, one interval each time that it is told to."""
    market = Market(store)
    market.begin_day(day)
    starts = iter(day_starts(day, 5, ZONE))
    while turns.recv():
        with suppress(StopIteration):
            market.one_interval(day, next(starts))
        turns.send(None)
    turns.send((market.seconds, tree_mb(os.getpid())))


def compare(young: tuple[Path, date], old: tuple[Path, date], days: int) -> None:
    """Print the medians of the two days, and their ratio."""
    context = multiprocessing.get_context("spawn")
    pipes = [context.Pipe() for _ in range(2)]
    for (store, day), (_, theirs) in zip((young, old), pipes, strict=True):
        context.Process(target=run_in_turns, args=(store, day, theirs), daemon=True).start()
    for goes_on in [True] * 300 + [False]:
        results = []
        for ours, _ in pipes:
            ours.send(goes_on)
            results.append(ours.recv())
    (young_s, young_mb), (old_s, old_mb) = results  # pyright: ignore
    header("In turns, median", "Day 2", f"Day {days}", "Ratio")
    for work in TIMED:
        young_ms, old_ms = (1000 * np.median(seconds[work]) for seconds in (young_s, old_s))
        row(f"{work}, ms", round(young_ms), round(old_ms), f"{old_ms / young_ms:.2f}")
    row("memory, MB", round(young_mb), round(old_mb), f"{old_mb / young_mb:.2f}")


def report_size(store: Path, day: date) -> None:
    """What a day that ran by interval leaves, once it is packed."""
    records = [path for path in store.glob(f"record/*/day={day}/*/*")]
    of_day = f"known_at >= '{midnight(day, ZONE)}' AND known_at < '{midnight(day + timedelta(days=1), ZONE)}'"
    copies = [store / "inputs" / digest for digest in sql(f"FROM inputs WHERE {of_day}", store)["hash"]]
    everything = [path for path in store.rglob("*") if path.is_file()]
    header("Store", "Files", "MB")
    for title, paths in (("A day's record", records), ("Its inputs' copies", copies), ("All", everything)):
        row(title, len(paths), f"{sum(path.stat().st_size for path in paths) / 1e6:.2f}")


def soak(folder: Path, count: int) -> None:
    """Run the year, verify its books, and print the figures."""
    days = [FIRST_DAY + timedelta(days=offset) for offset in range(count)]
    market = Market(folder / "old" / "store")
    young_copy = folder / "young" / "store"
    market.store.parent.mkdir(parents=True)
    market.open()
    timed = run_the_year(market, days, young_copy)
    header("As the year ran, median ms", *TIMED)
    for number, each in timed.items():
        row(f"Day {number}", *(round(1000 * np.median(each.seconds[work])) for work in TIMED))
    compare((young_copy, days[1]), (market.store, days[-1]), count)
    report_size(market.store, days[count // 2])

    market.do("upkeep", midnight(days[-1], ZONE) + 28 * HOUR)
    due = sum(len(day_starts(day, 5, ZONE)) for day in days)
    counts = "SELECT count(*), count(DISTINCT interval_start) FROM runs WHERE market = 'real_time'"
    assert sql(counts, market.store).row(0) == (due, due)
    assert sql("FROM runs WHERE status != 'cleared'", market.store).is_empty()
    assert audit(market.store).faults == []
    print(f"\n{due:,} intervals, each once, and the audit passes. Events: {dict(market.events)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--keep", metavar="DIR", type=Path, help="a new folder in which to leave the stores")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        soak(arguments.keep or Path(scratch), arguments.days)
