"""Reads one problem's rows of the table `certificates` into arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
import polars as pl

from ...data.arrays import NO_INDEX, NOTHING, Bools, Floats, Ints, sum_by
from ...data.certificate import ITEMS, OF_CONTINGENCIES, ProblemName, element_names
from .faults import Faults, Unreadable
from .inputs.conditions import Conditions, take_rows

NONE = -1
FEW_NAMES = 3000


@dataclass(frozen=True)
class Entries:
    """The values of one item."""

    row: Ints
    contingency: Ints
    element: Ints
    number: Ints
    value: Floats

    def __len__(self) -> int:
        return len(self.value)

    def by(self, key: Ints | Bools) -> dict[int, "Entries"]:
        """Grouped by one of its own arrays."""
        order = np.argsort(key, kind="stable")
        keys, firsts = np.unique(key[order], return_index=True)
        groups = np.split(order, firsts[1:]) if len(order) else []
        return {each: take_rows(self, group) for each, group in zip(keys.tolist(), groups, strict=True)}

    def within(self, rows: Ints) -> "Entries":
        """Those of these sorted rows, which are numbered afresh."""
        if not len(self):
            return self
        position = np.searchsorted(rows, self.row)
        is_kept = rows[position.clip(max=len(rows) - 1)] == self.row
        return take_rows(replace(self, row=position), np.flatnonzero(is_kept))

    def dense(self, rows: int, columns: int) -> Floats:
        """As rows by elements. An item without elements has one column."""
        places = self.row * columns + self.element.clip(0)
        return sum_by(places, self.value, rows * columns).reshape(rows, columns)


NO_ENTRIES = Entries(NO_INDEX, NO_INDEX, NO_INDEX, NO_INDEX, NOTHING)


@dataclass(frozen=True)
class Certificate:
    """One problem's entries, over all the horizons of a run."""

    rows: int
    widths: dict[str, int]  # by kind of element: how many there are
    items: dict[str, Entries]

    def __getitem__(self, item: str) -> Entries:
        return self.items.get(item, NO_ENTRIES)

    def dense(self, item: str, number: int | None = None) -> Floats:
        """An item as rows by elements."""
        entries = self[item]
        if number is not None and len(entries):
            entries = take_rows(entries, np.flatnonzero(entries.number == number))
        return entries.dense(self.rows, self.widths[ITEMS[item].element])

    def take(self, rows: Ints) -> "Certificate":
        """Only these sorted rows."""
        if len(rows) == self.rows:
            return self
        return Certificate(len(rows), self.widths, {item: each.within(rows) for item, each in self.items.items()})


def read_certificates(
    table: pl.DataFrame, horizon: Ints, conditions: Conditions, faults: Faults
) -> dict[ProblemName, Certificate]:
    """`horizon` says, for each row of the table, which of the run's horizons it is about."""
    timeline = conditions.timeline
    samples = conditions.given.samples
    names = element_names(conditions.case, samples[0].sites.names if samples else [])
    widths = {kind: 1 if kind == "none" else len(each) for kind, each in names.items()}
    step = numbers_of(table["step"])
    number = numbers_of(table["number"])
    value = numbers_of(table["value"])
    problem = positions(table["problem"], get_args(ProblemName))
    item = positions(table["item"], list(ITEMS))
    contingency = positions(table["contingency"], conditions.contingencies.names)

    element = np.full(len(table), NONE)
    kind_of_row = np.array([list(names).index(each.element) for each in ITEMS.values()])[item]
    for kind, of_that_kind in enumerate(names.values()):
        if len(of_kind := np.flatnonzero(kind_of_row == kind)):
            element[of_kind] = positions(table["element"].gather(of_kind), of_that_kind)
    has_element = kind_of_row != list(names).index("none")

    is_sound = (problem >= 0) & (item >= 0) & (step >= 0) & (step < timeline.length) & np.isfinite(value + number)
    is_sound &= np.where(has_element, element >= 0, table["element"].is_null().to_numpy())
    is_sound &= (contingency < 0) | np.array([each in OF_CONTINGENCIES for each in ITEMS])[item]
    is_sound &= (contingency >= 0) | table["contingency"].is_null().to_numpy()
    keys = pl.DataFrame([horizon, step, problem, item, contingency, element, number, np.sign(value)], orient="col")
    is_sound &= keys.select(pl.struct(pl.all()).is_first_distinct()).to_series().to_numpy()
    if not is_sound.all():
        wrong = int(np.argmin(is_sound))
        fields = table.select("problem", "step", "item", "contingency", "element", "number", "value").row(wrong)
        label = faults.labels[horizon[wrong] * timeline.length]
        raise Unreadable(f"{label}: the certificate's row {fields} is repeated, or has a name or number that cannot be")

    entries = Entries(horizon * timeline.length + step.astype(int), contingency, element, number.astype(int), value)
    by_item = entries.by(problem * len(ITEMS) + item)
    return {
        name: Certificate(
            len(timeline),
            widths,
            {each: by_item[key] for key, each in enumerate(ITEMS, len(ITEMS) * place) if key in by_item},
        )
        for place, name in enumerate(get_args(ProblemName))
    }


def positions(column: pl.Series, names: Sequence[str]) -> Ints:
    """Where each value stands among the names; NONE for any other."""
    if len(column) <= FEW_NAMES:
        position = dict(zip(names, range(len(names)), strict=True))
        return np.array([position.get(value, NONE) for value in column.to_list()], dtype=np.intp)
    position = {name: place for place, name in enumerate(names)}
    codes = column.cast(pl.Enum(list(position)), strict=False).to_physical().cast(pl.Int32).fill_null(NONE)
    return np.array([*position.values(), NONE])[codes.to_numpy()]


def numbers_of(column: pl.Series) -> Floats:
    """With nan for NULL."""
    return column.cast(pl.Float64).to_numpy()
