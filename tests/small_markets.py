"""Small markets whose answers can be worked out on paper, and the questions that tests ask of their stores."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import pytest
from helpers import store_at, write_rows

from rsced.data.settings import load_settings
from rsced.flows import audit, sql
from rsced.flows.market import whole_day
from rsced.flows.market.inputs import Inputs

FIRST = datetime(2026, 3, 2)
DA = "day_ahead"
RT = "real_time"
TURBINE = "unit,bus,max_mw,min_mw,no_load_usd_per_h,start_usd,committable | base,A,200,,,,no | ct,B,100,60,500,2000,"


def during(begin_h, end_h, inside_mw, outside_mw):
    return lambda hour: inside_mw if begin_h <= hour < end_h else outside_mw


def series_rows(series, minutes, hours):
    """Each series is a number, or a function of the hours since the first midnight."""
    rows = ["time," + ",".join(series)]
    for minute in range(0, hours * 60, minutes):
        values = [mw(minute / 60) if callable(mw) else mw for mw in series.values()]
        rows.append(",".join([f"{FIRST + timedelta(minutes=minute):%F %H:%M}", *map(str, values)]))
    return "|".join(rows)


@dataclass(frozen=True)
class Market:
    """Buses A and B on an unlimited line, under `ed`. Rows are separated by |. Actuals are as forecast if not given."""

    units: str
    offers: str
    forecasts: dict
    actuals: dict | None = None
    settings: dict = field(default_factory=dict)
    tables: dict = field(default_factory=dict)
    days: int = 1

    def all_tables(self):
        hours = 24 * (self.days + 1)
        usual = {
            "buses": "bus | A | B",
            "branches": "branch,from_bus,to_bus,reactance_pu | L,A,B,0.1",
            "units": self.units,
            "offers": "unit,mw,price_usd_per_mwh |" + self.offers,
            "forecasts": series_rows(self.forecasts, 60, hours),
            "actuals": series_rows(self.actuals or self.forecasts, 5, hours),
        }
        return usual | self.tables

    def write(self, folder):
        for name, rows in self.all_tables().items():
            write_rows(folder / f"{name}.csv", rows)
        settings = {"model": "ed", "mip_gap": 0} | self.settings
        lines = [
            f"{key} = {str(value).lower() if isinstance(value, bool) else repr(value)}"
            for key, value in settings.items()
        ]
        write_rows(folder / "settings.toml", "|".join(lines))
        return folder

    def inputs(self, folder):
        system = self.write(folder / "market")
        return Inputs.read(system, load_settings(system / "settings.toml", []))

    def run(self, folder):
        """Both markets and the settlement of every day, checked and audited. Returns the store."""
        inputs = self.inputs(folder)
        store = store_at(folder / "store")
        for day in range(self.days):
            whole_day.run_day(inputs, store, FIRST.date() + timedelta(days=day))
        assert audit(store.root).faults == []
        return store.root


def number(store, query):
    """A query's one number. NULL counts as 0."""
    return float(sql(query, store).item() or 0)


def near(value):
    return pytest.approx(value, rel=1e-6, abs=0.01)


def paid(store, where, rule="s-lmp"):
    return number(store, f"SELECT sum(amount_usd) FROM ledger WHERE rule = '{rule}' AND {where}")


def mwh(store, unit, market, where="true"):
    rows = "dispatch JOIN (SELECT run_id, interval_start, minutes FROM intervals) USING (run_id, interval_start)"
    return number(
        store, f"SELECT sum(mw * minutes / 60) FROM {rows} WHERE unit = '{unit}' AND market = '{market}' AND {where}"
    )


def price_range(store, where="true", rule="s-lmp"):
    query = f"SELECT min(price_usd_per_mwh), max(price_usd_per_mwh) FROM prices WHERE rule = '{rule}' AND {where}"
    return sql(query, store).row(0)
