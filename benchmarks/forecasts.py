"""Forecast errors on RTS-GMLC: the calibration of the samples, and cutting planes against the sample LP."""

import argparse
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

from measure import best_of, header, row  # isort: skip

import numpy as np

from rsced.data.arrays import Bools, Floats
from rsced.data.clock import day_starts, gate_closure, minute_of
from rsced.data.initial_conditions import InitialConditions
from rsced.data.readers.systems import read_system
from rsced.data.samples import Samples, Sites
from rsced.data.settings import Settings
from rsced.data.system import System
from rsced.flows.market.inputs import Inputs
from rsced.models.forecast.history import Uncertainty
from rsced.models.intervals.interval import DispatchInterval
from rsced.models.markets.clearing import Clearer, clear_alone
from rsced.models.markets.day_ahead import clear_day_ahead
from rsced.models.reference.clearing import ReferenceClearer

BANDS = (0.5, 0.9, 0.99)
HELD_OUT = (5, 8, 11)  # each day is predicted from the days before it
WINDY_DAY = date(2020, 11, 9)
HOUR = 18


def errors_of(system: System, learner: Uncertainty, day: date) -> Floats:
    """Hours by sites: the injection less its forecast."""
    hours = day_starts(day, 60, "UTC")
    forecast_mw = learner.levels_mw(system.profile("day_ahead", hours, 60))
    actual_mw = learner.levels_mw(system.profile("real_time", hours, 60))
    return (actual_mw - forecast_mw) * np.where(learner.sites.unit < 0, -1, 1)


def is_covered(samples_mw: Floats, truth_mw: Floats) -> Bools:
    """For each of BANDS: whether the truth lies within that central share of the samples."""
    low_mw = np.quantile(samples_mw, [(1 - band) / 2 for band in BANDS], axis=0)
    high_mw = np.quantile(samples_mw, [(1 + band) / 2 for band in BANDS], axis=0)
    return (low_mw <= truth_mw) & (truth_mw <= high_mw)


def calibration() -> None:
    """How often the true error falls within each band of the learned samples, and of independent Gaussian ones."""
    system = read_system()
    settings = Settings()
    rng = np.random.default_rng(0)
    learner = Uncertainty(system, settings)
    year = [date(2020, 1, 1) + timedelta(n) for n in range(366)]
    truth_mw = np.array([errors_of(system, learner, day) for day in year])
    kinds = np.array(learner.sites.kinds)
    totals = {f"Total {kind}": kinds == kind for kind in ("wind", "solar", "load")} | {"Net of all": kinds != ""}
    sums = np.column_stack([*totals.values(), np.eye(len(kinds))[:, kinds == "wind"]])  # sites by sums of them
    has_solar = sums[kinds == "solar"].any(axis=0)
    hits = []
    for n, day in enumerate(year):
        if day.month not in HELD_OUT:
            continue
        profile = system.profile("day_ahead", day_starts(day, 60, "UTC"), 60)
        gate = minute_of(gate_closure(day, settings.gate_closure, "UTC"))
        learned_mw = np.stack([each.error_mw for each in learner.learn("day_ahead", profile, 24, gate)], axis=1)
        past_mw = truth_mw[n - 1 - settings.history_days : n - 1]
        gaussian_mw = rng.normal(past_mw.mean(axis=0), past_mw.std(axis=0), learned_mw.shape)
        covered = [is_covered(samples_mw @ sums, truth_mw[n] @ sums) for samples_mw in (learned_mw, gaussian_mw)]
        is_dark = has_solar & (learner.levels_mw(profile) @ sums <= 0)
        hits.append(np.where(is_dark, np.nan, covered))
    shares = np.nanmean(hits, axis=(0, 3))
    header("Error", *(f"{who} {band:.0%}" for who in ("Learned", "Gaussian") for band in BANDS))
    row("Each wind farm", *(f"{share:.1%}" for share in shares[..., len(totals) :].mean(axis=-1).ravel()))
    for position, title in enumerate(totals):
        row(title, *(f"{share:.1%}" for share in shares[..., position].ravel()))


def windy_hour(samples: int) -> DispatchInterval:
    """The hour as the day-ahead market commits it, with the errors of the four wind farms."""
    system = read_system()
    settings = Settings(model="cvar-ed", policy_by="site", samples=samples, scenarios=samples)
    plain = Inputs(system, Settings(model="ed")).day_ahead(WINDY_DAY).intervals
    online = clear_day_ahead(plain, 24, InitialConditions.unknown(system.case))[HOUR].interval.online
    interval = Inputs(system, settings).day_ahead(WINDY_DAY).intervals[HOUR]
    drawn = interval.samples
    assert drawn is not None
    sites = drawn.sites
    wind = np.flatnonzero(np.array(sites.kinds) == "wind")
    farms = Sites([sites.names[site] for site in wind], ["wind"] * len(wind), sites.unit[wind], sites.shares[wind])
    is_big = interval.pmax_mw > 100  # enough headroom to meet the errors
    wind_errors = Samples(farms, drawn.error_mw[:, wind], drawn.weights, drawn.numbers)
    return replace(interval.committed(online | is_big), samples=wind_errors)


def speed() -> None:
    """Cutting planes on 1,000 and 10,000 samples, and the sample LP on 1,000."""

    def clear_afresh(method: type, interval: DispatchInterval) -> object:
        return clear_alone(method(), replace(interval))

    intervals = {count: windy_hour(count) for count in (1000, 10_000)}
    runs = [
        (1000, "cutting planes", Clearer, 3),
        (10_000, "cutting planes", Clearer, 3),
        (1000, "sample LP", ReferenceClearer, 1),
    ]
    header("Samples", "Method", "Seconds", "Objective", "Violations, MW", "Times the first")
    first_s = None
    for count, title, method, repeats in runs:
        seconds, solution = best_of(repeats, partial(clear_afresh, method, intervals[count]))
        first_s = first_s or seconds
        outcome = solution.outcome
        row(count, title, seconds, f"{outcome.objective:,.4f}", outcome.violation_mw, seconds / first_s)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=["calibration", "speed"])
    {"calibration": calibration, "speed": speed}[parser.parse_args().suite]()
