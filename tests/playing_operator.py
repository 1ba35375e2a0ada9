"""Plays a live market's operator at random, and keeps its own account of what should be in force when."""

import os
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from helpers import write_rows
from live_markets import contents

from rsced.flows import InputError, ingest, run, sql, withdraw

HOUR = timedelta(hours=1)
HALF_HOUR = timedelta(minutes=30)
# Each unit has prices of its own, so that no two tie.
PRICES = {"coal": (20, 24, 60), "gas": (41, 45), "oil": (82, 88), "new": (13, 53), "far": (17, 57), "ct": (36, 66)}
SETTINGS = {
    "time_zone": ["America/Chicago", "America/New_York", "America/Denver", "UTC"],
    "gate_closure": ["10:00", "06:00", "15:30"],
    "real_time_minutes": [30, 15],
    "day_ahead_minutes": [60, 30],
    "rules": ["s-lmp", "s-lmp,pay-as-bid"],
    "surplus_to": ["load", "operator"],
    "price_cap": [3000, 5000],
    "look_ahead_h": [0, 3],
}
UNIT_COLUMNS = "unit,bus,max_mw,kind,committable,min_mw,start_usd,min_up_h,ramp_mw_per_min,storage_mwh,charge_mw"
RICH_UNITS = {"ct": ",true,20,300,2,3,,", "battery": "storage,,,,,,80,30"}  # after max_mw


def stamp(time):
    return f"{time:%Y-%m-%dT%H:%M:%S}Z"


def load_mw(time, is_actual):
    hours = (time - datetime(2026, 1, 1)) / HOUR
    return round(250 + 90 * np.sin(hours * np.pi / 12) + is_actual * 25 * np.sin(hours * 1.7), 1)


@dataclass
class Sent:
    """An accepted file, and what it says."""

    path: Path
    kind: str
    says: object
    known: datetime
    holds_from: datetime
    is_withdrawn: bool = False


class Operator:
    """A `rich` market has a unit to commit and a battery. Any other's dispatch is the merit order."""

    def __init__(self, folder, seed, start, rich):
        self.folder = folder
        self.store = folder / "store"
        self.rng = np.random.default_rng(seed)
        self.rich = rich
        self.start = self.now = start
        self.sent = []
        self.files = 0
        self.checked = set()
        self.done = set()
        self.fed_to = {"actuals": start - 30 * HOUR, "forecasts": start - 30 * HOUR}
        units = {"coal": ("A", 150), "gas": ("B", 200), "oil": ("B", 120)}
        units |= {"ct": ("B", 90), "battery": ("A", 30)} if rich else {}
        settings = {key: options[0] for key, options in SETTINGS.items()} | {"model": "ed", "mip_gap": 0}
        opening = {"buses": ["A", "B"], "branches": {"L1": ("A", "B", 900)}, "units": units, "settings": settings}
        opening["offers"] = {unit: PRICES[unit][0] for unit in units if unit in PRICES}
        opening |= {kind: self.next_series(kind) for kind in self.fed_to}
        paths = {kind: self.write(kind, says) for kind, says in opening.items()}
        ingest(paths.values(), self.store)
        self.sent = [Sent(paths[kind], kind, says, datetime.min, datetime.min) for kind, says in opening.items()]
        self.opening = len(self.sent)

    # What should be in force

    def standing(self, kind, moment):
        versions = [each for each in self.sent if each.kind == kind and not each.is_withdrawn]
        holding = [each for each in versions if each.holds_from <= moment]
        return sorted(holding, key=lambda each: each.holds_from)[-1].says if holding else {}

    def merged(self, kind, known_by, moment=datetime.max):
        files = [each for each in self.sent if each.kind == kind and not each.is_withdrawn]
        files = [each for each in files if each.known <= known_by and each.holds_from <= moment]
        return {key: value for each in sorted(files, key=lambda f: f.holds_from) for key, value in each.says.items()}

    def limits_mw(self, start, end, gate, in_force_at):
        limits = {unit: mw for unit, (_, mw) in self.standing("units", in_force_at).items()}
        if "far" in limits and "spur" not in self.standing("branches", in_force_at):
            limits["far"] = 0
        for (unit, begins), (ends, limit_mw) in self.merged("outages", gate).items():
            if unit in limits and begins < end and start < (ends or datetime.max):
                limits[unit] = min(limits[unit], limit_mw)
        return limits

    # Files

    def write(self, kind, says):
        rows = {
            "buses": lambda: ["bus", *says],
            "branches": lambda: [
                "branch,from_bus,to_bus,rating_mw,reactance_pu",
                *(f"{name},{a},{b},{mw},0.1" for name, (a, b, mw) in says.items()),
            ],
            "units": lambda: [
                UNIT_COLUMNS,
                *(f"{unit},{bus},{mw},{RICH_UNITS.get(unit, ',false,,,,,,')}" for unit, (bus, mw) in says.items()),
            ],
            "participants": lambda: ["unit,participant", *(f"{unit},{owner}" for unit, owner in says.items())],
            "settings": lambda: [f"{key} = {value!r}" for key, value in says.items()],
            "offers": lambda: ["unit,mw,price_usd_per_mwh", *(f"{unit},400,{usd}" for unit, usd in says.items())],
            "forecasts": lambda: ["time,load:B", *(f"{stamp(time)},{mw}" for time, mw in says.items())],
            "actuals": lambda: ["time,minutes,load:B", *(f"{stamp(time)},30,{mw}" for time, mw in says.items())],
            "outages": lambda: [
                "unit,start,end,limit_mw",
                *(f"{u},{stamp(t)},{stamp(end) if end else ''},{mw}" for (u, t), (end, mw) in says.items()),
            ],
            "meter": lambda: [
                "unit,time,minutes,mwh",
                *(f"{unit},{stamp(time)},30,{mwh}" for (unit, time), mwh in says.items()),
            ],
        }[kind]()
        self.files += 1
        return write_rows(
            self.folder / f"{kind}-{self.files}.{'toml' if kind == 'settings' else 'csv'}", "|".join(rows)
        )

    def send(self, ahead=False, may_fail=False, **tables):
        self.now += timedelta(seconds=7)
        holds_from = self.half_hour_after(self.now + self.rng.uniform(1, 40) * HOUR) if ahead else self.now
        paths = {kind: self.write(kind, says) for kind, says in tables.items()}
        if not ahead and not may_fail and self.rng.random() < 0.3:
            stored = self.through_the_inbox(paths.values())
        else:
            before = contents(self.store) if may_fail else None
            try:
                ingested = ingest(paths.values(), self.store, None, stamp(self.now), ahead and stamp(holds_from))
            except InputError:
                assert may_fail
                assert contents(self.store) == before
                return
            stored = [row["name"] for row in ingested.files]
        for kind, path in paths.items():
            if path.name in stored:
                self.sent.append(Sent(path, kind, tables[kind], self.now, holds_from))
            elif kind in ("offers", "outages", "meter"):  # so it must have changed nothing
                assert tables[kind].items() <= self.merged(kind, self.now, holds_from).items()
            else:
                assert tables[kind] == self.standing(kind, holds_from) or kind in self.fed_to

    def through_the_inbox(self, paths):
        for path in paths:
            os.utime(write_rows(self.store / "inbox" / path.name, path.read_text().strip()), (0, 0))
        events = run("inbox", self.store, at=stamp(self.now))
        assert [event.text for event in events if event.name == "input.rejected"] == []
        return [event.text.split()[0] for event in events if event.name.startswith("input.")]

    def next_series(self, kind):
        step, ahead_h = (HOUR, 75) if kind == "forecasts" else (HALF_HOUR, 9)
        first = self.fed_to[kind]
        times = [first + n * step for n in range(int((self.now + ahead_h * HOUR - first) / step))]
        self.fed_to[kind] += len(times) * step
        return {time: load_mw(time, kind == "actuals") for time in times}

    def half_hour_after(self, time):
        return time + (datetime.min - time) % HALF_HOUR

    def pick(self, options):
        options = list(options)
        return options[self.rng.integers(len(options))]

    # What an operator does

    def change_offer(self):
        unit = self.pick(sorted(self.standing("units", self.now).keys() & PRICES.keys()))
        self.send(ahead=self.rng.random() < 0.2, offers={unit: self.pick(PRICES[unit])})

    def trip(self):
        unit = self.pick(self.standing("units", self.now))
        end = self.pick([None, self.now + 5 * HOUR])
        self.send(outages={(unit, self.now): (end, self.pick([0, 0, 25]))})
        self.dispatch()

    def end_an_outage(self):
        for key, (end, mw) in self.merged("outages", self.now).items():
            if end is None:
                self.send(may_fail=True, outages={key: (self.now + HALF_HOUR, mw)})

    def change_units(self):
        units = dict(self.standing("units", self.now))
        unit = self.pick(["coal", "oil", "new", *(RICH_UNITS if self.rich else [])])
        tables = {}
        if unit in units and self.rng.random() < 0.5:
            del units[unit]
        else:
            units[unit] = (self.pick("AB"), self.pick([60, 110, 210]))
            tables = {"offers": {unit: PRICES[unit][0]}} if unit in PRICES else {}
        self.send(ahead=self.rng.random() < 0.4, may_fail=True, units=units, **tables)

    def change_lines(self):
        branches = dict(self.standing("branches", self.now))
        name = self.pick(["L1", "L2"])
        if branches.keys() >= {"L1", "L2"} and self.rng.random() < 0.6:
            del branches[name]
        else:
            branches[name] = ("A", "B", self.pick([900, 1100]))
        self.send(ahead=self.rng.random() < 0.3, may_fail=True, branches=branches)

    def add_or_retire_a_site(self):
        branches = {name: ends for name, ends in self.standing("branches", self.now).items() if name != "spur"}
        units = {unit: place for unit, place in self.standing("units", self.now).items() if unit != "far"}
        if "C" in self.standing("buses", self.now):
            self.send(may_fail=True, buses=["A", "B"], branches=branches, units=units)
        else:
            branches["spur"] = ("B", "C", 900)
            units["far"] = ("C", 70)
            self.send(may_fail=True, buses=["A", "B", "C"], branches=branches, units=units, offers={"far": 17})

    def change_owners(self):
        self.send(participants={unit: self.pick(["North", "South"]) for unit in self.standing("units", self.now)})

    def change_settings(self):
        keys = ["time_zone", "gate_closure", self.pick(SETTINGS)]
        changes = {key: self.pick(SETTINGS[key]) for key in keys if self.rng.random() < 0.6}
        self.send(ahead=self.rng.random() < 0.3, settings=self.standing("settings", self.now) | changes)

    def read_a_meter(self):
        time = self.half_hour_after(self.start + (self.now - self.start) * self.pick([0, 0.5, 0.9]) - HOUR)
        self.send(meter={(self.pick(["coal", "gas"]), time): self.pick([31, 47])})

    def send_again(self):
        earlier = self.pick(each for each in self.sent if each.kind not in self.fed_to)
        self.send(may_fail=True, **{earlier.kind: earlier.says})

    def send_a_bad_file(self):
        bad = [
            {"offers": {"gas": 1e9}},
            {"offers": {"nobody": 30}},
            {"units": self.standing("units", self.now) | {"unoffered": ("A", 50)}},
            {"units": {"gas": ("Z", 200)}},
            {"buses": ["A"]},
            {"meter": {("gas", self.half_hour_after(self.now)): 1e7}},
            {"actuals": {self.half_hour_after(self.now): 1e9}},
            {"settings": {"reference_bus": "nowhere"}},
            {"settings": {"time_zone": "Asia/Kathmandu"}},
        ]
        count = len(self.sent)
        self.send(may_fail=True, **self.pick(bad))
        assert len(self.sent) == count

    def withdraw_a_file(self):
        candidates = [each for each in self.sent[self.opening :] if not each.is_withdrawn]
        others = [each for each in candidates if each.kind not in self.fed_to]
        if not others:
            return
        chosen = self.pick(candidates if self.rng.random() < 0.2 else others)
        before = contents(self.store)
        try:
            (row,) = withdraw(chosen.path, self.store).files
        except InputError:
            assert contents(self.store) == before
        else:
            assert row["name"] == chosen.path.name
            chosen.is_withdrawn = True

    CHANGES = (
        *(change_offer, change_offer, trip, end_an_outage, change_units, change_units, change_lines),
        *(add_or_retire_a_site, change_owners, change_settings, change_settings, read_a_meter, read_a_meter),
        *(send_again, send_a_bad_file, withdraw_a_file, withdraw_a_file),
    )

    def play(self, hours):
        """Each job is done once, twice, late or not at all, and at times the feeds are down."""
        while self.now < self.start + hours * HOUR:
            for kind in self.fed_to:
                if self.rng.random() < 0.7 and (series := self.next_series(kind)):
                    self.send(**{kind: series})
            for _ in range(2):
                self.pick(self.CHANGES)(self)
            self.now += timedelta(minutes=int(self.rng.integers(10, 480)))
            for job in self.rng.permutation(["real-time", "real-time", "day-ahead", "settle", "upkeep"]):
                if self.rng.random() < 0.5:
                    self.do(job, self.now - self.pick([0, 0, 2]) * HOUR)

    def catch_up(self):
        for kind in self.fed_to:
            if series := self.next_series(kind):
                self.send(**{kind: series})
        self.dispatch()
        self.do("upkeep", self.now)

    def dispatch(self):
        self.do("real-time", self.now)

    def do(self, job, at):
        self.done |= {event.name for event in run(job, self.store, at=stamp(max(at, self.start)))}
        if job in ("real-time", "upkeep"):
            self.check_new_runs()

    def check_new_runs(self):
        """Each against this account of what was known and in force, before any withdrawal changes it."""
        query = """
            SELECT run_id, interval_start, minutes, gate, status, flags, load_mw, shortage_mw, list(unit), list(mw)
            FROM history.runs JOIN history.intervals USING (run_id, interval_start)
                JOIN history.dispatch USING (run_id, interval_start)
            WHERE runs.market = 'real_time' GROUP BY ALL
        """
        for run_id, start, minutes, gate, status, flags, mw, short_mw, units, outputs in sql(query, self.store).rows():
            if run_id in self.checked or "repriced" in flags:
                continue
            self.checked.add(run_id)
            found = dict(zip(units, outputs, strict=True))
            limits_mw = self.limits_mw(start, start + timedelta(minutes=minutes), gate, gate)
            assert limits_mw.keys() <= found.keys(), run_id
            for unit, output_mw in found.items():
                assert (
                    abs(output_mw) <= limits_mw.get(unit.removesuffix(":charge"), 0) + 1e-6 or unit == "battery:charge"
                ), (run_id, found)
            reading_mw = self.merged("actuals", gate).get(start - (start - datetime.min) % HALF_HOUR)
            assert reading_mw is None or (abs(mw - reading_mw) < 1e-6 and status == "cleared"), run_id
            if not self.rich:
                prices = self.merged("offers", gate, gate)
                left_mw = mw
                for unit in sorted(limits_mw, key=prices.get):
                    assert abs(found[unit] - min(limits_mw[unit], left_mw)) < 1e-5, (run_id, unit, found)
                    left_mw -= found[unit]
                assert abs(left_mw - short_mw) < 1e-5
