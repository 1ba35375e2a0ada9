"""Gathers the rows of many solutions into tables. Elements are gathered by position and named at the end."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from ...data.case import Units
from ...data.commitment_terms import STANDING_TERMS, terms_of
from ...data.schema import KEY, LOAD_PREFIX, SCHEMA, Tables, with_literal_keys
from ...data.units import CHARGING
from ...models.markets.solution import Solution
from ...models.network.grid import Grid
from ..rules import RULES
from .certificates import certificate_rows
from .prices import Pricing, price_rows
from .quantities import look_ahead_rows, quantity_rows
from .rows import Rows, null_if_unlimited

BUS_INTERVALS_AT_ONCE = 50_000  # bounds the memory that rows take before they are tables


def tabulate(solutions: Sequence[Solution], keys: pl.DataFrame, pricing: Pricing) -> Tables:
    """Every table of a run, empty where it has no rows. `keys` has the key columns, one row a solution."""

    def rows_of(solution: Solution) -> Iterable[Rows]:
        return chain(quantity_rows(solution), price_rows(solution, pricing))

    at_once = max(BUS_INTERVALS_AT_ONCE // solutions[0].grid.network.buses, 1)
    parts = defaultdict(list)
    for first in range(0, len(solutions), at_once):
        for name, rows in _gather(solutions[first : first + at_once], keys.slice(first, at_once), rows_of).items():
            parts[name].append(rows)
    empty = {name: pl.DataFrame(schema=table.types) for name, table in SCHEMA.items() if table.of_runs}
    return empty | {name: pl.concat(frames) for name, frames in parts.items()}


def tabulate_look_ahead(solutions: Sequence[Solution], run_key: pl.DataFrame) -> Tables:
    """The table `look_ahead`, under the key of the run whose day it follows."""
    if not solutions:
        return {}
    starts = pl.DataFrame({"interval_start": [solution.interval.start for solution in solutions]})
    return _gather(solutions, run_key.drop("interval_start").join(starts, how="cross"), look_ahead_rows)


def tabulate_certificates(solutions: Sequence[Solution], keys: pl.DataFrame, binding: int) -> pl.DataFrame:
    """The table `certificates`. `binding` is how many intervals of each horizon are published."""
    rows = certificate_rows(solutions, binding)
    return SCHEMA["certificates"].conform(keys.select(list(KEY))[rows["t"]].hstack(rows.drop("t")))


def list_terms(units: Units, run_key: pl.DataFrame) -> pl.DataFrame:
    """The table `commitment_terms`."""
    terms = terms_of(units, np.nan, units.pmin_mw, units.pmax_mw)
    columns = {name: null_if_unlimited(terms[name]) for name in STANDING_TERMS}
    rows = pl.DataFrame({"unit": units.names, **columns}, nan_to_null=True)
    return SCHEMA["commitment_terms"].conform(run_key.join(rows, how="cross"))


def list_contingencies(solutions: Sequence[Solution], keys: pl.DataFrame) -> pl.DataFrame:
    """The list in the first interval, and in each one in which it changes."""
    columns = {name: kind for name, (kind, _) in SCHEMA["contingencies"].own.items()}
    lists = []
    listed = None
    for t, solution in enumerate(solutions):
        pairs = zip(solution.grid.contingencies, solution.interval.probability.tolist(), strict=True)
        rows = [(contingency.name, contingency.kind, probability) for contingency, probability in pairs]
        if rows != listed:
            lists.append(keys[t].join(pl.DataFrame(rows, columns, orient="row"), how="cross"))
        listed = rows
    return pl.concat(lists)


def _gather(solutions: Sequence[Solution], keys: pl.DataFrame, rows_of: Callable[[Solution], Iterable[Rows]]) -> Tables:
    grids = list(dict.fromkeys(solution.grid for solution in solutions))
    first_contingency = dict(zip(grids, np.cumsum([0] + [len(grid.contingencies) for grid in grids]), strict=False))
    gathered: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for t, solution in enumerate(solutions):
        for table, columns in rows_of(solution):
            count = next((len(value) for value in columns.values() if isinstance(value, np.ndarray)), 1)
            if not count:
                continue
            if "contingency" in columns:  # each grid has a list of its own
                ks = columns["contingency"]
                columns["contingency"] = ks + (ks >= 0) * first_contingency[solution.grid]
            for name, value in {"t": t, **columns}.items():
                gathered[table][name].append(value if isinstance(value, np.ndarray) else np.full(count, value))

    labels = _labels(grids)
    if samples := solutions[0].interval.samples:
        labels["site"] = pl.Series(samples.sites.names)
    return {table: _frame(table, columns, keys, labels) for table, columns in gathered.items()}


def _frame(table: str, columns: dict[str, list[Any]], keys: pl.DataFrame, labels: dict[str, pl.Series]) -> pl.DataFrame:
    key_columns = with_literal_keys(keys.select(list(KEY))[np.concatenate(columns.pop("t"))])
    own_columns = []
    for name in list(columns):
        values = np.concatenate(columns.pop(name))
        is_label = name in labels
        own_columns.append(
            labels[name].gather(values).alias(name) if is_label else pl.Series(name, values, nan_to_null=True)
        )
    frame = key_columns.with_columns(own_columns).rename({"holder": "participant"}, strict=False)
    if "hindrance" in frame:
        frame = frame.with_columns(pl.col("hindrance").replace("", None))
    return SCHEMA[table].conform(frame)


def _labels(grids: list[Grid]) -> dict[str, pl.Series]:
    """Names by position. Position -1 gives NULL."""
    case = grids[0].case
    resources = [name.removesuffix(CHARGING) for name in case.units.names] + [LOAD_PREFIX + bus for bus in case.buses]
    names = {
        "bus": case.buses,
        "from_bus": case.buses,
        "to_bus": case.buses,
        "unit": case.units.names,
        "kind": case.units.kinds,
        "participant": [case.commerce.owners.get(name, name) for name in resources],
        "branch": case.branches.names + case.links.names,
        "interface": case.interfaces.names,
        "contingency": [contingency.name for grid in grids for contingency in grid.contingencies],
        "zone": list(case.commerce.zones),
        "rule": list(RULES),
    }
    return {column: pl.Series([*values, None], dtype=pl.String) for column, values in names.items()}
