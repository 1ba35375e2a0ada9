"""What has left the market's tables stays in the day's books, out of service, so that it buys its schedule back."""

from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from ...case import Storage, Units
from ...events import ALWAYS, Derate
from ...units import joined, subset
from ..naming import index_of
from ..table import Table
from .units import read_units


def with_retired_buses(table: Table, former: Sequence[Table]) -> Table:
    """The table of buses, and after it those that only a former one has: without load, area or place."""
    present = set(table.text("bus"))
    retired = list(dict.fromkeys(bus for each in former for bus in each.text("bus") if bus not in present))
    if not retired:
        return table
    cells = pl.concat([table.cells, pl.DataFrame({"bus": retired})], how="diagonal").fill_null("")
    rows = np.append(table.rows, table.rows.max() + 1 + np.arange(len(retired)))
    return replace(table, cells=cells, rows=rows)


def with_retired_units(
    units: Units, storage: Storage, former: Sequence[Table], buses: dict[str, int]
) -> tuple[Units, Storage]:
    """The units and their stores, and after them those that only a former table has, as it last had them."""
    for table in former:
        old_units, old_storage = read_units(table, buses)
        is_retired = ~np.isin(old_units.names, units.names)
        units = joined(units, subset(old_units, np.flatnonzero(is_retired)))
        stores = subset(old_storage, np.flatnonzero(is_retired[old_storage.unit]))
        position = index_of(units.names)
        new_position = np.array([*(position[name] for name in old_units.names), -1])  # the last is for no unit
        storage = joined(storage, replace(stores, unit=new_position[stores.unit], charge=new_position[stores.charge]))
    return units, storage


def out_for_good(units: Units, retired: Container[str]) -> tuple[Derate, ...]:
    """An outage without end for each retired unit."""
    positions = [unit for unit, name in enumerate(units.names) if name in retired]
    return tuple(Derate(span=ALWAYS, is_branch=False, element=unit, limit_mw=0) for unit in positions)
