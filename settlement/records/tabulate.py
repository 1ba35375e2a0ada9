"""Gathers the rows of many solutions into tables. Elements are gathered by position and named at the end."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from ...data.schema import KEY, LOAD_PREFIX, SCHEMA, Tables
from ...data.units import CHARGING
from ...models.clearing.solution import Solution
from ...models.network.grid import Grid
from ..rules import RULES
from .prices import price_terms, quotes
from .quantities import quantities, risks, schedules


def tabulate(solutions: Sequence[Solution], keys: pl.DataFrame, minutes: int) -> Tables:
    """`keys` has the key columns, one row a solution."""
    gathered: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    grids = list(dict.fromkeys(solution.outcome.period.grid for solution in solutions))
    first = dict(zip(grids, np.cumsum([0] + [len(grid.contingencies) for grid in grids]), strict=False))
    for t, each in enumerate(solutions):
        rows = (
            quantities(each, minutes),
            schedules(each, minutes),
            risks(each),
            price_terms(each),
            quotes(each, minutes == 60),
        )
        for table, columns in chain(*rows):
            if (ks := columns.get("contingency")) is not None:  # each grid has a list of its own
                columns["contingency"] = ks + (ks >= 0) * first[each.outcome.period.grid]
            count = next((len(value) for value in columns.values() if isinstance(value, np.ndarray)), 1)
            for name, value in {"t": t, **columns}.items() if count else ():
                gathered[table][name].append(value if isinstance(value, np.ndarray) else np.full(count, value))
    labels = _labels(grids)
    if samples := solutions[0].outcome.period.samples:
        labels["site"] = pl.Series(samples.sites.names)
    tables = {name: pl.DataFrame(schema=table.types) for name, table in SCHEMA.items() if table.of_runs}
    for table, columns in gathered.items():
        arrays = {name: np.concatenate(parts) for name, parts in columns.items()}
        frame = keys.select(list(KEY))[arrays.pop("t")].with_columns(
            labels[name].gather(values).alias(name) if name in labels else pl.Series(name, values, nan_to_null=True)
            for name, values in arrays.items()
        )
        tables[table] = SCHEMA[table].conform(frame.rename({"holder": "participant"}, strict=False))
    return tables


def list_contingencies(solutions: Sequence[Solution], keys: pl.DataFrame) -> pl.DataFrame:
    """The list in the first interval, and in each one in which it changes."""
    parts = []
    before = None
    for t, solution in enumerate(solutions):
        period = solution.outcome.period
        rows = [
            (c.name, c.kind, p) for c, p in zip(period.grid.contingencies, period.probability.tolist(), strict=True)
        ]
        if rows != before:
            columns = {name: kind for name, (kind, _) in SCHEMA["contingencies"].own.items()}
            parts.append(keys[t].join(pl.DataFrame(rows, columns, orient="row"), how="cross"))
        before = rows
    return pl.concat(parts)


def _labels(grids: list[Grid]) -> dict[str, pl.Series]:
    """Names by position. Position -1 gives NULL."""
    case = grids[0].case
    resources = [name.removesuffix(CHARGING) for name in case.units.names] + [LOAD_PREFIX + bus for bus in case.buses]
    names = {
        **dict.fromkeys(("bus", "from_bus", "to_bus"), case.buses),
        "unit": case.units.names,
        "kind": case.units.kinds,
        "participant": [case.commerce.owners.get(name, name) for name in resources],
        "branch": case.branches.names + case.links.names,
        "contingency": [contingency.name for grid in grids for contingency in grid.contingencies],
        "zone": list(case.commerce.zones),
        "rule": list(RULES),
    }
    return {column: pl.Series([*values, None], dtype=pl.String) for column, values in names.items()}
