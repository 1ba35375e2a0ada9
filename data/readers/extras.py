"""The tables that can be added to any case: from its folder, or named in the settings."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ..case import Case
from ..errors import Faults
from ..input_file import InputFile
from ..settings import Settings
from . import commerce, security
from .files import read_bytes
from .table import Table, read_table

NAMED = {"contingencies": "contingency_file", "monitored": "monitored_file", "outages": "outage_file"}
NAMED |= {"participants": "participants_file", "zones": "zones_file", "ftrs": "ftr_file"}
NAMED |= {"meter": "meter_file", "samples": "samples_file"}


def table_of(file: InputFile, settings: Settings) -> Table:
    return replace(read_table(file.path, file.content, settings), known=file.known, issued=file.issued)


def files_of(kind: str, files: dict[str, InputFile], settings: Settings) -> list[InputFile]:
    """The file that a setting names comes last, and joins `files` so that it is stored."""
    setting = NAMED[kind]
    found = [file for name, file in files.items() if name not in NAMED.values() and file.kind == kind]
    if (path := getattr(settings, setting)) and setting not in files:
        files[setting] = InputFile(Path(path), read_bytes(path))
    return [*found, files[setting]] if path else found


def with_extras(case: Case, files: dict[str, InputFile], settings: Settings) -> Case:
    def each(kind: str, add: Callable[[Case, Table], Case]) -> None:
        nonlocal case
        with faults.noting():
            for file in files_of(kind, files, settings)[-1:]:
                is_contab = kind == "contingencies" and file.path.suffix.lower() == ".m"
                case = (
                    security.with_contab(case, file.path, file.content)
                    if is_contab
                    else add(case, table_of(file, settings))
                )

    with Faults() as faults:
        each("contingencies", lambda case, table: security.with_list(case, table, settings))
        each("monitored", security.with_monitored)
        each("participants", commerce.with_participants)
        each("zones", commerce.with_zones)
        each("ftrs", lambda case, table: commerce.with_rights(case, table, settings))
        with faults.noting():
            tables = [table_of(file, settings) for file in files_of("outages", files, settings)]
            case = security.with_derates(case, tables, settings)
        with faults.noting():
            case = security.with_responsive(case, settings)
    return case
