"""Tells the sender what a change in the standing tables comes to, and from when."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from ....data.errors import some
from ....data.input_file import REPLACED
from ....data.readers.market.timelines import series_columns
from ....data.readers.market.units import KINDS
from ....data.readers.table import element_named
from ...market.stored import KEPT_ALL_DAY
from ..catalog import InputCatalog
from ..index.input_index import IS_LATEST_OF_SERIES, NAME_COLUMNS, Row, in_force
from .judging import Offered

DAYS_LOOKED_AT = 5


def notes_on_changes(before: InputCatalog, after: InputCatalog, offered: Sequence[Offered]) -> Iterator[str]:
    """A misspelt name retires one element and adds another, so both are said."""
    for each in offered:
        kind = each.row["kind"]
        name = each.row["name"]
        moment = each.holds_from
        if moment > each.row["known_at"]:
            yield f"{name} holds from {moment:%Y-%m-%d %H:%M} UTC."
        if each.row["covers"] and each.row["covers"] not in before.index.filter(kind=kind)["covers"]:
            yield from _series_begun(before, after, each)
        if kind not in REPLACED:
            continue
        holding = in_force(after.index, moment, moment).filter(kind=kind)
        if holding["hash"][0] != each.row["hash"]:
            yield f"{name} is not used: {holding['name'][0]} was issued later."
            continue
        if kind in NAME_COLUMNS:
            yield from _added_and_retired(before, after, each)
        if kind == "settings":
            yield from _first_day_shaped(after, each)
        for later in after.index.filter(pl.col("holds_from") > moment, kind=kind).to_dicts():
            replaces = f"{later['name']} takes its place from {later['holds_from']:%Y-%m-%d %H:%M} UTC."
            yield f"{replaces} Send that again if it must change too."


def _added_and_retired(before: InputCatalog, after: InputCatalog, offered: Offered) -> Iterator[str]:
    kind = offered.row["kind"]
    column = NAME_COLUMNS[kind][0]

    def names_in(catalog: InputCatalog) -> set[str]:
        rows = in_force(catalog.index, offered.holds_from, offered.holds_from).filter(kind=kind).to_dicts()
        return {name for row in rows for name in catalog.inputs.table(row).text(column)}

    old = names_in(before)
    new = names_in(after)
    for verb, names in (("adds", new - old), ("retires", old - new)):
        if names:
            yield f"{offered.row['name']} {verb} {column} {some(sorted(names))}."


def _series_begun(before: InputCatalog, after: InputCatalog, offered: Offered) -> Iterator[str]:
    """One value may be meant for one hour, but only a thermal unit's series can stop."""

    def names_in(catalog: InputCatalog, row: Row) -> set[str]:
        table = catalog.inputs.table(row)
        return set(table.text("series") if table.has("series") else series_columns(table))

    earlier = before.index.filter(IS_LATEST_OF_SERIES, kind=offered.row["kind"]).to_dicts()
    begun = names_in(after, offered.row).difference(*(names_in(before, row) for row in earlier))
    for row in in_force(after.index, datetime.max, datetime.max).filter(kind="units").to_dicts():
        units = after.inputs.table(row)
        is_thermal = np.isin(units.choices("kind", KINDS, blank="thermal"), ["thermal"])
        thermal = {element_named("unit", name) for name in units.where(is_thermal).text("unit")}
        begun = {name for name in begun if element_named("series", name) not in thermal}
    if begun:
        yield f"{offered.row['name']} begins the series {some(sorted(begun))}. From now on, every run needs its values."


def _first_day_shaped(catalog: InputCatalog, offered: Offered) -> Iterator[str]:
    """The settings that a day keeps from its day-ahead run change only between days."""
    first_day = catalog.local_day(offered.holds_from)
    keys = [key for key in KEPT_ALL_DAY if key != "previous_time_zone"]

    def still_to_change(days_later: int) -> list[str]:
        settings = catalog.settings_of_day(first_day + timedelta(days=days_later))
        return [key for key in keys if getattr(settings, key) != getattr(offered.settings, key)]

    if changing := still_to_change(0):
        for days_later in range(1, DAYS_LOOKED_AT):
            if not still_to_change(days_later):
                yield f"The new {some(changing)} holds from the operating day {first_day + timedelta(days=days_later)}."
                return
