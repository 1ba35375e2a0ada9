"""A small live market that a test operates by hand. Times are HH:MM on its first day, unless they give a date."""

import os
from dataclasses import replace

import pytest
from helpers import write_rows
from small_markets import Market, during, number

from rsced.flows import InputError, audit, ingest, run, sql

UNITS = "unit,bus,max_mw,kind,committable | coal,A,150,,false | gas,B,200,,false | wind,A,150,wind,"
OFFERS = "unit,mw,price_usd_per_mwh |"
MARKET = Market(
    UNITS,
    "coal,150,20 | gas,200,40",
    {"load:B": 300, "wind": during(0, 0.5, 140, 100)},
    settings={"rules": "s-lmp"},
    days=2,
)


def changed(market=MARKET, settings=None, **tables):
    return replace(market, settings=market.settings | (settings or {}), tables=market.tables | tables)


def full(time):
    return f"2026-03-02 {time}" if len(time) == 5 else time


class Live:
    def __init__(self, folder):
        self.folder = folder
        self.store = folder / "store"

    @classmethod
    def opened(cls, folder, market=MARKET, until="01:00"):
        live = cls(folder)
        ingest(market.write(folder / "market"), live.store)
        if until:
            live.run_to(until)
        return live

    def write(self, kind, rows):
        count = len(list(self.folder.glob(f"{kind}-*")))
        return write_rows(self.folder / f"{kind}-{count + 1}.{'toml' if kind == 'settings' else 'csv'}", rows)

    def send(self, at, holds_from=None, **tables):
        paths = [self.write(kind, rows) for kind, rows in tables.items()]
        return ingest(paths, self.store, known_at=full(at), holds_from=holds_from and full(holds_from))

    def refuses(self, message, at, **tables):
        before = contents(self.store)
        with pytest.raises(InputError, match=message):
            self.send(at, **tables)
        assert contents(self.store) == before

    def drop(self, name, rows):
        """Into the inbox, a while ago."""
        path = write_rows(self.store / "inbox" / name, rows)
        os.utime(path, (0, 0))
        return path

    def run_to(self, at):
        return run("real-time", self.store, at=full(at))

    def rows(self, query):
        return sql(query, self.store).rows()

    def output(self, at, market="real_time"):
        where = f"market = '{market}' AND interval_start = '{full(at)}'"
        return dict(self.rows(f"SELECT unit, round(mw, 6) FROM dispatch WHERE {where}"))

    def price(self, at):
        where = f"rule = 's-lmp' AND market = 'real_time' AND interval_start = '{full(at)}'"
        return number(self.store, f"SELECT max(price_usd_per_mwh) FROM prices WHERE {where}")

    def statuses(self):
        return {status for (status,) in self.rows("SELECT status FROM runs")}

    def goes_on(self, at):
        self.run_to(at)
        assert self.rows("SELECT DISTINCT status FROM runs") == [("cleared",)]

    def is_sound(self):
        run("settle", self.store)
        assert audit(self.store, deep=True).faults == []


def contents(store):
    """All that a store holds, but for its locks."""
    return {path: path.read_bytes() for path in store.rglob("*") if path.is_file() and path.parent.name != "locks"}
