"""Certificates as the rows of a table."""

from collections.abc import Iterable, Sequence
from typing import get_args

import numpy as np
import polars as pl

from ...data.certificate import ITEMS, PUBLISHED, ProblemName, element_names
from ...models.intervals.entry import Entry
from ...models.markets.solution import Solution
from ...models.network.grid import Grid

PROBLEMS = get_args(ProblemName)
ITEM_NUMBERS = {item: number for number, item in enumerate(ITEMS)}
DUST = 1e-11


def certificate_rows(solutions: Sequence[Solution], binding: int) -> pl.DataFrame:
    """The table `certificates`, with the position of each row's solution as `t` in place of its key.

    The first `binding` intervals of each horizon are in the other tables.
    """
    entries: list[Entry] = []
    origins: list[tuple[int, int]] = []  # for each entry: its solution and its problem
    first_contingency: dict[Grid, int] = {}
    contingencies: list[str] = []
    offsets = {}  # by solution, then step: where its grid's list begins
    for t, solution in enumerate(solutions):
        for certificate in solution.certificates:
            own = [entry for entry in certificate.all_entries() if len(entry.value)]
            entries += own
            origins += [(t, PROBLEMS.index(certificate.problem))] * len(own)
        grids = [each.point.grid for each in solution.certificates[0].recourses] if solution.certificates else []
        for grid in grids:
            if grid not in first_contingency:
                first_contingency[grid] = len(contingencies)
                contingencies += [contingency.name for contingency in grid.contingencies]
        offsets[t] = [first_contingency[grid] for grid in grids]

    counts = [len(entry.value) for entry in entries]
    columns = {name: _joined(entries, name, counts) for name in ("step", "contingency", "element", "number")}
    columns["t"], columns["problem"] = np.repeat(origins, counts, axis=0).T
    columns["item"] = np.repeat([ITEM_NUMBERS[entry.item] for entry in entries], counts)
    columns["value"] = np.concatenate([entry.value for entry in entries], dtype=float)
    is_published = np.array([item in PUBLISHED for item in ITEMS])[columns["item"]]
    is_published &= (columns["problem"] == PROBLEMS.index("dispatch")) & (columns["step"] < binding)
    is_kept = ~is_published & ~(np.abs(columns["value"]) <= DUST)
    columns = {name: values[is_kept] for name, values in columns.items()}

    offset = np.zeros((len(solutions), len(offsets[0])), dtype=np.intp)
    for t, by_step in offsets.items():
        offset[t, : len(by_step)] = by_step
    in_own_grid = columns["contingency"]
    contingency = np.where(in_own_grid < 0, -1, in_own_grid + offset[columns["t"], columns["step"]])
    elements, first_element = _elements(solutions[0])
    element = np.where(columns["element"] < 0, -1, columns["element"] + first_element[columns["item"]])
    return pl.DataFrame(
        {
            "t": columns["t"],
            "problem": _named(PROBLEMS, columns["problem"]),
            "step": columns["step"],
            "item": _named(ITEMS, columns["item"]),
            "contingency": _named(contingencies, contingency),
            "element": _named(elements, element),
            "number": columns["number"],
            "value": columns["value"],
        }
    )


def _joined(entries: list[Entry], field: str, counts: list[int]) -> np.ndarray:
    """One field of every entry, with a value for each row."""
    joined = np.empty(sum(counts), dtype=np.intp)
    first = 0
    for entry, count in zip(entries, counts, strict=True):
        joined[first : first + count] = getattr(entry, field)
        first += count
    return joined


def _elements(solution: Solution) -> tuple[list[str], np.ndarray]:
    """The names of all elements, kind after kind; and by item, where those of its kind begin."""
    samples = solution.interval.samples
    names = []
    first = {}
    for kind, of_that_kind in element_names(solution.grid.case, samples.sites.names if samples else []).items():
        first[kind] = len(names)
        names += of_that_kind
    return names, np.array([first[item.element] for item in ITEMS.values()])


def _named(names: Iterable[str], positions: np.ndarray) -> pl.Series:
    """Position -1 gives NULL."""
    return pl.Series([*names, None], dtype=pl.String).gather(positions)
