"""What release 44573f3 promised: its stores open and carry on, and its interface keeps working."""

import json
import shutil
import tarfile
from decimal import Decimal
from pathlib import Path

import duckdb
import polars as pl
import pytest
from helpers import write_rows
from interface import describe_interface
from polars.testing import assert_frame_equal

from rsced import flows
from rsced.data.store.store import Store
from rsced.flows.records.replaying import stored_inputs

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def frozen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format-1")
    with tarfile.open(HERE / "format_1.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture
def store(frozen, tmp_path):
    return shutil.copytree(frozen / "store", tmp_path / "store")


@pytest.fixture(scope="module")
def carried_on(frozen, tmp_path_factory):
    """The store after this code has finished 3 March, begun the 4th, corrected the 2nd, packed and traded."""
    folder = tmp_path_factory.mktemp("carried-on")
    store = shutil.copytree(frozen / "store", folder / "store")
    flows.run("real-time", store, at="2026-03-04 00:30")
    meter = write_rows(folder / "meter-2.csv", "time,unit,mwh,minutes | 2026-03-02 18:00,steam,102,60")
    flows.ingest(meter, store)
    flows.run("upkeep", store, at="2026-03-04 00:31")
    book = flows.Book("open", store)
    book.submit(*book.read(write_rows(folder / "back.csv", "participant,mw | seller,-10 | buyer,10")))
    book.settle("intact")
    return store


def released_views(frozen):
    return {path.stem: pl.read_parquet(path) for path in sorted((frozen / "views").iterdir())}


def views_of(store):
    """As a plain DuckDB client sees them."""
    return duckdb.connect(store / "rsced.duckdb", read_only=True)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_views_show_the_same_values_and_new_columns_go_last(frozen, store):
    before = contents(store)
    for view, released in released_views(frozen).items():
        rows = flows.sql(f"FROM {view}", store)
        assert rows.columns[: released.width] == released.columns, view
        assert_frame_equal(rows.select(released.columns), released, check_row_order=False, rel_tol=1e-12)
    assert contents(store) == before


def test_the_store_passes_its_audit(frozen):
    head = (frozen / "head.txt").read_text()
    found = flows.audit(frozen / "store", head)
    assert (found.faults, found.head) == ([], head)


def test_the_market_carries_on(frozen, carried_on):
    query = "SELECT count(*) FILTER (status = 'cleared'), count(*) FROM runs WHERE market = 'real_time'"
    assert flows.sql(query, carried_on).row(0) == (2 * 288 + 7, 2 * 288 + 7)
    assert not list(carried_on.glob("record/market=real_time/day=2026-03-03/*-live"))
    assert flows.replay("rt-20260303-0100", carried_on).differences == []
    assert flows.audit(carried_on, (frozen / "head.txt").read_text()).faults == []


def test_its_runs_are_not_provable_and_those_that_follow_them_are(frozen, carried_on):
    before = flows.audit(frozen / "store", deep=True)
    assert (before.faults, before.proved_runs) == ([], 0)
    after = flows.audit(carried_on, deep=True, first="2026-03-04")
    assert (after.faults, after.proved_runs) == ([], 8 - after.unprovable_runs)
    assert after.unprovable_runs <= 1 < before.unprovable_runs


def test_a_later_correction_moves_only_its_own_money(carried_on):
    """The new reading is 12 MWh higher, so 1 MWh in each five minutes."""
    price = """SELECT sum(energy_usd_per_mwh + own_outage_usd_per_mwh) FROM unit_prices WHERE market = 'real_time'
        AND rule = 's-lmp' AND unit = 'steam' AND date_trunc('hour', interval_start) = '2026-03-02 18:00'"""
    posted = "SELECT sum(amount_usd) FROM ledger WHERE rule = 's-lmp' AND posting = 3 AND resource = 'steam'"
    due = Decimal(flows.sql(price, carried_on).item())
    assert due > 200
    assert flows.sql(posted, carried_on).item() == pytest.approx(due, abs=Decimal("0.12"))


def test_each_day_keeps_the_rulebook_that_began_it(carried_on):
    query = (
        "SELECT day(operating_day), list(DISTINCT rulebook), count(DISTINCT rule) FROM ledger WHERE market != 'trading'"
    )
    assert flows.sql(query + " GROUP BY 1 ORDER BY 1", carried_on).rows() == [(2, [1], 5), (3, [1], 5), (4, [2], 6)]


def test_a_correction_to_a_released_day_leaves_its_uplift_alone(carried_on):
    """Under version 1 the meter has no say in uplift. Today's rules would leave that hour out."""
    query = (
        "SELECT DISTINCT charge FROM ledger WHERE posting = 3 AND operating_day = '2026-03-02' AND resource = 'steam'"
    )
    assert set(flows.sql(query, carried_on)["charge"]) <= {"energy", "own_outage"}


def test_a_table_of_branches_keeps_its_old_reading_until_it_is_sent_again(frozen, store):
    """Its emergency rating equals the normal 100 MW, which the release read as unset: 1.2 times that."""

    def emergency_mw_at(time):
        flows.run("real-time", store, at=time)
        opened = Store(store)
        inputs = stored_inputs(opened, opened.latest("real_time", "2026-03-03"), live=True)
        grid = inputs.builder(None).interval().grid
        return grid.ratings.recourse_mw[grid.case.branches.names.index("w-e")]

    assert emergency_mw_at("2026-03-03 00:15") == 120
    assert flows.ingest(frozen / "market/branches.csv", store, known_at="2026-03-03 00:18").repeated == []
    assert emergency_mw_at("2026-03-03 00:20") == 100


def test_what_the_release_published_is_still_there_afterwards(frozen, carried_on):
    with views_of(carried_on) as client:
        for view, released in released_views(frozen).items():
            if "history." in view:
                rows = client.sql(f"FROM {view}").pl()
                assert rows.columns[: released.width] == released.columns, view
                assert released.join(rows, released.columns, "anti", nulls_equal=True).is_empty(), view


def test_commands_flags_settings_json_keys_and_python_names_remain(frozen, store):
    released = json.loads((HERE / "interface_1.json").read_text())
    today = describe_interface(frozen, store)
    assert {kind: sorted(set(names) - set(today[kind])) for kind, names in released.items()} == {
        kind: [] for kind in released
    }
