"""Forecast errors on RTS-GMLC: the calibration of the samples, and cutting planes against the sample LP."""

import argparse
from dataclasses import replace
from datetime import date, timedelta

from measure import best_of, header, row  # isort: skip

import numpy as np

from rsced.data.arrays import Floats
from rsced.data.clock import day_starts, gate_closure, minute_of
from rsced.data.readers.systems import read_system
from rsced.data.samples import Samples, Sites
from rsced.data.settings import Settings
from rsced.data.system import System
from rsced.flows.market.inputs import Inputs
from rsced.models.clearing.extensive import clear_extensive
from rsced.models.forecast.history import Uncertainty
from rsced.models.intervals.interval import DispatchInterval
from rsced.models.markets.clearing import Clearer
from rsced.models.markets.day_ahead import clear_day_ahead

BANDS = (0.5, 0.9, 0.99)
HELD_OUT = (5, 8, 11)  # each day is predicted from the days before it
WINDY_DAY = date(2020, 11, 9)
HOUR = 18


def errors_of(system: System, learner: Uncertainty, day: date) -> Floats:
    forecast, actual = (learner.levels_mw(system.profile(m, day_starts(day, m, "UTC"))) for m in system.timelines)
    return (actual.reshape(24, 12, -1).mean(axis=1) - forecast) * np.where(learner.sites.unit < 0, -1, 1)


def calibration() -> None:
    system = read_system()
    settings = Settings()
    rng = np.random.default_rng(0)
    learner = Uncertainty(system, settings)
    year = [date(2020, 1, 1) + timedelta(n) for n in range(366)]
    truth = np.array([errors_of(system, learner, day) for day in year])
    kinds = np.array(learner.sites.kinds)
    totals = {f"Total {kind}": kinds == kind for kind in ("wind", "solar", "load")} | {"Net of all": kinds != ""}
    sums = np.column_stack([*totals.values(), np.eye(len(kinds))[:, kinds == "wind"]])
    hits = []
    for n, day in ((n, day) for n, day in enumerate(year) if day.month in HELD_OUT):
        profile = system.profile("day_ahead", day_starts(day, 60, "UTC"), 60)
        gate = minute_of(gate_closure(day, settings.gate_closure, "UTC"))
        ours = np.stack([each.error_mw for each in learner.learn("day_ahead", profile, 24, gate)], axis=1)
        past = truth[n - 1 - settings.history_days : n - 1]
        plain = rng.normal(past.mean(axis=0), past.std(axis=0), ours.shape)
        edges = np.array(
            [np.quantile(x @ sums, [[(1 - b) / 2, (1 + b) / 2] for b in BANDS], axis=0) for x in (ours, plain)]
        )
        inside = (edges[:, :, 0] <= truth[n] @ sums) & (truth[n] @ sums <= edges[:, :, 1])
        hits.append(
            np.where(
                learner.levels_mw(profile) @ sums > -((sums[kinds == "solar"] == 0).all(axis=0) * 1.0), inside, np.nan
            )
        )
    covered = np.nanmean(hits, axis=(0, 3))
    header("Error", *(f"{who} {band:.0%}" for who in ("Learned", "Gaussian") for band in BANDS))
    row("Each wind farm", *(f"{share:.1%}" for share in covered[..., len(totals) :].mean(axis=-1).ravel()))
    for at, title in enumerate(totals):
        row(title, *(f"{share:.1%}" for share in covered[..., at].ravel()))


def windy_hour(samples: int) -> DispatchInterval:
    """The hour as the day-ahead market commits it, with the errors of the four wind farms."""
    system = read_system()
    settings = Settings(model="cvar-ed", policy_by="site", samples=samples, scenarios=samples)
    plain = Inputs(system, Settings(model="ed")).day_ahead(WINDY_DAY).intervals
    online = clear_day_ahead(plain, 24)[HOUR].interval.online
    period = Inputs(system, settings).day_ahead(WINDY_DAY).intervals[HOUR]
    drawn = period.samples
    assert drawn is not None
    wind = np.flatnonzero(np.array(drawn.sites.kinds) == "wind")
    sites = drawn.sites
    farms = Sites([sites.names[at] for at in wind], ["wind"] * len(wind), sites.unit[wind], sites.shares[wind])
    big = period.pmax_mw > 100  # enough headroom to meet the errors
    return replace(
        period.committed(online | big), samples=Samples(farms, drawn.error_mw[:, wind], drawn.weights, drawn.numbers)
    )


def speed() -> None:
    periods = {count: windy_hour(count) for count in (1000, 10_000)}
    ours = {
        count: best_of(3, lambda period=period: Clearer().clear(replace(period))) for count, period in periods.items()
    }
    header("Samples", "Method", "Seconds", "Objective", "Violations, MW", "Times the first")
    runs = [(count, "cutting planes", *result) for count, result in ours.items()]
    for count, method, seconds, solution in runs:
        row(
            count,
            method,
            seconds,
            f"{solution.outcome.objective:,.4f}",
            solution.outcome.violation_mw,
            seconds / runs[0][2],
        )
    seconds, full = best_of(1, lambda: clear_extensive(periods[1000]))
    row(1000, "sample LP", seconds, f"{full.outcome.objective:,.4f}", full.outcome.violation_mw, seconds / runs[0][2])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=["calibration", "speed"])
    {"calibration": calibration, "speed": speed}[parser.parse_args().suite]()
