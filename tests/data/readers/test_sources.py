"""Operators' downloads, as they come. Each layout is written here with made-up numbers, over both clock changes."""

import gzip
import io
import os
import re
import zipfile
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from rsced.data.errors import InputError
from rsced.data.input_file import InputFile
from rsced.data.readers.input_tables import read_file, refuse_download
from rsced.data.settings import Settings, load_settings
from rsced.data.sources import shipped
from rsced.flows import audit, ingest, replay, run, sql, validate, withdraw

HOUR = timedelta(hours=1)
EASTERN, CENTRAL, PACIFIC, EUROPE = "America/New_York", "America/Chicago", "America/Los_Angeles", "Europe/Berlin"


class Hour:
    """One hour, with the ways in which operators write it. Its value tells it from every other."""

    def __init__(self, start, zone):
        self.start = start
        self.end = start + HOUR
        self.local = start.astimezone(ZoneInfo(zone))
        self.mw = 1000 + int(start.timestamp()) // 3600 % 1000
        self.day = f"{self.local:%m/%d/%Y}"
        self.ending = self.local.hour + 1
        self.flag = "NY"[self.local.fold]
        self.in_est = start - 5 * HOUR

    def span(self, pattern):
        return f"{self.local:{pattern}} - {self.end.astimezone(self.local.tzinfo):{pattern}}"

    def readings(self, *minutes):
        return [(self.start + timedelta(minutes=minute)).astimezone(self.local.tzinfo) for minute in minutes]


def us(time):
    return f"{time.month}/{time.day}/{time.year} {time.hour % 12 or 12}:{time:%M:%S %p}"


def iso(time):
    return f"{time:%Y-%m-%dT%H:%M:%S}-00:00"


def pjm(columns, cells):
    header = f"datetime_beginning_utc,datetime_beginning_ept,{columns}"
    return EASTERN, header, lambda h: [f"{us(h.start)},{us(h.local)},{cells}".format(h.mw)]


def ercot(header, cells):
    return CENTRAL, f"{header},DSTFlag", lambda h: [f"{h.day},{h.ending:02}:00,{cells},{h.flag}".format(h.mw)]


def caiso(columns, cells):
    header = f"INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,{columns},MARKET_RUN_ID,MW"
    runs = ("ACTUAL", "DAM", "RTM")
    return PACIFIC, header, lambda h: [f"{iso(h.start)},{iso(h.end)},{cells},{each},{h.mw}" for each in runs]


def miso(header, cells):
    title = "Daily Forecast and Actual Load\nPublish Date: 01/01/2025\n\n"
    return EASTERN, title + header, lambda h: [f"{h.in_est:%m/%d/%Y},{h.in_est.hour + 1},{cells}".format(h.mw)]


def nyiso(columns, cells, minutes):
    header = f'"Time Stamp","Time Zone",{columns}'
    return EASTERN, header, lambda h: [f"{t:%m/%d/%Y %T,%Z},{cells},{h.mw}" for t in h.readings(*minutes)]


def isone(columns, rows):
    return EASTERN, f'"C","A report"\n"C","For: some days"\n"H","Date",{columns}\n"H","Date","HE","MWh"', rows


def isone_hours(h):
    return [f'"D","{h.day}","{h.ending:02}{"X" * h.local.fold}",{h.mw}']


FIVES = [*range(0, 60, 5), 7.5]
ERCOT_WIND = ercot("DELIVERY_DATE,HOUR_ENDING,SYSTEM_WIDE_GEN,STWPF_SYSTEM_WIDE", "{0},{0}")
ERCOT_SOLAR = ercot("DELIVERY_DATE,HOUR_ENDING,SYSTEM_WIDE_GEN,STPPF_SYSTEM_WIDE", "{0},{0}")
MISO_DAILY = miso(
    "Market Day,HourEnding,LRZ1 MTLF (MWh),LRZ1 ActualLoad (MWh),MISO MTLF (MWh),MISO ActualLoad (MWh)", "{0},{0},1,1"
)
ENTSOE = (
    EUROPE,
    '"MTU (CET/CEST)","Area","Actual Total Load (MW)","Day-ahead Total Load Forecast (MW)"',
    lambda h: [f'"{h.span("%d/%m/%Y %T (%Z)")}","BZN|FR","{h.mw}","{h.mw}"'],
)
OLD_ENTSOE = (
    EUROPE,
    '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|FR","Actual Total Load [MW] - BZN|FR"',
    lambda h: [f'"{h.span("%d.%m.%Y %H:%M")}","{h.mw}","{h.mw}"'],
)
EIA = (
    CENTRAL,
    '"Balancing Authority","Data Date","UTC Time at End of Hour","Demand Forecast (MW)","Demand (MW)",'
    '"Net Generation (MW) from Wind"',
    lambda h: [f'ERCO,{h.day},{us(h.end)},"{h.mw:,}","{h.mw:,}","{h.mw:,}"'],
)
LAYOUTS = {  # the series, the zone, the header, and an hour's rows
    "pjm-load": ("load:AEP", *pjm("zone,load_area,mw,is_verified", "AEP,AEP,{},True")),
    "pjm-load-5min": (
        *("load:AEP", EASTERN, "datetime_beginning_utc,area,instantaneous_load"),
        lambda h: [f"{us(t.astimezone(UTC))},{area},{h.mw}" for t in h.readings(*FIVES) for area in ("AEP", "PJM RTO")],
    ),
    "pjm-load-forecast": (
        *(
            "load:AEP",
            EASTERN,
            "evaluated_at_datetime_utc,forecast_datetime_beginning_utc,forecast_area,forecast_load_mw",
        ),
        lambda h: [f"1/2/2024 5:17:00 AM,{us(h.start)},{area},{h.mw}" for area in ("AEP", "RTO_COMBINED")],
    ),
    "pjm-wind": ("WEST", *pjm("area,wind_generation_mw", "WEST,{}")),
    "pjm-solar": ("WEST", *pjm("area,solar_generation_mw", "WEST,{}")),
    "ercot-load": ("load:COAST", *ercot("OperDay,HourEnding,COAST,TOTAL", "{},1")),
    "ercot-native-load": (
        *("load:COAST", CENTRAL, "Hour Ending,COAST,ERCOT"),
        lambda h: [f"{h.day} {h.ending:02}:00{' DST' * h.local.fold},{h.mw},1"],
    ),
    "ercot-load-forecast": (
        "load:Coast",
        *ercot("DeliveryDate,HourEnding,Coast,SystemTotal,Model,InUseFlag", "{},1,E,Y"),
    ),
    "ercot-wind": ("SYSTEM_WIDE_GEN", *ERCOT_WIND),
    "ercot-wind-forecast": ("STWPF_SYSTEM_WIDE", *ERCOT_WIND),
    "ercot-solar": ("SYSTEM_WIDE_GEN", *ERCOT_SOLAR),
    "ercot-solar-forecast": ("STPPF_SYSTEM_WIDE", *ERCOT_SOLAR),
    "caiso-load": ("load:SCE-TAC", *caiso("TAC_AREA_NAME", "SCE-TAC")),
    "caiso-load-forecast": ("load:SCE-TAC", *caiso("TAC_AREA_NAME", "SCE-TAC")),
    "caiso-renewables": ("SP15 Wind", *caiso("TRADING_HUB,RENEWABLE_TYPE", "SP15,Wind")),
    "caiso-renewables-forecast": ("SP15 Wind", *caiso("TRADING_HUB,RENEWABLE_TYPE", "SP15,Wind")),
    "miso-load": ("load:LRZ1", *MISO_DAILY),
    "miso-load-forecast": ("load:LRZ1", *MISO_DAILY),
    "miso-load-history": ("load:LRZ1", *miso("MarketDay,HourEnding,LoadResource Zone,ActualLoad (MWh)", "LRZ1,{}")),
    "miso-wind": ("MWh", *miso("Market Day\t,Hour Ending,MWh", "{}")),
    "nyiso-load": ("load:WEST", *nyiso('"Name","PTID","Integrated Load"', "WEST,61752", [0])),
    "nyiso-load-5min": ("load:WEST", *nyiso('"Name","PTID","Load"', "WEST,61752", FIVES)),
    "nyiso-load-forecast": (
        *("load:West", EASTERN, '"Time Stamp","West","NYISO"'),
        lambda h: [f"{h.local:%m/%d/%Y %H:%M},{h.mw},1"],
    ),
    "nyiso-renewables": ("Wind", *nyiso("Fuel Category,Gen MW", "Wind", FIVES)),
    "isone-load": ("load:Total", *isone('"Hour Ending","Total Load"', isone_hours)),
    "isone-load-forecast": ("load:Cleared", *isone('"Hour Ending","Day-Ahead Cleared Demand"', isone_hours)),
    "isone-renewables": (
        "Wind",
        *isone(
            '"Time","Fuel Category","Gen Mw"',
            lambda h: [f'"D",{t:%m/%d/%Y,%T},Wind,{h.mw}' for t in h.readings(3.2 + h.local.fold, 41)],
        ),
    ),
    "entsoe-load": ("load:BZN|FR", *ENTSOE),
    "entsoe-load-forecast": ("load:BZN|FR", *ENTSOE),
    "entsoe-renewables": (
        *("Solar", EUROPE, '"MTU (UTC)","Area","Production Type","Generation (MW)"'),
        lambda h: [f"{h.start:%d/%m/%Y %T} - {h.end:%d/%m/%Y %T},FR,{kind}" for kind in (f"Solar,{h.mw}", "Other,n/e")],
    ),
    "entsoe-old-load": ("load:BZN|FR", *OLD_ENTSOE),
    "entsoe-old-load-forecast": ("load:BZN|FR", *OLD_ENTSOE),
    "entsoe-old-renewables": (
        *("Solar", EUROPE, '"Area","MTU","Solar  - Actual Aggregated [MW]"'),
        lambda h: [f"FR,{h.span('%d.%m.%Y %H:%M')} (CET/CEST),{h.mw}"],
    ),
    "eia930-load": ("load:ERCO", *EIA),
    "eia930-load-forecast": ("load:ERCO", *EIA),
    "eia930-renewables": ("ERCO Wind", *EIA),
}


def hours_from(first, zone, count=72):
    midnight = datetime(first.year, first.month, first.day, tzinfo=ZoneInfo(zone)).astimezone(UTC)
    return [Hour(midnight + n * HOUR, zone) for n in range(count)]


def around_the_clock_changes(zone):
    firsts = (date(2024, 3, 30), date(2024, 10, 26)) if zone == EUROPE else (date(2024, 3, 9), date(2024, 11, 2))
    return [hour for first in firsts for hour in hours_from(first, zone)]


def download(name, hours):
    _, _, header, rows = LAYOUTS[name]
    return "\n".join([header, *(row for hour in hours for row in rows(hour)), ""]).encode()


def read(path, content, source, zone="Asia/Tokyo"):
    """By series and five minutes."""
    settings = Settings(time_zone=zone, sources=[source])
    table = read_file(InputFile(path, content, source=settings.sources[0]), settings)
    return {
        (series, datetime.fromisoformat(time) + timedelta(minutes=step)): float(mw)
        for time, minutes, series, mw in table.cells["time", "minutes", "series", "mw"].rows()
        for step in range(0, int(minutes), 5)
    }


def expected(series, hours):
    return {(series, hour.start + timedelta(minutes=step)): hour.mw for hour in hours for step in range(0, 60, 5)}


def zipped(*contents):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"part{number}.csv", content)
    return buffer.getvalue()


@pytest.mark.parametrize("name", shipped())
def test_a_shipped_source_reads_its_layout_over_both_clock_changes(name, tmp_path):
    series, zone, *_ = LAYOUTS[name]
    hours = around_the_clock_changes(zone)
    assert read(tmp_path / "x.csv", download(name, hours), name) == expected(series, hours)


@pytest.mark.parametrize("name", shipped())
def test_without_its_source_a_download_is_refused_with_it(name, tmp_path):
    path = tmp_path / "x.csv"
    path.write_bytes(download(name, hours_from(date(2024, 7, 1), EASTERN)))
    with pytest.raises(InputError, match=rf'(?s)\[\[sources\]\].*[ "]{name}[",.]'):
        refuse_download(path, Settings())


@pytest.mark.parametrize("name", shipped())
def test_a_download_without_rows_is_refused(name, tmp_path):
    with pytest.raises(InputError, match=r"Download it again|needs a column"):
        read(tmp_path / "x.csv", download(name, []), name)


def test_archives_are_read_whole(tmp_path):
    hours = hours_from(date(2024, 11, 2), EASTERN)
    halves = [download("nyiso-load", part) for part in (hours[:24], hours[24:])]
    for content in (zipped(*halves), zipped(*map(zipped, halves)), gzip.compress(download("nyiso-load", hours))):
        assert read(tmp_path / "x.zip", content, "nyiso-load") == expected("load:WEST", hours)


OWN = {"files": "*", "kind": "actuals", "time_zone": CENTRAL, "time": "when", "minutes": 60}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("source", "cells"),
    [
        ({}, lambda h: f"{h.local:%F %R},"),
        ({"stamps": "end"}, lambda h: f"{h.end.astimezone(h.local.tzinfo):%F %R},"),
        ({"stamps": "end"}, lambda h: f"{h.end.astimezone(h.local.tzinfo):%F %R %Z},"),
        ({"stamps": "end"}, lambda h: f"{h.local:%F} {h.ending}:00,"),
        ({"hour": "hour"}, lambda h: f"{h.local:%F},{h.ending}"),
        ({"hour": "hour"}, lambda h: f"{h.local:%F},{25 if h.local.fold else h.ending}"),
        ({"hour": "hour"}, lambda h: f"{h.local:%F},{(h.start - h.local.replace(hour=0, fold=0)) // HOUR + 1}"),
    ],
)
def test_every_way_to_write_the_hours_of_a_clock_change(source, cells, order, tmp_path):
    hours = [hour for hour in around_the_clock_changes(CENTRAL) if hour.local.day in (9, 10, 2, 3)]
    content = "when,hour,a\n" + "".join(f"{cells(hour)},{hour.mw}\n" for hour in hours[::order])
    assert read(tmp_path / "x.csv", content.encode(), OWN | source) == expected("a", hours)


def test_units_filters_and_sums(tmp_path):
    rows = ["00:00,x,final,1000", "00:00,y,final,500", "00:00,y,draft,9", "00:00,z,final,7", "00:15,x,final,1000"]
    content = "when,meter,state,kwh\n" + "".join(f"2024-07-01 {row}\n" for row in rows)
    keys = {"series": "meter", "value": "kwh", "unit": "kWh", "minutes": 15, "where": {"state": "final"}}
    found = read(tmp_path / "x.csv", content.encode(), OWN | keys | {"names": {"x": "w", "y": "w"}, "ignore": "*"})
    assert found == {("w", datetime(2024, 7, 1, 5, minute, tzinfo=UTC)): 6 for minute in (0, 5, 10)}


@pytest.mark.parametrize(
    ("content", "source", "message"),
    [
        ("when,a\n2024-07-01 00:00,1\n2024-07-01 00:00,2", {}, "row 3: it repeats the interval of row 2 for a"),
        ("when,a\n2024-07-01 00:00,1\n2024-07-01 01:00,x", {}, "row 3, field 'a': 'x' is not a number"),
        ("when,a\n2024-07-01 00:00 EST,1", {}, "row 2, field 'when'.*marked EST"),
        ("at,a\n2024-07-01 00:00,1", {}, "needs a column 'when', but it has at, a"),
        ("when,a\n2024-07-01 00:00,1", {"ignore": "a"}, "finds no actuals"),
        ("t_utc,a\n2024-07-01 00:00,1", {"time": "t_utc"}, "says UTC, but its source says America/Chicago"),
        ("when,h,a\n2024-07-01,25,1", {"hour": "h"}, "has no hour 25"),
    ],
)
def test_a_download_that_does_not_fit_its_source_is_refused(content, source, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path / "x.csv", content.encode(), OWN | source)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('sources = ["pjm-lod"]', "source 1: No source 'pjm-lod' is shipped. Did you mean 'pjm-load'"),
        ('[[sources]]\nfiles = "*"', "source 1: it needs kind"),
        ('[[sources]]\nlike = "pjm-load"\nstamp = "end"', "unknown key 'stamp'. Did you mean 'stamps'"),
    ],
)
def test_a_fault_in_a_source_is_named(text, message, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_settings(tmp_path / "s.toml")


def market(folder, settings="", units="", **files):
    folder.mkdir()
    tables = {
        "buses.csv": "bus,area\nA,ERCO\n",
        "branches.csv": "branch,from_bus,to_bus,reactance_pu\n",
        "units.csv": f"unit,bus,kind,min_mw,max_mw,committable\ngas,A,,0,3000,no\n{units}",
        "offers.csv": "unit,mw,price_usd_per_mwh\ngas,3000,30\n",
        "settings.toml": f'time_zone = "{CENTRAL}"\nmodel = "ed"\nreal_time_minutes = 30\n{settings}',
    }
    for name, text in (tables | {f"{name}.csv": text for name, text in files.items()}).items():
        (folder / name).write_text(text)
    return folder


def test_a_download_goes_through_the_inbox_to_a_day_that_replays(tmp_path):
    hours = hours_from(date(2024, 11, 2), CENTRAL)
    content = gzip.compress(download("eia930-load", hours))
    store = tmp_path / "store"
    ingest(market(tmp_path / "market", 'sources = ["eia930-load", "eia930-load-forecast"]'), store)
    (store / "inbox").mkdir(exist_ok=True)
    path = store / "inbox" / "EIA930_BALANCE_2024_Jul_Dec.csv.gz"
    path.write_bytes(content)
    os.utime(path, (0, 0))
    assert {event.name for event in run("inbox", store, at="2024-11-01 00:00")} >= {"input.forecasts", "input.actuals"}
    run("real-time", store, at="2024-11-03T08:00Z")

    loads = sql("SELECT interval_start, load_mw FROM intervals", store).rows()
    right = expected("", hours)
    assert len(loads) == 25 + 7
    assert all(mw == right["", start.replace(tzinfo=UTC)] for start, mw in loads)
    (digest,) = sql("SELECT DISTINCT hash FROM inputs WHERE name LIKE 'EIA%'", store)["hash"]
    assert (store / "inputs" / digest).read_bytes() == content
    for run_id in sql("SELECT max(run_id) FROM runs GROUP BY market", store).to_series():
        assert not replay(run_id, store).differences
    assert audit(store).faults == []

    again = tmp_path / path.name
    again.write_bytes(content)
    assert ingest(again, store).files == []
    assert {row["kind"] for row in withdraw(again, store).files} == {"forecasts", "actuals"}


def test_validate_shows_what_it_understood_and_a_folder_names_the_source_that_it_lacks(tmp_path):
    folder = market(tmp_path / "market")
    hours = hours_from(date(2024, 7, 1), CENTRAL, 48)
    (folder / "EIA930_BALANCE.csv").write_bytes(download("eia930-load", hours))
    with pytest.raises(InputError, match='like = "eia930-load"'):
        validate(folder)
    with (folder / "settings.toml").open("a") as settings:
        settings.write('sources = "eia930-load-forecast"')
    span = "2024-07-01 00:00 to 2024-07-02 23:00"
    line = f"  forecasts load:ERCO: {span}, every 60 min, {hours[0].mw:,} to {hours[-1].mw:,} MW, peaks at 23:00"
    assert line in validate(folder)


@pytest.mark.parametrize(
    ("stamp", "first", "note"),
    [
        (lambda h: f"{h.local:%F} {h.ending}:00", "00:00", "read as the end of its interval"),
        (lambda h: f"{h.local + HOUR:%F %R}", "01:00", 'stamps = "end"'),
        (lambda h: f"{h.start:%F %R}", "05:00", "only if they are UTC"),
        (lambda h: f"{h.local - timedelta(milliseconds=1):%F %T}.999", "00:00", "Series cover"),
    ],
)
def test_stamps_that_are_no_local_starts_are_never_taken_silently(stamp, first, note, tmp_path):
    rows = "".join(f"{stamp(hour)},{hour.mw}\n" for hour in hours_from(date(2024, 7, 1), CENTRAL))
    said = "\n".join(validate(market(tmp_path / "market", forecasts=f"time,load:A\n{rows}")))
    assert f"load:A: 2024-07-01 {first}" in said
    assert note in said


def test_a_header_that_says_utc_is_refused_with_the_source_that_reads_it(tmp_path):
    rows = "".join(f"{hour.start:%F %R},{hour.mw}\n" for hour in hours_from(date(2024, 7, 1), CENTRAL))
    folder = market(tmp_path / "market", forecasts=f"Time (UTC),load:A\n{rows}")
    with pytest.raises(InputError, match="names a time zone") as refusal:
        validate(folder)
    with (folder / "settings.toml").open("a") as settings:
        settings.write(re.search(r"(?s)\[\[sources.*", str(refusal.value))[0])
    assert "load:A: 2024-07-01 00:00" in "\n".join(validate(folder))


def wide(columns, cells, hours=48):
    rows = (f"{hour.local:%F %R},60,500,{cells(hour)}\n" for hour in hours_from(date(2024, 7, 1), CENTRAL, hours))
    return f"time,minutes,load:A,{columns}\n" + "".join(rows)


def test_availability_under_a_minimum_stops_a_unit_or_lowers_its_minimum(tmp_path):
    series = wide("river,dam", lambda hour: "10,10" if hour.local.hour in (5, 6) else "40,40")
    units = "river,A,hydro,20,50,no\ndam,A,hydro,20,50,yes\n"
    store = tmp_path / "store"
    ingest(market(tmp_path / "market", "rt_look_ahead = 2", units, forecasts=series, actuals=series), store)
    run("real-time", store, at="2024-07-01 08:00")
    query = "SELECT DISTINCT unit, mw FROM dispatch WHERE hour(interval_start) = {} AND unit != 'gas' ORDER BY unit"
    assert sql(query.format(10), store).rows() == [("dam", 0), ("river", 10)]
    assert sql(query.format(12), store).rows() == [("dam", 40), ("river", 40)]
    assert sql("SELECT DISTINCT status FROM runs", store).rows() == [("cleared",)]


def test_a_small_excess_is_clipped_only_by_the_setting_and_an_empty_series_is_noted(tmp_path):
    series = wide("pv,w", lambda hour: f"{50.2 if hour.local.hour == 12 else -0.1},#N/A")
    folder = market(tmp_path / "market", units="pv,A,solar,0,50,\nw,A,wind,0,50,\n", forecasts=series)
    with pytest.raises(InputError, match=r"outside 0 to 50 MW for pv.*clip_share"):
        validate(folder)
    with pytest.raises(InputError, match=r"'50\.2' is outside"):
        validate(folder, Settings(time_zone=CENTRAL, clip_share=0.003))
    said = "\n".join(validate(folder, Settings(time_zone=CENTRAL, clip_share=0.01)))
    assert "0 to 50 MW, peaks at 12:00" in said
    assert "pv is clipped to its range in 48 rows, by at most 0.2 MW" in said
    assert "w has no values" in said


def test_gaps_name_their_likely_cause(tmp_path):
    hourly = wide("gas", lambda hour: 100).replace(",minutes", "").replace(",60,", ",")
    with pytest.raises(InputError, match="Add a column minutes=60"):
        validate(market(tmp_path / "hourly", forecasts=hourly, actuals=hourly))
    with pytest.raises(InputError, match="mistyped year"):
        validate(market(tmp_path / "typo", forecasts=hourly.replace("2024-07-01 03", "2124-07-01 03")))
