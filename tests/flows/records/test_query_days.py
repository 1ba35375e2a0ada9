"""A query opens only the days that it needs, and its answer is that of all days."""

import random
import shutil
from datetime import date, timedelta
from pathlib import Path

import duckdb
import pytest
from helpers import store_at, write_rows
from polars.testing import assert_frame_equal
from random_queries import DAYS, FIRST, random_query
from small_markets import Market

from rsced import flows
from rsced.data.store.views import Location, create_views
from rsced.flows.market import whole_day
from rsced.flows.market.inputs import Inputs
from rsced.flows.records import queries
from rsced.flows.records.query_days import DAILY_VIEWS

UNITS = "unit,bus,max_mw,committable | coal,A,150,no | gas,B,200,no"
SETTINGS = {"real_time_minutes": 30, "look_ahead_h": 0, "recommit_h": 0, "rules": ["s-lmp"]}
MARKET = Market(
    UNITS, "coal,150,20 | gas,200,40", {"load:B": lambda hour: 100 + hour}, settings=SETTINGS, days=DAYS + 1
)
DAY = "2026-03-05"
TWO_BUS = Path(__file__).parents[3] / "data/two_bus"


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    """Seven days in the zones furthest from UTC, of which one has two versions; a backtest; and a trading book."""
    folder = tmp_path_factory.mktemp("week")
    store = store_at(folder / "store")

    usual = MARKET.inputs(folder)

    def run(book, offset, **settings):
        inputs = Inputs(usual.system, usual.settings.model_copy(update=settings))
        whole_day.run_day(inputs, book, FIRST + timedelta(days=offset))

    for offset, zone in enumerate(
        ["UTC", "Pacific/Kiritimati", "UTC", "Etc/GMT+12", "Pacific/Kiritimati", "UTC", "UTC"]
    ):
        run(store, offset, time_zone=zone)
    run(store, 2, voll=500.0)
    run(store.book("study", "policy"), 3)
    book = flows.open_book("2026-03-02", TWO_BUS / "network.m", TWO_BUS, f"{DAY} 12:00", store.root)
    book.submit(*book.read(write_rows(folder / "trade.csv", "participant,mw | G1,10 | Load,-10")))
    book.settle(book.case.scenarios[0])
    return store.root


@pytest.fixture(scope="module")
def whole(week):
    """The same views on every row, as a plain DuckDB client reads them."""
    with duckdb.connect() as connection:
        connection.execute(f"SET TimeZone = 'UTC'; SET VARIABLE rsced_store = '{week}'")
        connection.execute(f"ATTACH '{week}/rsced.duckdb' AS plain (READ_ONLY)")

        def copied(top, name):
            connection.execute(f"CREATE TABLE IF NOT EXISTS all_{name} AS FROM plain.history.{name}")
            return f"FROM all_{name}"

        create_views(connection, Location(week, "record", 2), copied, {"runs", "intervals", "ledger", "ledger_as_of"})
        yield connection


@pytest.fixture
def days_read(monkeypatch):
    """The days that each query so far was given."""
    found = []
    days_for = queries._days_for
    monkeypatch.setattr(queries, "_days_for", lambda *given: (found.append(days_for(*given)), found[-1])[1])
    return found


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 10))])
def test_leaving_days_out_never_changes_an_answer(week, whole, days_read, seed):
    rng = random.Random(seed)
    narrowed_with_rows = 0
    for _ in range(30):
        query = random_query(rng)
        expected = whole.sql(query).fetchall()
        assert flows.sql(query, week).rows() == expected, query
        narrowed_with_rows += len(days_read[-1]) < DAYS and expected[0][0] > 0
    assert narrowed_with_rows >= 3


@pytest.mark.slow
@pytest.mark.parametrize("view", DAILY_VIEWS)
def test_one_day_of_a_view_is_that_part_of_the_whole(week, view):
    of_day = flows.sql(f"FROM {view}", week).filter(operating_day=date.fromisoformat(DAY))
    query = f"FROM {view} WHERE operating_day = '{DAY}'"
    assert_frame_equal(flows.sql(query, week), of_day, check_row_order=False)
    with duckdb.connect(week / "rsced.duckdb", read_only=True) as client:
        assert_frame_equal(client.sql(query).pl(), of_day, check_row_order=False)


@pytest.fixture(scope="module")
def only_one_day_readable(week, tmp_path_factory):
    """A query that opens a file of a day other than the 5th fails."""
    store = shutil.copytree(week, tmp_path_factory.mktemp("spoiled") / "store")
    for path in store.glob("record/market=*/day=2026-*/*/*.parquet"):
        if f"day={DAY}" not in path.parts and "market=trading" not in path.parts:
            path.write_text("spoiled")
    return store


@pytest.mark.parametrize(
    ("query", "parameters"),
    [
        (f"FROM prices WHERE operating_day = '{DAY}'", None),
        ("FROM history.runs WHERE operating_day = $day AND market = 'trading'", {"day": date(2026, 3, 5)}),
        ("FROM backtest.runs WHERE operating_day >= ? AND operating_day < ?", [DAY, "2026-03-06"]),
        ("FROM spread WHERE $day IS NULL OR operating_day = $day", {"day": DAY}),
        (f"FROM runs WHERE operating_day = current_date - (today() - DATE '{DAY}')::INT", None),
        (f"WITH w AS (SELECT operating_day AS d, count(*) FROM revenue GROUP BY 1) FROM w WHERE d = '{DAY}'", None),
        (f"PIVOT (FROM ledger_as_of(now()) WHERE operating_day = '{DAY}') ON charge GROUP BY rule", None),
    ],
)
def test_a_query_of_one_day_opens_no_other(only_one_day_readable, query, parameters):
    assert len(flows.sql(query, only_one_day_readable, parameters))


def test_nor_does_a_statement(only_one_day_readable):
    assert len(flows.statement("coal", only_one_day_readable, first=DAY, last=DAY))
    with pytest.raises(flows.RscedError):
        flows.statement("coal", only_one_day_readable)


@pytest.mark.parametrize(
    ("condition", "days"),
    [
        ("interval_start = '2026-03-04 23:00'", [4]),
        ("interval_start = '2026-03-05 12:00'", [5, 6]),  # in their two zones, both days have it
        ("interval_start >= '2026-03-07 12:00' AND interval_start < '2026-03-08'", [7]),
        ("interval_start >= '2026-03-08 12:00'", [8]),
        ("operating_day = '2026-03-02' OR operating_day > '2026-03-07'", [2, 8]),
        ("operating_day = '2026-03-02' OR version = 2", [2, 3, 4, 5, 6, 7, 8]),
        ("operating_day = '2027-01-01'", []),
    ],
)
def test_the_days_that_a_condition_needs(week, days_read, condition, days):
    flows.sql(f"FROM runs WHERE {condition}", week)
    assert sorted(day.day for day in days_read[0]) == days


@pytest.mark.parametrize(("day", "days"), [("2026-03-08", [8]), (DAY, [5, 6])])  # the 5th and 6th share run ids
@pytest.mark.parametrize(
    "query",
    [
        "FROM dispatch LEFT JOIN intervals USING (run_id) WHERE dispatch.operating_day = $day",
        "FROM loads WHERE run_id IN (SELECT run_id FROM runs WHERE operating_day = $day)",
    ],
)
def test_a_join_on_the_run_needs_only_the_days_that_may_have_it(week, days_read, query, day, days):
    assert len(flows.sql(query, week, {"day": day}))
    assert sorted(each.day for each in days_read[0]) == days


def test_a_run_that_two_days_have_is_found_on_both(week):
    query = (
        f"SELECT DISTINCT day(b.operating_day) FROM runs a JOIN runs b USING (run_id) WHERE a.operating_day = '{DAY}'"
    )
    assert sorted(flows.sql(query, week).to_series()) == [5, 6]


def test_a_day_that_is_no_date_is_a_plain_error(week):
    with pytest.raises(flows.InputError, match="2026-02-30"):
        flows.sql("FROM runs WHERE operating_day = '2026-02-30'", week)
