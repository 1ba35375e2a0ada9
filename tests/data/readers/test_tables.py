"""Tables and times as people really save them, limits, and fuzzed input."""

import os
import resource
import shutil
from datetime import date, datetime

import numpy as np
import polars as pl
import pytest
from helpers import CASES, DAY, rsced, write_market, write_rows
from test_formats import RAW_35

from rsced.data.clock import day_starts
from rsced.data.readers.cases import read_network
from rsced.data.readers.systems import read_system, settings_for
from rsced.data.readers.table import read_table
from rsced.data.readers.times import read_times
from rsced.flows import InputError, Settings, init, validate
from rsced.flows.trading.cases import load_trading_case

CLEAN = "unit,max_mw,min_mw\nZürich,1250.5,\n007,-0.25,3\n"
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "separate accents": CLEAN.replace("ü", "u\u0308").encode(),
    "windows": CLEAN.replace("\n", "\r\n").encode(),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250").encode(),
    "thousands": CLEAN.replace("1250.5", '"1,250.5"').replace("-0", "\u22120").encode(),
    "excel hint": ("sep=|\n" + CLEAN.replace(",", "|")).encode(),
    "title": ("Units of the north,,\n\n" + CLEAN + ",,\n\n").encode(),
    "case and space": CLEAN.replace("unit,max_mw", ' UNIT , "Max MW"').replace("5,\n", "5,N/A,,\n").encode(),
}


def contents(table):
    return table.text("unit"), table.numbers("max_mw").tolist(), table.numbers("min_mw", blank=0).tolist()


EXPECTED = ["Zürich", "007"], [1250.5, -0.25], [0, 3]


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_read_alike(tmp_path, form):
    assert contents(read_table(tmp_path / "units.csv", SAVED[form])) == EXPECTED


def test_xlsx_and_parquet(tmp_path):
    frame = pl.DataFrame(
        {"unit": EXPECTED[0], "max_mw": EXPECTED[1], "min_mw": [None, 3], "time": [datetime(2020, 3, 1, 5)] * 2}
    )
    frame.write_excel(tmp_path / "units.xlsx", position="B3")
    frame.with_columns(pl.col("time").dt.replace_time_zone("UTC").dt.convert_time_zone("Asia/Tokyo")).write_parquet(
        tmp_path / "units.parquet"
    )
    for table in map(read_table, tmp_path.iterdir()):
        assert contents(table) == EXPECTED
        assert read_times(table, "time", Settings()).tolist() == [minute("2020-03-01T05:00")] * 2


@pytest.mark.parametrize(
    ("content", "expected", "remedy"),
    [
        (CLEAN.encode("cp1252"), "line 2: not UTF-8", {"encoding": "cp1252"}),
        (b"unit;max_mw\nA;1,250\n", "decimals or thousands", {"decimal": "comma"}),
    ],
)
def test_what_is_ambiguous_is_refused_until_a_setting_says(tmp_path, content, expected, remedy):
    with pytest.raises(InputError, match=expected):
        contents(read_table(tmp_path, content))
    assert contents(read_table(tmp_path, content, Settings(**remedy)))[1][0] in (1250.5, 1.25)


@pytest.mark.parametrize(
    ("table", "rows", "expected"),
    [
        ("buses", "bus,load_mw | 1,5 | 2,7.5 | Total,12.5", "row 4: this is a row of totals"),
        ("buses", "bus,area | 1,West | 2,west", "row 3, field 'area': 'west' differs .* only in letter case"),
        ("contingencies", "contingency,unit | plant,A | Plant,B", "only in letter case"),
        ("outages", "unit,start | A,43903.25", "spreadsheet's day number"),
    ],
)
def test_slips_that_would_change_the_market_are_refused(tmp_path, table, rows, expected):
    with pytest.raises(InputError, match=expected):
        validate(write_market(tmp_path, 80, **{table: rows}))


def test_no_file_in_a_folder_is_passed_over_in_silence(tmp_path):
    market = write_market(tmp_path, 80, participants="participant,unit,bus | North,A, | South,,2 | Total,B,")
    (market / "settings.toml").rename(market / "Settings.TOML")
    (market / "outages.xls").touch()
    assert settings_for(market).model == "ed"
    assert "outages.xls" in validate(market)[-1]


def test_trading_tables_come_in_any_format(tmp_path):
    tables = shutil.copytree(CASES.parents[1] / "data/two_bus", tmp_path / "tables")
    pl.read_csv(tables / "scenarios.csv").write_parquet(tables / "Scenarios.parquet")
    with pytest.raises(InputError, match="more than one table of scenarios"):
        load_trading_case(tables / "network.m", tables)
    (tables / "scenarios.csv").unlink()
    assert load_trading_case(tables / "network.m", tables)[0].scenarios == ["windy", "breezy"]


def minute(text):
    return int(np.datetime64(text, "m").astype(int))


def times(tmp_path, *texts, **settings):
    return read_times(
        read_table(tmp_path, "\n".join(["time;n", *texts]).encode()), "time", Settings(**settings)
    ).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "2020-07-13 14:00",
        "2020/7/13 2:00 PM",
        "13.07.2020 14:00:00",
        "7/13/2020 14:00",
        "13 Jul 2020 14:00",
        "July 13, 2020 14:00",
        "2020-07-13T12:00Z",
        "2020-07-13 07:00-05:00",
    ],
)
def test_spellings_of_one_time(tmp_path, text):
    assert times(tmp_path, text, time_zone="Europe/Berlin") == [minute("2020-07-13T12:00")]


def test_day_and_month_are_never_guessed(tmp_path):
    with pytest.raises(InputError, match="day first or month first"):
        times(tmp_path, "01/02/2020")
    assert (
        times(tmp_path, "01/02/2020", "13/02/2020")[:1]
        == times(tmp_path, "02/01/2020", date_order="mdy")
        == [minute("2020-02-01")]
    )
    with pytest.raises(InputError, match="is not a time"):
        times(tmp_path, "13/02/2020", "02/13/2020")


@pytest.mark.parametrize(
    ("text", "expected"), [("2026-11-01 01:30", "happens twice"), ("2026-03-08 02:30", "does not exist")]
)
def test_hours_that_the_clocks_repeat_or_skip(tmp_path, text, expected):
    with pytest.raises(InputError, match=expected):
        times(tmp_path, text, time_zone="America/Chicago")


HOURS = [0, 1, 1, *range(2, 24)]
LAYOUTS = {
    "wide local": ["time,load:2", *(f"2026-11-01 {hour:02}:00,{n}" for n, hour in enumerate(HOURS))],
    "hour ending": ["date,hour_ending,load:2", *(f"2026-11-01,{hour + 1},{n}" for n, hour in enumerate(HOURS))],
    "long utc": [
        "series,mw,time",
        *(f"LOAD:2,{n},{np.datetime64('2026-11-01T05:00') + 60 * n}Z" for n in reversed(range(25))),
    ],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_a_day_of_25_hours(tmp_path, layout):
    write_rows(write_market(tmp_path, 80) / "forecasts.csv", " | ".join(LAYOUTS[layout]))
    system = read_system(tmp_path, Settings(time_zone="America/Chicago"))
    profile = system.profile("day_ahead", day_starts(date(2026, 11, 1), 60, "America/Chicago"), 60)
    assert system.load_mw(profile).sum(axis=1).tolist() == list(range(25))


def test_validate_lists_every_fault_at_once(tmp_path):
    branches = "branch,from_bus,to_bus,reactance_pu,rating_mw | L,1,9,x,-1 | M,1,9,0.1,5"
    market = write_market(
        tmp_path,
        {"load:2": 80, "C": 5},
        80,
        branches=branches,
        offers="unit,mw,price_usd_per_mwh | A,150,20 | B,100,50",
    )
    write_rows(market / "actuals.csv", "time,load:2 | 2020-03-01 00:00,1 | 2020-03-01 00:00,2")
    result = rsced("validate", market)
    faults = [
        "'9' is not a bus",
        "Also at row 3",
        "'x' is not a number",
        "'-1' is below 0",
        "short of max_mw",
        "unknown series 'C'",
        "repeats the interval of row 2",
    ]
    assert (result.returncode, [fault for fault in faults if fault not in result.stderr]) == (2, [])


def cap_memory():
    resource.setrlimit(resource.RLIMIT_DATA, (1_500_000_000,) * 2)


@pytest.mark.parametrize(
    ("name", "size", "expected"), [("case.m", 5 * 10**9, "bytes"), ("case.raw", 10**9, "bytes"), ("case.m", 0, "buses")]
)
def test_inputs_past_a_limit_are_refused_under_a_memory_cap(tmp_path, name, size, expected):
    (path := tmp_path / name).write_text(
        "mpc.baseMVA=1; mpc.gen=[1]; mpc.branch=[]; mpc.bus=[" + "1 1 0 0 0;" * 200_001 + "];"
    )
    os.truncate(path, size or path.stat().st_size)
    result = rsced("clear", path, preexec_fn=cap_memory)
    assert (result.returncode, f"{expected}, above the limit" in result.stderr) == (2, True)


PIECES = [
    b",",
    b";",
    b'"',
    b"'",
    b"\n",
    b"[",
    b"]",
    b"-",
    b"0",
    b"1e999",
    b"nan",
    b"\xff",
    b"\0",
    b"%{",
    b"(",
    b"=",
    b" ",
    b"9999999999",
]


def mutated(content, rng):
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(content) + 1)
        piece = PIECES[rng.integers(len(PIECES))] * int(rng.integers(3))
        content = content[:at] + piece + content[at + rng.choice([0, 1, 3, 40, 10**6], p=[0.3, 0.3, 0.2, 0.15, 0.05]) :]
    return content


def survives(path, read, rounds):
    """Each mutation is read or refused. Any other exception fails the test."""
    rng = np.random.default_rng(int(os.environ.get("FUZZ_SEED", 0)))
    original = path.read_bytes()
    refused = 0
    for _ in range(rounds):
        path.write_bytes(mutated(original, rng))
        try:
            read()
        except InputError:
            refused += 1
    return refused


@pytest.mark.parametrize("name", ["case.m", "case.raw"])
def test_fuzzed_cases(tmp_path, name):
    text = (
        RAW_35
        if name.endswith("raw")
        else (CASES / "three_bus.m").read_text() + "k = 2;\nmpc.bus(:, [PD QD]) = mpc.bus(:, [PD QD]) / sqrt(k);\n"
    )
    (path := tmp_path / name).write_text(text)
    assert 100 < survives(path, lambda: read_network(path, Settings(), costs=False), 1000) < 1000


@pytest.mark.parametrize("name", ["buses", "branches", "units", "offers", "forecasts", "participants"])
def test_fuzzed_market_tables(tmp_path, name):
    init(tmp_path, day=DAY)
    (tmp_path / "actuals.csv").unlink()
    assert survives(tmp_path / f"{name}.csv", lambda: validate(tmp_path), 40) > 5


@pytest.mark.parametrize("name", ["lines", "generators", "loads-p_set"])
def test_fuzzed_pypsa_tables(tmp_path, name):
    folder = shutil.copytree(CASES / "pypsa", tmp_path / "network")
    assert survives(folder / f"{name}.csv", lambda: read_network(folder, Settings(snapshot=1)), 30) > 3
