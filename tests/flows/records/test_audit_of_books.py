"""The audit passes true books, and finds wrong ones that were published with valid hashes."""

import ast
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import duckdb
import polars as pl
import pytest
from forging import forged
from full_markets import full_market, run_with_corrections
from random_markets import shuffled
from small_markets import FIRST, Market, during

from rsced.flows import Book, audit, records, sql, trade_demo

RECORDS = Path(records.__file__).parent
CENT = Decimal("0.01")
NOON = FIRST + timedelta(hours=12)
AT_NOON = pl.col("interval_start") == NOON


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Posting 1 has the day's uplift, and posting 2 its meter readings."""
    return run_with_corrections(full_market(0), tmp_path_factory.mktemp("full"), corrections=1)


def faults_after(store, folder, market, table, change, number=None):
    """What the audit finds when one table of one market's last publication, or of that number, is changed."""
    number = number or (2 if market == "settlement" else 1)

    def forge(draft):
        if (draft.market, draft.number) == (market, number):
            draft.tables[table] = change(draft.tables[table])

    return "\n".join(audit(forged(store, folder / "forged", forge)).faults)


def with_first(where, **changes):
    """Changes the first row that meets a condition."""
    is_chosen = where & (where.cum_sum() == 1)
    return lambda rows: rows.with_columns(
        pl.when(is_chosen).then(value).otherwise(name).alias(name) for name, value in changes.items()
    )


def test_a_true_day_with_every_kind_of_line_passes(store):
    found = audit(store)
    assert (found.faults, found.ledger_lines) == ([], len(sql("FROM history.ledger", store)))
    assert set(sql("SELECT charge FROM ledger", store)["charge"]) >= {
        *("energy", "own_outage", "reserve_up", "fixed_reserve", "fixed_reserve_share", "ftr"),
        *("lost_opportunity", "make_whole", "make_whole_share", "surplus_share"),
    }
    assert set(sql("SELECT left_out FROM uplift_working", store)["left_out"]) >= {"meter", "limit"}


@pytest.mark.parametrize("seed", [2, *map(slow, [1, *range(3, 12)])])
def test_true_markets_pass(seed, tmp_path):
    """The first is under cvar-ed."""
    market = full_market(seed, real_time_minutes=(15, 10, 30)[seed % 3], days=1 + (seed % 5 == 0))
    store = run_with_corrections(shuffled(market, seed), tmp_path, seed, corrections=1 + seed % 2)
    assert audit(store).faults == []


def test_the_rulebook_runs_on_the_stores_own_views(store):
    with duckdb.connect(store / "rsced.duckdb", read_only=True) as client:
        client.execute("""
            SET VARIABLE day_ahead_run_id = 'da-20260302-v1'; SET VARIABLE surplus_to = 'load';
            SET VARIABLE meter_tolerance = 0.05; SET VARIABLE meter_tolerance_mw = 1""")
        for path in sorted(RECORDS.glob("rulebook/[0-9]*.sql")):
            client.execute(path.read_text())
        due = "SELECT rule, participant, sum(cents) AS cents FROM due GROUP BY ALL"
        posted = "SELECT rule, participant, sum(amount_usd) * 100 AS cents FROM ledger GROUP BY ALL"
        totals = [set(client.sql(f"FROM ({query}) WHERE cents != 0").fetchall()) for query in (due, posted)]
    assert totals[0] == totals[1] != set()


def test_only_version_1_is_audited_with_settlements_code():
    for name in ("postings_audit", "best_path", "sql_session", "day_record", "interval_audit", "state_audit"):
        nodes = ast.walk(ast.parse((RECORDS / f"{name}.py").read_text()))
        outside = [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.level > 1]
        assert all(module.startswith("data.") for module in outside), name


@pytest.mark.parametrize(
    ("market", "charge"),
    [
        ("real_time", "energy"),
        slow("settlement", "make_whole_share"),
        slow("day_ahead", "ftr"),
        slow("day_ahead", "surplus_share"),
        slow("real_time", "fixed_reserve"),
        slow("settlement", "energy"),
    ],
)
def test_a_cent_moved_between_two_participants_is_caught(store, tmp_path, market, charge):
    def move_a_cent(ledger):
        """Within one run, rule and charge, so that every sum is as it was."""
        lines = ledger.with_row_index().filter(pl.col("participant") != "operator", charge=charge)
        lines = lines.unique(["run_id", "interval_start", "rule", "participant"], maintain_order=True)
        pairs = lines.group_by("run_id", "interval_start", "rule", maintain_order=True).agg("index")
        giver, taker = pairs.filter(pl.col("index").list.len() > 1)["index"][0][:2]
        amounts = ledger["amount_usd"].to_list()
        amounts[giver] -= CENT
        amounts[taker] += CENT
        return ledger.with_columns(amount_usd=pl.Series(amounts))

    faults = faults_after(store, tmp_path, market, "ledger", move_a_cent)
    assert faults.count(f"for {charge}") >= 2
    assert "but is due $" in faults


WRONG_ROWS = {
    "an interval's lines twice": (
        *("real_time", "ledger", lambda rows: pl.concat([rows, rows.filter(AT_NOON)])),
        "posting 0: run rt-20260302-1200-v1, 2026-03-02 12:00",
    ),
    "an interval's lines left out": (
        *("day_ahead", "ledger", lambda rows: rows.filter(~AT_NOON)),
        "is billed for 0.000 MWh, but its meter or dispatch gives",
    ),
    "a cost in make-whole's working": (
        *("settlement", "make_whole", with_first(pl.col("item") == "running", cost_usd=pl.col("cost_usd") + 0.01)),
        "(cost $0.01,",
    ),
    "day-ahead LOC for a move that is not open": (
        *("day_ahead", "opportunity", with_first(pl.col("usd") > 0, mw=pl.col("mw") + 500)),
        "in `opportunity`",
    ),
}
MORE_WRONG_ROWS = {
    "a reason in make-whole's working": (
        *("settlement", "make_whole", with_first(pl.col("left_out") == "meter", left_out=pl.lit("limit"))),
        "left out for limit has 1 rows for 0 due",
    ),
    "the MW of lost opportunity": (
        *("settlement", "opportunity", with_first(pl.col("usd") > 0, mw=pl.col("mw") + 1)),
        "1.0 MW",
    ),
    "day-ahead LOC left out": (
        *("day_ahead", "opportunity", lambda rows: rows.filter(pl.col("usd") < pl.col("usd").max())),
        "but the most that it could gain is",
    ),
    "a quantity on a line": (
        *("real_time", "ledger", with_first(pl.col("quantity_mwh") > 1, quantity_mwh=pl.col("quantity_mwh") * 12)),
        "but shows",
    ),
    "a unit without prices": (
        *("real_time", "unit_prices", lambda rows: rows.filter(~(AT_NOON & (pl.col("unit") == "g0")))),
        "g0 has 0 prices for 6 rules",
    ),
    "a reading twice": (
        *("settlement", "meter", lambda rows: pl.concat([rows, rows.head(1)])),
        "has 2 readings",
    ),
    "a line of another day": (
        *("day_ahead", "ledger", with_first(AT_NOON, operating_day=pl.date(2026, 3, 3))),
        "ledger has rows that belong to no publication",
    ),
}


@pytest.mark.parametrize("name", [*WRONG_ROWS, *map(slow, MORE_WRONG_ROWS)])
def test_wrong_rows_are_caught(store, tmp_path, name):
    market, table, change, expected = (WRONG_ROWS | MORE_WRONG_ROWS)[name]
    assert expected in faults_after(store, tmp_path, market, table, change)


@pytest.mark.slow
def test_a_cent_moved_within_a_trade_is_caught(tmp_path):
    trade_demo(store=tmp_path / "store")
    (name,) = sql("SELECT DISTINCT book FROM trades", tmp_path / "store")["book"]
    Book(name, tmp_path / "store").settle("windy")
    assert audit(tmp_path / "store").faults == []

    def forge(draft):
        if "ledger" in draft.tables:
            ledger = draft.tables["ledger"].sort("detail")
            cents = pl.Series([CENT, -CENT, *[Decimal(0)] * (len(ledger) - 2)])
            draft.tables["ledger"] = ledger.with_columns(pl.col("amount_usd") + cents)

    faults = audit(forged(tmp_path / "store", tmp_path / "forged", forge)).faults
    assert ["but is due $" in fault for fault in faults] == [True, True]


@pytest.mark.slow
def test_a_start_that_did_not_happen_is_left_out_by_both_statements(tmp_path):
    """Real time starts the turbine at 22:00 for six hours. The next day's auction, not knowing, starts it at 02:00."""
    units = "unit,bus,max_mw,min_mw,start_usd,committable,min_up_h | base,A,200,,,no, | ct,B,100,60,2000,,6"
    settings = {"real_time_minutes": 30, "rules": ["s-lmp"], "look_ahead_h": 0, "recommit_h": 1}
    forecasts = {"load:B": during(26, 32, 230, 150)}
    actuals = {"load:B": during(22, 32, 230, 150)}
    store = Market(units, "base,200,20 | ct,100,50", forecasts, actuals, settings, days=2).run(tmp_path)
    starts = sql("SELECT market, left_out FROM make_whole WHERE item = 'start' ORDER BY interval_start", store)
    assert starts.rows() == [("real_time", None), ("day_ahead", "already_on")]
