"""`rsced audit --deep` proves stored runs again."""

import polars as pl
import pytest
from forging import forged
from helpers import DAY, rsced

from rsced.flows import InputError, audit


def test_the_command_proves_every_run(paper_store):
    result = rsced("audit", "--deep", "--from", DAY, "--to", DAY, "--store", paper_store)
    assert result.returncode == 0
    assert "Proved again from their inputs: 289 runs." in result.stdout
    assert "Prove each day's runs again" in result.stderr


@pytest.mark.parametrize(
    ("table", "column", "value", "expected"),
    [
        ("flows", "mw", pl.col("mw") + 0.01, "`flows.mw` of branch L1 is 80.01, and should be 80"),
        ("runs", "proof", pl.lit("within_gap"), "`runs.proof` is not the proof that it has"),
        ("runs", "proof", pl.lit(None, pl.String), "`runs.proof` is not the proof that it has"),
    ],
)
def test_only_a_deep_audit_sees_what_moves_no_money(paper_store, tmp_path, table, column, value, expected):
    def change(draft):
        if draft.market == "real_time":
            draft.tables[table] = draft.tables[table].with_columns(value.alias(column))

    store = forged(paper_store, tmp_path / "store", change)
    assert audit(store).faults == []
    assert expected in audit(store, deep=True).faults[0]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"first": DAY}, "Add --deep"),
        ({"deep": True, "first": "2020-03-02", "last": DAY}, "Swap them"),
        ({"deep": True, "first": "2021-01-01"}, "no market day in that range"),
    ],
)
def test_days_that_choose_nothing_are_refused(paper_store, arguments, expected):
    with pytest.raises(InputError, match=expected):
        audit(paper_store, **arguments)
