"""Forecast history goes by the market's own clock, and by what was known at each day's own gate closure."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from helpers import store_at
from small_markets import Market

from rsced import flows
from rsced.data.clock import minute_of
from rsced.models.forecast.history import Uncertainty

CHICAGO = "America/Chicago"
HOUR = timedelta(hours=1)
PAST_DAYS = 20
UNITS = "unit,bus,max_mw,kind,committable | coal,A,150,,false | gas,B,200,,false | wind,A,150,wind,"
MARKET = Market(UNITS, "coal,150,20 | gas,200,40", {"load:B": 250})


def utc(local, zone):
    return local.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)


def local_hour(start, zone):
    return start.replace(tzinfo=UTC).astimezone(ZoneInfo(zone)).hour


def market_with_history(zone, day, actual_mw, covered_h=24, issues=((-14.5, 250),)):
    """Each issue is (hours from local midnight, MW of load), and covers `covered_h` local hours from that midnight."""
    first = datetime.fromisoformat(day) - timedelta(days=PAST_DAYS)
    forecasts = ["time,issued_at,load:B,wind"]
    for midnight in (first + timedelta(days=days) for days in range(PAST_DAYS + 1)):
        start = utc(midnight, zone)
        hours = (utc(midnight + covered_h * HOUR, zone) - start) // HOUR
        for issued_h, mw in issues:
            issued = utc(midnight + issued_h * HOUR, zone).isoformat()
            forecasts += [f"{(start + hour * HOUR).isoformat()},{issued},{mw},80" for hour in range(hours)]
    actuals = ["time,load:B,wind"]
    for step in range((PAST_DAYS + 2) * 288):
        moment = utc(first, zone) + timedelta(minutes=5 * step)
        actuals.append(f"{moment.isoformat()},{actual_mw(moment.astimezone(ZoneInfo(zone)))},80")
    settings = {"model": "rsced", "forecast_risk": True, "contingencies": [], "time_zone": zone}
    return replace(MARKET, settings=settings, tables={"forecasts": "|".join(forecasts), "actuals": "|".join(actuals)})


def load_errors(inputs, market, starts, gate):
    """Days by intervals, with the two of the margin at either end."""
    learner = Uncertainty(inputs.system, inputs.settings)
    profile = inputs.system.profile(market, starts[:1], inputs.settings.minutes(market))
    history = learner.history(market, profile, len(starts), minute_of(gate))
    return history.error_mw[..., learner.sites.names.index("load:B")]


def gate_of(day, zone):
    return utc(datetime.fromisoformat(day) - 14 * HOUR, zone).replace(tzinfo=None)


def high_at_18(local):
    return 280 if local.hour == 18 else 250


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        (CHICAGO, "2026-03-08", 23),
        (CHICAGO, "2026-03-15", 24),
        (CHICAGO, "2026-11-01", 25),
        (CHICAGO, "2026-11-08", 24),
        ("Australia/Sydney", "2026-04-06", 24),
    ],
)
def test_an_error_at_18_local_stays_at_18_local(tmp_path, zone, day, hours):
    """The load is 30 MW above the forecast of 09:30 for one hour. That of 10:30 came too late to count."""
    inputs = market_with_history(zone, day, high_at_18, issues=[(-14.5, 250), (-13.5, 200)]).inputs(tmp_path)
    starts = inputs.settings.starts("day_ahead", date.fromisoformat(day))
    on_paper = [30 if local_hour(start, zone) == 18 else 0 for start in starts]
    errors = load_errors(inputs, "day_ahead", starts, gate_of(day, zone))
    assert len(starts) == hours
    assert errors[:, 2:-2].tolist() == [on_paper] * (PAST_DAYS - 1)

    # In real time the load steps up as 17:55 ends, and down as 18:55 ends.
    starts = inputs.settings.starts("real_time", date.fromisoformat(day))
    levels = [280 if local_hour(start, zone) == 18 else 250 for start in starts]
    errors = load_errors(inputs, "real_time", starts, starts[0])
    assert errors[:, 2:-2].tolist() == [np.diff([*levels, 250]).tolist()] * (PAST_DAYS - 1)
    at_17_55 = starts[levels.index(280) - 1]
    assert load_errors(inputs, "real_time", [at_17_55], at_17_55).tolist() == [[0, 0, 30, 0, 0]] * PAST_DAYS


@pytest.mark.parametrize(("new_zone", "hours"), [("Etc/GMT+12", 36), ("Etc/GMT-12", 12)])
def test_the_day_on_which_the_zone_changes_learns_by_the_old_clock(tmp_path, new_zone, hours):
    inputs = market_with_history("UTC", "2026-03-15", lambda local: 250 + local.hour).inputs(tmp_path)
    inputs.settings = inputs.settings.model_copy(update={"time_zone": new_zone, "previous_time_zone": "UTC"})
    starts = inputs.settings.starts("day_ahead", date(2026, 3, 15))
    errors = load_errors(inputs, "day_ahead", starts, gate_of("2026-03-15", "UTC"))
    assert len(errors) >= PAST_DAYS - 2
    assert errors[:, 2:-2].tolist() == [[hour % 24 for hour in range(hours)]] * len(errors)


@pytest.mark.parametrize(("covered_h", "after_midnight"), [(24, [23, 23]), (48, [0, 1])])
def test_the_margin_holds_only_what_its_own_gate_knew(tmp_path, covered_h, after_midnight):
    """The error is the hour's number. A forecast of one day says nothing of the next, so 23:00 stands in."""
    inputs = market_with_history("UTC", "2026-03-15", lambda local: 250 + local.hour, covered_h).inputs(tmp_path)
    starts = inputs.settings.starts("day_ahead", date(2026, 3, 15))
    errors = load_errors(inputs, "day_ahead", starts, gate_of("2026-03-15", "UTC"))
    assert errors[0].tolist() == [22, 23, *range(24), *after_midnight]
    assert errors[-1].tolist() == [0, 0, *range(24), *after_midnight]  # the first day has no eve


@pytest.mark.parametrize(("zone", "covered_h"), [(CHICAGO, 48), ("UTC", 24)], ids=["clock change", "next day only"])
def test_a_live_market_clears_on_its_history(tmp_path, zone, covered_h):
    market = market_with_history(zone, "2026-03-15", lambda local: 240 + (local.day + local.minute) % 23, covered_h)
    store = store_at(tmp_path / "store").root
    flows.ingest(market.write(tmp_path / "market"), store)
    flows.run("day-ahead", store, day="2026-03-15")
    assert flows.sql("SELECT status FROM runs", store).item() == "cleared"
