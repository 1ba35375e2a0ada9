"""True market runs are proved, and a change to any one field of any table is caught."""

import json
from dataclasses import replace
from datetime import timedelta
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
import pytest
from featured_markets import VARIANTS, checked_runs, featured_market
from helpers import a_cent_more
from random_markets import seeds

from rsced.data.schema import SCHEMA
from rsced.models.check.market_run import check_run

QUICK = 3
AUDITED = {"ledger", "opportunity", "make_whole", "meter", "trades", "inputs"}
NOT_THE_CHECKERS = AUDITED | {"hindsight_loc", "assessments", "buses", "withdrawals"}  # no run rests on these
LABELS = {"market", "operating_day", "study", "policy"}
BOOKKEEPING = {"flags", "version", "day_ahead_run_id", "published_at", "proof", "status"}
SPARSE = {"price_terms": "usd_per_mwh", "constraints": "shadow_usd_per_mwh", "risks": "shed_mw", "policies": "share"}
SPARSE |= {"awards": "mw", "violations": "mw"}


@cache
def true_runs(seed):
    with TemporaryDirectory() as folder:
        return checked_runs(featured_market(seed), Path(folder))


def faults_of(seed, market, **tables):
    given, true = true_runs(seed)[market]
    return "\n".join(check_run(given, true | tables).faults)


def with_value(rows, row, column, value):
    values = rows[column].to_list()
    values[row] = value
    return rows.with_columns(pl.Series(column, values, rows[column].dtype))


def corruptions(name, rows, rng):
    """For each column, one row with another value; and the table with a row dropped, or repeated."""
    if name == "certificates":  # many of its other rows can change and leave a proof that still holds
        is_published = (rows["item"] == "balance") & (rows["problem"] == "dispatch") & (rows["element"] == "A")
        is_published &= rows["step"] < (24 if rows["market"][0] == "day_ahead" else 1)
        row = int(rng.choice(is_published.arg_true().to_numpy()))
        yield "balance", with_value(rows, row, "value", rows["value"][row] + 0.01)
        yield "NaN", with_value(rows, int(rng.integers(len(rows))), "value", np.nan)
        return
    matters = np.arange(len(rows))
    if name in SPARSE:  # a row of zeros says nothing
        matters = np.flatnonzero(rows[SPARSE[name]].abs().to_numpy() > 1e-3)
    if not len(matters):
        return
    for column, kind in rows.schema.items():
        row = int(rng.choice(matters))
        value = rows[column][row]
        if column in LABELS or (name == "runs" and column in BOOKKEEPING):
            continue
        if kind == pl.Float64:
            if (name, column) != ("runs", "gap"):  # a larger gap claims less
                yield f"{column} + 0.01", with_value(rows, row, column, a_cent_more(value or 0))
            yield f"{column} NaN", with_value(rows, row, column, np.nan)
        elif kind == pl.Boolean:
            yield column, with_value(rows, row, column, not value)
        elif kind.is_integer():
            yield column, with_value(rows, row, column, value + 1_000)
        elif kind == pl.String:
            yield column, with_value(rows, row, column, "other")
        else:
            yield column, with_value(rows, row, column, value + timedelta(minutes=1))
    row = int(rng.choice(matters))
    yield "a row dropped", rows.filter(pl.int_range(len(rows)) != row)
    yield "a row twice", pl.concat([rows[: row + 1], rows[row:]])


@pytest.mark.parametrize("seed", [*seeds(QUICK, len(VARIANTS)), pytest.param(28, marks=pytest.mark.slow)])
def test_no_true_run_is_refused(seed):
    """In 28, all the output at a bus is the solver's dust, which must not weight its `caiso` price."""
    for _, tables in true_runs(seed).values():
        assert set(tables["runs"]["proof"]) == {"optimal"}


@pytest.mark.parametrize(("seed", "share"), [(0, 0.15), *(pytest.param(n, 1, marks=pytest.mark.slow) for n in (0, 2))])
@pytest.mark.parametrize("market", ["day_ahead", "real_time"])
def test_a_change_to_any_field_is_caught(seed, share, market):
    rng = np.random.default_rng(seed)
    tables = true_runs(seed)[market][1]
    missed = []
    for name in sorted(tables.keys() - NOT_THE_CHECKERS):
        for what, rows in corruptions(name, tables[name], rng):
            if rng.random() < share and not faults_of(seed, market, **{name: rows}):
                missed.append(f"{name}: {what}")
    assert missed == []


def test_the_markets_fill_every_table():
    runs = [tables for seed in range(QUICK) for _, tables in true_runs(seed).values()]
    filled = {name for tables in runs for name, rows in tables.items() if len(rows)}
    assert SCHEMA.keys() - NOT_THE_CHECKERS - filled == set()


def test_a_state_that_was_not_reached_is_caught():
    states = true_runs(0)["real_time"][1]["states"]
    state = json.loads(states["state"][7])
    state["stores"]["battery"] += 0.01
    found = faults_of(0, "real_time", states=with_value(states, 7, "state", json.dumps(state)))
    assert "03:30: the energy of store battery in `states`" in found


@pytest.mark.parametrize(("of_branch", "expected"), [(False, "unit g"), (True, "branch AD")])
def test_a_stale_outage_is_caught(of_branch, expected):
    """The run is true for a market in which an outage ended an hour sooner."""
    given, tables = true_runs(0)["real_time"]
    derates = list(given.case.derates)
    first = next(n for n, each in enumerate(derates) if each.is_branch == of_branch and each.limit_mw == 0)
    span = derates[first].span
    derates[first] = replace(derates[first], span=replace(span, end=span.end + 60))
    found = check_run(replace(given, case=replace(given.case, derates=tuple(derates))), tables).faults
    assert any(expected in fault or "branch:AD" in fault for fault in found)


def test_a_dropped_contingency_is_caught():
    rows = true_runs(0)["day_ahead"][1]["contingencies"].filter(pl.col("contingency") != "branch:AB")
    assert "`contingencies` lacks its row for contingency branch:AB" in faults_of(0, "day_ahead", contingencies=rows)


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        ("dispatch", ": the cost exceeds its lower bound"),
        ("imbalance", "do not force this shortage"),
        ("elmp", "for ELMP: the cost exceeds its lower bound"),
    ],
)
def test_each_problem_needs_its_duals(problem, expected):
    rows = true_runs(0)["day_ahead"][1]["certificates"]
    is_dual = (pl.col("item") == "balance") & (pl.col("problem") == problem)
    assert expected in faults_of(0, "day_ahead", certificates=rows.filter(~is_dual))


def test_runs_that_stop_at_a_time_limit_are_held_to_their_gaps(tmp_path):
    given, tables = checked_runs(featured_market(5, time_limit_s=1e-9), tmp_path)["real_time"]
    stopped = tables["runs"].filter(proof="within_gap", status="time_limit")
    assert stopped["gap"].max() > 0.01
    boasting = tables["runs"].with_columns(pl.col("gap") / 2)
    assert "the cost exceeds its lower bound" in check_run(given, tables | {"runs": boasting}).faults[0]
