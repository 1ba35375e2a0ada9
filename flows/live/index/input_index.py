"""The files that a store has taken in: a row for each, by which a run can tell whether it needs it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from math import inf
from pathlib import Path
from typing import Any

import polars as pl

from ....data.clock import minute_of, now
from ....data.errors import InputError, StoreError
from ....data.input_file import REPLACED, InputFile
from ....data.readers.input_tables import read_file
from ....data.readers.table import Table, element_named
from ....data.schema import SCHEMA
from ....data.settings import READING_KEYS, Settings, read_settings_values
from ....data.sources import source_in
from ....data.store.store import Store
from .record import INDEX, ISSUE, Published, read_cache, read_published

Row = dict[str, Any]
ENDED_BY_LATER = ("offers", "outages")
NAME_COLUMNS = {
    "buses": ("bus", "area"),
    "branches": ("branch",),
    "units": ("unit",),
    "links": ("link",),
    "interfaces": ("interface",),
    "reserves": ("reserve",),
}
IS_STANDING = pl.col("kind").is_in(REPLACED)
STANDS = pl.col("withdrawn_at").is_null()
CHANGED_AT = pl.max_horizontal("learned_at", "withdrawn_at")
_IS_LAST = pl.int_range(pl.len()) == pl.len() - 1
IS_LATEST_OF_SERIES = pl.col("covers").is_not_null() & _IS_LAST.over("kind", "covers", STANDS)
DEFAULTS = Settings()


@dataclass(frozen=True)
class InputIndex:
    """As a rule it holds only what runs from `horizon` on can need, and reads the rest when asked for it.

    Rows are in order of precedence. They have the columns of the view `inputs`, `withdrawn_at` and `needed_until`.
    """

    store: Store | None  # None until its first files are accepted
    rows: pl.DataFrame = field(default_factory=INDEX.to_frame)
    horizon: datetime = datetime.min
    known_names: frozenset[str] | None = None  # those of `names_ever`, if they have been worked out
    offered: Mapping[str, bytes] = field(default_factory=dict)  # by hash: files on trial, which are not stored yet
    has_lifetimes: bool = False  # if not, `needed_until` is only each file's own end

    @classmethod
    def read(cls, store: Store) -> "InputIndex":
        """The index as the store stands."""
        if cached := read_cache(store):
            since = read_published(store, after=cached.position)
            if since.withdrawals.is_empty() and not since.inputs["kind"].is_in(REPLACED).any():
                rows = _in_order(cached.rows, _as_rows(since)) if len(since.inputs) else cached.rows
                return cls(store, rows, cached.horizon, cached.names_ever, has_lifetimes=True)
        return cls(store, _in_order(_as_rows(read_published(store))))

    def since(self, moment: datetime) -> pl.DataFrame:
        """The rows of the files that stand, among them all that a run can need which looks back to this time."""
        return (self if moment >= self.horizon else self.whole).rows.filter(STANDS)

    @cached_property
    def whole(self) -> "InputIndex":
        """With every file that was ever taken in."""
        if self.store is None or self.horizon == datetime.min:
            return self
        rows = _in_order(self.rows, _as_rows(read_published(self.store)))
        return replace(self, rows=rows, horizon=datetime.min, has_lifetimes=False)

    @cached_property
    def names_ever(self) -> frozenset[str]:
        """The elements of every version of the market, such as unit:coal."""
        return self.known_names if self.known_names is not None else self.names_in(self.rows)

    def next_change_at(self) -> datetime:
        """Now; but after every change so far, so that they stay in order if the clock is set back."""
        latest = self.rows.select(CHANGED_AT.max()).item()
        return max(now(), latest + timedelta(microseconds=1)) if latest else now()

    def file(self, row: Row) -> InputFile:
        """A row's file, under a name that says which version it is."""
        name = Path(row["name"])
        read_as = json.loads(row["read_as"]) if row["read_as"] else self._reading_in_format_1(row)
        file = InputFile(
            path=Path(f"{name.stem}.{row['hash'][:8]}{name.suffix}"),
            content=self._content(row),
            issued=minute_or_always(row["issued_at"]),
            known=minute_or_always(row["known_at"]),
            holds_from=minute_or_always(row["holds_from"]),
            format_version=row["format_version"],
            is_stored=True,
            read_as={key: read_as[key] for key in READING_KEYS},
            source=source_in(read_as),
        )
        return replace(file, path=Path(file.name)) if file.source else file

    def table(self, row: Row) -> Table:
        """A row's file, read as it was when it came."""
        return read_file(self.file(row), DEFAULTS)

    def with_files(self, rows: list[Row], contents: Mapping[str, bytes]) -> "InputIndex":
        """As it would be with these files too."""
        new = _as_rows(Published(pl.DataFrame(rows, SCHEMA["inputs"].types), SCHEMA["withdrawals"].types.to_frame()))
        grown = replace(self, rows=_in_order(self.rows, new), offered={**self.offered, **contents})
        return replace(grown, known_names=self.names_ever | grown.names_in(new))

    def without(self, withdrawn: pl.DataFrame, moment: datetime) -> "InputIndex":
        """As it would be with these rows withdrawn. What they had taken the place of is needed again."""
        marked = withdrawn.with_columns(withdrawn_at=pl.lit(moment, INDEX["withdrawn_at"]))
        alike = self.whole.rows.filter(STANDS, pl.col("kind").is_in(withdrawn["kind"].to_list()))
        return replace(self, rows=_in_order(marked, alike.with_columns(needed_until=_own_end()), self.rows))

    def with_rows(self, rows: pl.DataFrame) -> "InputIndex":
        """With these rows, in the place of any of the same issues."""
        return replace(self, rows=_in_order(rows, self.rows))

    def _content(self, row: Row) -> bytes:
        if row["hash"] in self.offered or self.store is None:
            return self.offered[row["hash"]]
        path = self.store.input_path(row["hash"])
        try:
            return path.read_bytes()
        except OSError as error:
            raise StoreError(f"{path} (the copy of {row['name']}): {error.strerror}. Run `rsced audit`.") from None

    def names_in(self, rows: pl.DataFrame) -> frozenset[str]:
        """The elements that the standing tables among these rows have."""
        names = set()
        for row in rows.filter(pl.col("kind").is_in(list(NAME_COLUMNS))).to_dicts():
            table = self.table(row)
            for column in NAME_COLUMNS[row["kind"]]:
                names |= {element_named(column, name) for name in table.text(column, optional=True)}
        return frozenset(names)

    def _reading_in_format_1(self, row: Row) -> dict[str, Any]:
        """Such a row does not say how its file was read: under the newest settings that the store had."""
        values = {}
        for earlier in self.rows.filter(pl.col("learned_at") <= row["learned_at"], kind="settings").tail(1).to_dicts():
            values = read_settings_values(Path(earlier["name"]), self._content(earlier))
        return {key: values.get(key, getattr(DEFAULTS, key)) for key in READING_KEYS}


def minute_or_always(moment: datetime | None) -> float:
    """A time as an InputFile holds it: minutes since 1970, or -inf for a file that counts as always known."""
    return minute_of(moment) if moment else -inf


def in_force(rows: pl.DataFrame, known_by: datetime, moment: datetime) -> pl.DataFrame:
    """Of each standing table, the version that holds at a moment, as far as was known by then."""
    has_come = (pl.col("known_at") <= min(known_by, moment)).fill_null(True)
    holds = (pl.col("holds_from") <= moment).fill_null(True)
    return rows.filter(IS_STANDING, STANDS, has_come, holds).filter(_IS_LAST.over("kind"))


def change_times(rows: pl.DataFrame) -> list[datetime]:
    """Each moment from which a standing table, or an offer that was sent ahead, holds. The opening is datetime.min."""
    changes = rows.filter(IS_STANDING | pl.col("holds_from").is_not_null(), STANDS)
    moments = changes.select(pl.max_horizontal("known_at", "holds_from").unique()).to_series()
    return sorted(moment or datetime.min for moment in moments)


def require_any(index: InputIndex) -> None:
    """Refuse a store that has no inputs."""
    if index.rows.is_empty() and index.store:
        raise InputError(f"{index.store.root}: nothing has been ingested. Start with: rsced ingest FOLDER")


def _as_rows(published: Published) -> pl.DataFrame:
    """A standing table that is issued for later than it came holds from then."""
    is_issued_ahead = IS_STANDING & (pl.col("issued_at") > pl.col("known_at"))
    rows = published.inputs.with_columns(
        pl.col("format_version").fill_null(1),
        pl.col("holds_from").fill_null(pl.when(is_issued_ahead).then("issued_at")),
        needed_until=_own_end(),
    )
    withdrawals = published.withdrawals.select(*ISSUE, "withdrawn_at").unique(ISSUE)
    return rows.join(withdrawals, ISSUE, "left", maintain_order="left").select(INDEX.names())


def _own_end() -> pl.Expr:
    """An outage that has ended may be what ends an earlier issue, so its file's own end says nothing."""
    return pl.when(pl.col("kind") != "outages").then("last_at")


def _in_order(*parts: pl.DataFrame) -> pl.DataFrame:
    """Each issue once, as the first part that has it gives it. A table sent ahead ranks by the time that it is for."""
    rank = pl.when(IS_STANDING).then(pl.coalesce("holds_from", "issued_at")).otherwise("issued_at")
    return pl.concat(parts).unique(ISSUE, keep="first").sort(rank, "known_at", "learned_at", "name", "hash")
