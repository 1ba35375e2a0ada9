"""Holds each offered file to the version of the market in force at the time that it speaks of."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import polars as pl

from ....data.clock import minute_of
from ....data.errors import some
from ....data.events import Span
from ....data.input_file import REPLACED, InputFile
from ....data.readers.extras import table_of
from ....data.readers.market.folder import read_market
from ....data.readers.table import Table
from ....data.settings import Settings
from ...market.inputs import Inputs
from ..catalog import SYSTEM_NAME, InputCatalog
from ..index.input_index import Row, change_times, in_force
from .plausibility import require_plausible

NAMING_COLUMNS = ("unit", "branch", "bus", "link", "reserve", "series")


class Offered(NamedTuple):
    """A file on its way in, with its row in the index and the settings that it is read under."""

    file: InputFile
    row: Row
    settings: Settings

    @property
    def holds_from(self) -> datetime:
        """Its arrival, or the later time that it is for."""
        known_at = self.row["known_at"]
        issued_at = self.row["issued_at"] if known_at and self.file.kind in REPLACED else None
        return max(filter(None, [self.row["holds_from"] or issued_at, known_at]), default=datetime.min)


def judge(catalog: InputCatalog, offered: Sequence[Offered], is_opening: bool) -> list[str]:
    """Raise InputError for any fault in the files, which the catalog holds already. Returns notes on them."""
    notes = []
    for begins, ends in _versions(catalog):
        concerned = [each for each in offered if _speaks_of(each, begins, ends)]
        if concerned:
            notes += _judge_in(catalog, concerned, begins, ends, needs_offers=is_opening and begins == datetime.min)
    return list(dict.fromkeys(notes))


def _versions(catalog: InputCatalog) -> Iterator[tuple[datetime, datetime]]:
    """The spans in which no standing table changes. The first also stands for all the time before it."""
    changes = change_times(catalog.index)[1:]
    return zip([datetime.min, *changes], [*changes, datetime.max], strict=True)


def _speaks_of(offered: Offered, begins: datetime, ends: datetime) -> bool:
    first = offered.row["first_at"] or datetime.min
    last = offered.row["last_at"] or datetime.max
    if offered.file.kind in ("forecasts", "actuals", "meter") and offered.row["first_at"]:
        return first < ends and last > begins
    is_own_version = begins <= offered.holds_from < ends
    return is_own_version or (offered.file.kind == "offers" and offered.holds_from < begins < last)


def _judge_in(
    catalog: InputCatalog, offered: Sequence[Offered], begins: datetime, ends: datetime, needs_offers: bool
) -> list[str]:
    moment = max([begins, *change_times(catalog.index)[:1]])
    kinds = [each.file.kind for each in offered]
    standing = in_force(catalog.index, moment, moment)
    elsewhere = catalog.inputs.names_ever - catalog.inputs.names_in(standing)
    judged = Span(minute_of(begins), minute_of(ends))
    files = [replace(each.file, judged=judged, names_elsewhere=elsewhere) for each in offered]
    new = {str(file.path.parent / file.name): file for file in files}
    kept = catalog.load(standing.filter(~pl.col("kind").is_in(kinds)))
    settings = next((each.settings for each in offered if each.file.kind == "settings"), catalog.settings(moment))

    inputs = Inputs(read_market(SYSTEM_NAME, kept | new, [], settings, needs_offers), settings)
    inputs.meter()  # reading a table checks it
    own_paths = tuple(str(file.path) for file in files)
    notes = [note for note in inputs.case.notes if set(kinds) & set(REPLACED) or note.startswith(own_paths)]
    for file in new.values():
        if file.kind != "settings":
            table = table_of(file, settings)
            require_plausible(table, inputs.case, settings)
            notes += _notes_on_absent(table)
    return notes


def _notes_on_absent(table: Table) -> Iterator[str]:
    if not table.file.names_elsewhere:
        return
    named = {(column, name) for column in NAMING_COLUMNS for name in table.text(column, optional=True)}
    if table.file.kind in ("forecasts", "actuals", "samples"):
        named |= {("series", header) for header in table.headers.values()}
    if absent := sorted(name for column, name in named if name and table.may_name(column, name)):
        yield f"{table.path.name} names {some(absent)}, which counts only while the market has it."
