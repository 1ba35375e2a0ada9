"""Reads a run's tables into arrays, and compares their columns with the checker's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import polars as pl

from ....data.arrays import Bools, Floats, Ints, sum_by
from ....data.schema import Tables
from ..certificate import numbers_of, positions
from ..faults import FAULTS_OF_A_KIND, ROUNDING, ROUNDING_USD, Faults, Unreadable, differs, mismatch

Keys = Mapping[str, Sequence[str]]  # by column: the names that it may hold
MICROSECONDS_PER_MINUTE = 60_000_000


class Published:
    """The tables of some intervals."""

    def __init__(self, tables: Tables, start_minutes: Floats, run_ids: pl.Series, faults: Faults) -> None:
        self.tables = tables
        self.start_minutes = start_minutes
        self.run_ids = run_ids  # by interval
        self.faults = faults

    def intervals_of(self, table: str) -> Ints:
        """Each row's."""
        rows = self.tables[table]
        minutes = numbers_of(rows["interval_start"].to_physical()) / MICROSECONDS_PER_MINUTE
        t = np.searchsorted(self.start_minutes, minutes).clip(max=len(self.start_minutes) - 1)
        is_sound = (self.start_minutes[t] == minutes) & rows["run_id"].eq_missing(self.run_ids.gather(t)).to_numpy()
        if not is_sound.all():
            row = rows.row(int(is_sound.argmin()), named=True)
            raise Unreadable(
                f"`{table}` has a row of run {row['run_id']} at {row['interval_start']}, which is not its own"
            )
        return t

    def rows(self, table: str, **keys: Sequence[str]) -> "Rows":
        """A table whose rows these columns tell apart within an interval."""
        rows = self.tables[table]
        t = self.intervals_of(table)
        place = t
        for column, names in keys.items():
            position = positions(rows[column], names)
            if (position < 0).any():
                row = int(position.argmin())
                raise Unreadable(
                    f"{self.faults.labels[t[row]]}: `{table}` has a row for an unknown {column}, {rows[column][row]}"
                )
            place = place * len(names) + position
        return Rows(table, rows, keys, (len(self.start_minutes), *map(len, keys.values())), place, self.faults)

    def compare_sums(
        self, table: str, column: str, stated_keys: Ints, keys: Ints, right: Floats, t_of_key: Any
    ) -> None:
        """For a sparse table: under each key, the rows' values must add up to the right ones."""
        rows = self.tables[table]
        every_key, place = np.unique(np.append(stated_keys, keys), return_inverse=True)
        stated = sum_by(place[: len(rows)], numbers_of(rows[column]), len(every_key))
        right = sum_by(place[len(rows) :], right, len(every_key))
        for wrong in np.flatnonzero(differs(stated, right, slack_of(column)))[:FAULTS_OF_A_KIND].tolist():
            t, what = t_of_key(int(every_key[wrong]))
            self.faults.add(t, mismatch(f"`{table}.{column}` of {what}", stated[wrong], right[wrong]))


@dataclass(frozen=True)
class Rows:
    """One table, with each row's flat place in an array of intervals by its keys."""

    table: str
    frame: pl.DataFrame
    keys: Keys
    shape: tuple[int, ...]
    place: Ints
    faults: Faults

    def require(self, needed: Bools | bool = True, allowed: Bools | bool = True) -> "Rows":
        """Each place that is needed has a row, and none has two."""
        count = np.bincount(self.place, minlength=prod(self.shape)).reshape(self.shape)
        for is_wrong, what in ((needed & (count == 0), "lacks its row"), (count > allowed, "has a row too many")):
            for place in np.flatnonzero(is_wrong)[:FAULTS_OF_A_KIND].tolist():
                self._add(place, f"`{self.table}` {what}{self._about(place, 'for')}")
        return self

    def array(self, column: str, missing: float = 0.0) -> Floats:
        """A column whose values are taken as stated. Each must be a number."""
        stated = numbers_of(self.frame[column])
        if not np.isfinite(stated).all():
            place = int(self.place[np.isfinite(stated).argmin()])
            label = self.faults.labels[place // prod(self.shape[1:])]
            raise Unreadable(f"{label}: `{self.table}.{column}`{self._about(place)} is no finite number")
        values = np.full(prod(self.shape), missing, dtype=float)
        values[self.place] = stated
        return values.reshape(self.shape)

    def compare(self, slack: float | None = None, /, **columns: Any) -> "Rows":
        """Each column with the right values, as an array of intervals by keys. nan stands for NULL."""
        for column, values in columns.items():
            stated = numbers_of(self.frame[column])
            right = np.broadcast_to(np.asarray(values, dtype=float), self.shape).ravel()[self.place]
            is_wrong = differs(stated, right, slack or slack_of(column))
            if np.isnan(right).any():
                is_wrong |= self.frame[column].is_nan().fill_null(False).to_numpy()
            for row in np.flatnonzero(is_wrong)[:FAULTS_OF_A_KIND].tolist():
                place = int(self.place[row])
                self._add(place, mismatch(f"`{self.table}.{column}`{self._about(place)}", stated[row], right[row]))
        return self

    def compare_names(self, **columns: Sequence[str]) -> "Rows":
        """Each column with the right text for the last key."""
        for column, names in columns.items():
            self._compare_text(column, pl.Series(names, dtype=pl.String).gather(self.place % self.shape[-1]))
        return self

    def compare_kinds(self, column: str, kinds: Sequence[str], right: Ints) -> "Rows":
        """A column of text with the right one of these kinds, by its place among them. -1 stands for NULL."""
        self._compare_text(column, pl.Series([*kinds, None], dtype=pl.String).gather(right.ravel()[self.place]))
        return self

    def _compare_text(self, column: str, right: pl.Series) -> None:
        stated = self.frame[column]
        for row in stated.ne_missing(right).arg_true()[:FAULTS_OF_A_KIND]:
            place = int(self.place[row])
            self._add(place, f"`{self.table}.{column}`{self._about(place)} is {stated[row]}, not {right[row]}")

    def _about(self, place: int, word: str = "of") -> str:
        _, *position = map(int, np.unravel_index(place, self.shape))
        named = [f"{column} {names[each]}" for (column, names), each in zip(self.keys.items(), position, strict=True)]
        return f" {word} {', '.join(named)}" if named else ""

    def _add(self, place: int, text: str) -> None:
        self.faults.add(place // prod(self.shape[1:]), text)


def slack_of(column: str) -> float:
    """How far rounding can move a value, by its unit."""
    return ROUNDING_USD if column.endswith(("_usd", "_usd_per_h")) else ROUNDING


def null_if_unlimited(values: Floats) -> Floats:
    return np.where(np.isinf(values), np.nan, values)
