"""Tests that each row is where it belongs, and says so. The views go by a row's labels, and not by its folder."""

from collections.abc import Iterator, Mapping

import polars as pl

from ...data.schema import Tables
from .day_record import DayRecord
from .postings_audit import POSTED_TABLES, RUN_TABLES

# Tables that bear on money, and that a publication of each kind must not hold.
NOT_HELD = {
    "day_ahead": ("meter", "make_whole"),
    "real_time": ("meter", "make_whole", "opportunity", "rights"),
    "settlement": ("runs", *RUN_TABLES),
}


def label_faults(record: DayRecord, tables: Tables) -> Iterator[str]:
    """The faults in a day's publications. `tables` are those of its runs."""
    day_aheads = {entry.manifest.digest: entry for entry in record.day_ahead}
    runs = []
    for entry in (*record.day_ahead, *record.real_time, *record.settlements):
        manifest = entry.manifest
        day_ahead = day_aheads[manifest.made_by.day_ahead or manifest.digest].manifest
        if manifest.rulebook != day_ahead.rulebook:
            yield f"{entry.folder} names rulebook {manifest.rulebook}, but its day's is {day_ahead.rulebook}."
        for name in NOT_HELD[manifest.market]:
            if f"{name}.parquet" in manifest.outputs:
                yield f"{entry.folder} holds the table {name}, which is not its to publish."
        for run_id in manifest.runs:
            version = int(run_id.rpartition("-v")[2])
            runs.append((run_id, manifest.market, version, day_ahead.runs[0], day_ahead.rulebook))

    labels = pl.DataFrame(runs, ["run_id", "market", "version", "day_ahead_run_id", "rulebook"], orient="row")
    book = {"study": record.store.study, "policy": record.store.policy, "operating_day": record.day}
    labels = labels.with_columns(pl.lit(value).alias(name) for name, value in book.items())
    yield from _mislabelled(tables | {"runs": record.runs}, labels.with_columns(posting=0))
    for run_id in sorted(set(labels["run_id"]) - set(record.runs["run_id"])):
        yield f"run {run_id} has no row in runs."
    for entry in record.day_ahead:
        yield from _mislabelled(entry.read(["opportunity"]), labels.with_columns(posting=0))
    for entry in record.settlements:
        yield from _mislabelled(entry.read(POSTED_TABLES), labels.with_columns(posting=entry.manifest.number))


def _mislabelled(tables: Mapping[str, pl.DataFrame], labels: pl.DataFrame) -> Iterator[str]:
    for name, rows in tables.items():
        columns = [column for column in labels.columns if column in rows.columns]
        due = set(labels.select(columns).rows())
        for found in rows.select(columns).unique(maintain_order=True).rows():
            if found not in due:
                said = ", ".join(f"{column} {value}" for column, value in zip(columns, found, strict=True))
                yield f"{name} has rows that belong to no publication of the day: {said}."
