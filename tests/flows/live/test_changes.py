"""Units, offers, series and settings change while the market runs. History is judged by the version of its own time."""

import shutil
from datetime import datetime

import pytest
from helpers import rsced, write_rows
from live_markets import MARKET, OFFERS, UNITS, Live, changed, contents
from small_markets import DA, RT, Market, mwh, near, number, paid

from rsced.flows import InputError, ingest, replay, run, withdraw

SETTINGS = 'model = "ed" | mip_gap = 0 | rules = "s-lmp" |'
WITHOUT_WIND = UNITS.replace("| wind,A,150,wind,", "")
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def morning(tmp_path_factory):
    """Load is 300 MW: wind 100, coal 150 at $20, and gas 50 at $40. The market has run to 01:00."""
    return Live.opened(tmp_path_factory.mktemp("morning")).folder


@pytest.fixture
def live(morning, tmp_path):
    return Live(shutil.copytree(morning, tmp_path / "copy"))


# Units


def test_a_wind_farm_is_rerated_below_its_past_readings_and_its_forecast(live):
    live.send("01:02", units=UNITS.replace("wind,A,150", "wind,A,90"))
    live.goes_on("01:15")
    assert [live.output(at)["wind"] for at in ("00:25", "01:00", "01:05")] == [140, 100, 90]
    live.send("01:16", actuals="time,wind | 2026-03-02 00:10,145")
    live.refuses("'95' is outside 0 to 90 MW", "01:17", actuals="time,wind | 2026-03-02 01:20,95")
    live.is_sound()


def test_a_unit_is_uprated_with_its_offer(live):
    larger = UNITS.replace("coal,A,150", "coal,A,220")
    live.refuses("coal: the offer ends at 150 MW, short of max_mw", "01:02", units=larger)
    live.send("01:02", units=larger, offers=OFFERS + "coal,220,20")
    live.goes_on("01:15")
    assert (live.output("01:15")["coal"], live.price("01:15")) == (200, 20)


def test_a_retired_unit_buys_its_schedule_back_for_its_owner(live):
    live.send("01:01", meter="time,unit,mwh | 2026-03-02 00:10,wind,11", participants="unit,participant | wind,Breeze")
    live.run_to("01:05")
    sent = live.send("01:07", units=WITHOUT_WIND, participants="unit,participant | coal,Soot")
    assert "units-1.csv retires unit wind." in sent.notes
    sent = live.send("01:08", actuals="time,load:B,wind | 2026-03-02 01:15,310,99")
    assert "names wind, which counts only while the market has it" in sent.notes[0]
    live.goes_on("01:15")
    assert live.output("01:15") == {"coal": 150, "gas": 160, "wind": 0}
    live.is_sound()
    assert paid(live.store, "participant = 'Breeze' AND interval_start >= '2026-03-02 01:10'") == near(-2 * 4000 / 12)
    assert paid(live.store, "resource = 'wind' AND posting = 1") == near((11 - 140 / 12) * 40)
    assert replay("rt-20260302-0115", live.store).differences == []


@slow
def test_a_retired_unit_is_settled_as_one_that_trips_and_then_leaves_the_books(tmp_path):
    units = "unit,bus,max_mw,min_mw,start_usd,committable,kind,storage_mwh,charge_mw | base,A,400,,,no,,,"
    leaving = "| ct,B,100,60,900,,,, | battery,A,20,,,,storage,40,20"
    load = {"load:B": lambda hour: 470 if 8 <= hour % 24 < 20 else 200}
    settings = {"real_time_minutes": 30, "price_cap": 500}
    market = Market(units + leaving, "base,300,20 | base,400,30 | ct,100,50", load, settings=settings, days=3)
    books = []
    for name, tables in (("retired", {"units": units}), ("out", {"outages": "unit,start | ct,{0} | battery,{0}"})):
        live = Live.opened(tmp_path / name, market, until="11:30")
        run("day-ahead", live.store, "2026-03-03")
        live.send("12:00", **{kind: rows.format("2026-03-02 12:00") for kind, rows in tables.items()})
        live.goes_on("2026-03-04 00:00")
        live.is_sound()
        books.append(live.rows("FROM revenue WHERE operating_day < '2026-03-04' ORDER BY ALL"))
    assert books[0] == books[1]
    assert Live(tmp_path / "retired").output("2026-03-04 00:00") == {"base": 200}


def test_a_unit_that_is_sent_ahead_joins_on_its_day(live):
    sent = live.send("01:02", "2026-03-03 00:00", units=UNITS + "| nuclear,B,80,,false", offers=OFFERS + "nuclear,80,5")
    assert {"units-1.csv holds from 2026-03-03 00:00 UTC.", "units-1.csv adds unit nuclear."} <= set(sent.notes)
    sent = live.send("01:03", units=UNITS.replace("gas,B,200", "gas,B,190"))
    assert "units-1.csv takes its place from 2026-03-03 00:00 UTC" in sent.notes[-1]
    live.goes_on("01:05")
    run("day-ahead", live.store, "2026-03-03")
    assert "nuclear" not in live.output("01:05")
    assert mwh(live.store, "nuclear", DA) == 24 * 80
    assert live.rows("SELECT name, in_force_from, in_force_until FROM in_force WHERE kind = 'units' ORDER BY 3") == [
        ("units.csv", None, datetime(2026, 3, 2, 1, 3)),
        ("units-2.csv", datetime(2026, 3, 2, 1, 3), datetime(2026, 3, 3)),
        ("units-1.csv", datetime(2026, 3, 3), None),
    ]


@pytest.mark.parametrize("column", ["holds_from", "issued_at"])
def test_a_file_states_its_own_time(live, column):
    rows = [f"{row},2026-03-02 01:10" for row in UNITS.replace("coal,A,150", "coal,A,130").split("|")[1:]]
    live.send("01:02", units="|".join([f"unit,bus,max_mw,kind,committable,{column}", *rows]))
    live.send("01:03", offers=f"unit,mw,price_usd_per_mwh,{column} | gas,200,47,2026-03-02 01:15")
    live.send("01:04", offers=OFFERS + "gas,200,42")
    live.goes_on("01:15")
    found = [(live.output(at)["coal"], live.price(at)) for at in ("01:05", "01:10", "01:15")]
    assert found == [(150, 42), (130, 42), (130, 47)]


def test_a_line_is_retired_from_under_the_tables_that_name_it(tmp_path):
    lines = "branch,from_bus,to_bus,reactance_pu,rating_mw | L,A,B,0.1,200"
    naming = {
        "monitored": "branch | L | M",
        "contingencies": "contingency,branch | c,M",
        "outages": "branch,limit_mw | M,190",
    }
    live = Live.opened(tmp_path, changed(branches=lines + "| M,A,B,0.1,200", **naming), until="00:30")
    live.send("00:32", branches=lines)
    live.goes_on("00:35")
    assert [live.output(at)["gas"] for at in ("00:30", "00:35")] == [50, 100]


# Repeats


def test_an_offer_goes_back_to_an_earlier_value(live):
    for at, usd in (("01:02", 45), ("01:07", 900), ("01:12", 45)):
        assert live.send(at, offers=OFFERS + f"gas,200,{usd}").repeated == []
    live.send("01:13", offers=OFFERS + "coal,150,21")
    assert live.send("01:14", offers=OFFERS + "gas,200,45").files == []
    live.goes_on("01:15")
    assert [live.price(at) for at in ("01:05", "01:10", "01:15")] == [45, 900, 45]


def test_a_meter_reading_goes_back_and_is_then_withdrawn(live):
    metered = "SELECT sum(quantity_mwh) FROM ledger WHERE resource = 'coal' AND market = 'real_time'"
    for at, reading in (("01:02", 12), ("01:07", 7), ("01:12", 12)):
        live.send(at, meter=f"time,unit,mwh | 2026-03-02 00:10,coal,{reading}")
        run("settle", live.store)
        assert number(live.store, metered) == near(reading - 150 / 12)
    withdraw("meter-3.csv", live.store)
    run("settle", live.store)
    assert number(live.store, metered) == near(7 - 150 / 12)


def test_a_folder_that_is_ingested_again_undoes_nothing(tmp_path):
    live = Live.opened(tmp_path, until=None)
    live.send("00:01", offers=OFFERS + "gas,200,45", units=UNITS.replace("coal,A,150", "coal,A,140"))
    assert ingest(tmp_path / "market", live.store).files == []
    write_rows(tmp_path / "market/buses.csv", "bus,x | A,1 | B,2")
    assert [row["name"] for row in ingest(tmp_path / "market", live.store).files] == ["buses.csv"]
    assert len(ingest(tmp_path / "market/offers.csv", live.store).files) == 1


def test_the_same_forecast_is_new_if_it_is_issued_anew(live):
    path = live.write("forecasts", "time,load:B | 2026-03-03 05:00,280")
    counts = [
        len(ingest(path, live.store, issued_at, f"2026-03-02 {known_at}").files)
        for issued_at, known_at in ((None, "02:00"), (None, "03:00"), ("2026-03-02 04:00", "04:00"))
    ]
    assert counts == [1, 0, 1]


# The door


def test_a_cap_for_one_hour_says_nothing_of_any_other(live):
    caps = {"forecasts": "time,coal | 2026-03-03 08:00,120", "actuals": "time,coal | 2026-03-02 01:10,110"}
    assert live.send("01:02", **caps).notes == []
    run("day-ahead", live.store, "2026-03-03")
    live.goes_on("01:45")
    assert mwh(live.store, "coal", DA, "operating_day = '2026-03-03'") == 23 * 150 + 120
    assert [live.output(at)["coal"] for at in ("01:05", "01:10", "01:15")] == [150, 110, 150]
    assert live.rows("FROM runs WHERE flags LIKE '%stale%'") == []
    (note,) = live.send("01:46", forecasts="time,wind,min:wind | 2026-03-03 08:00,100,20").notes
    assert "begins the series min:wind. From now on, every run needs its values." in note


@pytest.mark.parametrize(
    ("message", "tables"),
    [
        ("for gas is above price_cap", {"offers": OFFERS + "gas,200,1e9"}),
        ("over ten times the 150 MW of coal", {"meter": "time,unit,mwh | 2026-03-02 00:10,coal,1e15"}),
        ("row 2, field 'mwh'.*the whole market", {"meter": "time,bus,mwh | 2026-03-02 00:10,B,25000"}),
        ("field 'load:B'.*the whole market", {"actuals": "time,load:B | 2026-03-02 01:05,300000"}),
        ("field 'mw'.*the whole market", {"forecasts": "time,series,mw | 2026-03-09 01:00,load:B,-3e8"}),
        ("field 'max_mw'.*cannot be true", {"units": UNITS.replace("wind,A,150", "wind,A,1e12")}),
        ("'cola' is not a unit", {"outages": "unit | cola"}),
        ("'A' is not a unit", {"outages": "unit | A"}),
        ("No offer without a time for unit new", {"units": UNITS + "| new,A,10,,"}),
        ("real time at 2026-03-02 01:02 UTC could not run", {"settings": SETTINGS + 'reference_bus = "Z"'}),
        ("minimum of 120 MW above its maximum", {"forecasts": "time,min:wind | 2026-03-03 05:00,120"}),
        ("minimum of 90 MW above", {"actuals": "time,min:coal,coal | 2026-03-02 03:00,90,80"}),
        ("set by the market itself", {"settings": 'previous_time_zone = "UTC"'}),
        ("would end within an interval", {"settings": SETTINGS + 'time_zone = "Asia/Kolkata"'}),
        ("over 12 hours apart", {"settings": SETTINGS + 'time_zone = "Pacific/Kiritimati"'}),
    ],
)
def test_a_file_that_would_stop_the_market_is_refused_and_changes_nothing(live, message, tables):
    live.refuses(message, "01:02", **tables)


def test_a_fault_that_lies_ahead_is_refused_now(live):
    live.send("01:01", "2026-04-01 00:00", buses="bus | A | B | C", units=UNITS + "| sun,C,10,solar,")
    live.send("01:02", settings=SETTINGS + 'reference_bus = "B"')
    with pytest.raises(InputError, match=r"(?s)at 2026-04-01 00:00 UTC could not run.*'C' is not a bus"):
        withdraw("buses-1.csv", live.store)


# Withdrawing


def test_what_was_published_stands_and_what_follows_does_without(live):
    live.send("01:02", outages="unit,start | coal,2026-03-02 01:02")
    live.run_to("01:05")
    done = rsced("withdraw", live.folder / "outages-1.csv", "--reason", "A drill", "--store", live.store)
    assert (done.returncode, done.stdout.split()[:2]) == (0, ["Withdrew", "outages-1.csv"])
    live.goes_on("01:10")
    assert [live.output(at)["coal"] for at in ("01:05", "01:10")] == [0, 150]
    assert live.rows("SELECT name, reason FROM inputs JOIN withdrawals USING (name)") == [("outages-1.csv", "A drill")]
    assert replay("rt-20260302-0105", live.store).differences == []


def test_what_cannot_be_withdrawn(live):
    for usd in (41, 42):
        ingest(write_rows(live.folder / "offers.csv", OFFERS + f"gas,200,{usd}"), live.store)
    (row,) = withdraw(live.folder / "offers.csv", live.store).files
    before = contents(live.store)
    for file, message in (
        ("units.csv", "no table of units"),
        ("unit.csv", "Did you mean 'units.csv'"),
        ("offers.csv", "several files have had this name"),
        (row["hash"][:12], "withdrawn already"),
    ):
        with pytest.raises(InputError, match=message):
            withdraw(file, live.store)
    assert contents(live.store) == before


def test_a_withdrawn_offer_is_still_the_one_that_its_unit_was_committed_on(tmp_path):
    live = Live.opened(tmp_path, until=None)
    live.send("2026-03-01 09:00", offers=OFFERS + "gas,200,31")
    live.run_to("00:00")
    withdraw("offers-1.csv", live.store)
    live.run_to("00:05")
    live.goes_on("00:10")
    assert (live.price("00:00"), live.price("00:10")) == (31, 40)
    committed = "FROM committed_offers WHERE unit = 'gas' AND interval_start = '2026-03-02 00:10'"
    assert live.rows(f"SELECT price_usd_per_mwh {committed}") == [(31,)]


# Settings


@pytest.mark.parametrize(
    ("settings", "hours"),
    [
        ('time_zone = "Europe/Berlin"', 23),
        pytest.param('time_zone = "America/Chicago"', 30, marks=slow),
        pytest.param('time_zone = "Asia/Kolkata" | day_ahead_minutes = 30', 18.5, marks=slow),
    ],
)
def test_a_new_time_zone_takes_over_between_two_days(tmp_path, settings, hours):
    """The files from before it keep their meaning, so the load falls at 23:00 UTC on the second day."""
    load = {"load:B": lambda hour: 300 if hour < 47 else 260, "wind": 100}
    market = Market(UNITS, MARKET.offers, load, settings={"rules": "s-lmp", "real_time_minutes": 30}, days=4)
    live = Live.opened(tmp_path, market)
    sent = live.send("2026-03-02T01:02Z", settings=f"{SETTINGS} real_time_minutes = 30 | {settings}")
    assert "holds from the operating day 2026-03-03" in sent.notes[-1]
    live.goes_on("2026-03-04T06:00Z")
    lengths = live.rows(
        "SELECT sum(minutes) / 60 FROM intervals WHERE market = 'day_ahead' GROUP BY run_id ORDER BY run_id"
    )
    assert lengths == [(24,), (hours,), (24,)]
    assert live.rows(
        "SELECT count(*), count(DISTINCT interval_start) FROM history.runs WHERE market = 'real_time'"
    ) == [(109, 109)]
    assert mwh(live.store, "gas", RT) == near(47 * 50 + 7.5 * 10)
    live.is_sound()


@pytest.mark.parametrize(
    ("at", "closes", "gate_h"), [("07:00", 8, 8), ("09:00", 8, 10), ("09:00", 14, 14), ("11:00", 14, 10)]
)
def test_a_gate_moves_only_while_it_is_open_by_both_times(live, at, closes, gate_h):
    live.send(at, settings=f'{SETTINGS} gate_closure = "{closes:02}:00"')
    run("day-ahead", live.store, "2026-03-03")
    assert live.rows("SELECT hour(gate) FROM runs WHERE run_id = 'da-20260303-v1'") == [(gate_h,)]


def test_a_day_ahead_result_changes_only_when_the_operator_asks(live):
    run("day-ahead", live.store, at="2026-03-02 08:00")
    live.send("09:00", offers=OFFERS + "gas,200,45")
    assert run("day-ahead", live.store, at="2026-03-02 10:00") == []
    assert "da-20260303-v2" in run("day-ahead", live.store, "2026-03-03")[0].text
