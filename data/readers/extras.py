"""The tables that can be added to any case: from its folder, or named in the settings."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ..case import Case
from ..errors import Faults
from ..files import read_bytes
from ..input_file import InputFile
from ..settings import Settings
from . import commerce, contingencies, security
from .interfaces import with_interfaces
from .table import Table, read_table

FILE_SETTINGS = {  # by kind of table: the setting that can name its file
    "contingencies": "contingency_file",
    "monitored": "monitored_file",
    "interfaces": "interface_file",
    "outages": "outage_file",
    "participants": "participants_file",
    "zones": "zones_file",
    "ftrs": "ftr_file",
    "meter": "meter_file",
    "samples": "samples_file",
}


def table_of(file: InputFile, settings: Settings) -> Table:
    """Read an input file as a table that knows when it was issued and became known."""
    table = read_table(file.path, file.content, settings)
    return replace(
        table, known=file.known, issued=file.issued, format_version=file.format_version, is_stored=file.is_stored
    )


def folder_files_of(kind: str, files: dict[str, InputFile]) -> dict[str, InputFile]:
    """The files of one kind by name, without any that a setting named."""
    return {name: file for name, file in files.items() if name not in FILE_SETTINGS.values() and file.kind == kind}


def files_of(kind: str, files: dict[str, InputFile], settings: Settings) -> list[InputFile]:
    """The files of one kind. The one that a setting names comes last, and joins `files` so that it is stored."""
    from_folder = list(folder_files_of(kind, files).values())
    setting = FILE_SETTINGS[kind]
    path = getattr(settings, setting)
    if not path:
        return from_folder
    if setting not in files:
        files[setting] = InputFile(Path(path), read_bytes(path))
    return [*from_folder, files[setting]]


def with_extras(case: Case, files: dict[str, InputFile], settings: Settings) -> Case:
    """Add the user's security and settlement tables to a case. One error lists the faults of all."""

    readers: dict[str, Callable[[Case, InputFile], Case]] = {
        "contingencies": lambda case, file: _with_contingencies(case, file, settings),
        "monitored": lambda case, file: security.with_monitored(case, table_of(file, settings)),
        "interfaces": lambda case, file: with_interfaces(case, table_of(file, settings)),
        "participants": lambda case, file: commerce.with_participants(case, table_of(file, settings)),
        "zones": lambda case, file: commerce.with_zones(case, table_of(file, settings)),
        "ftrs": lambda case, file: commerce.with_rights(case, table_of(file, settings), settings),
    }
    if not settings.interface_file:  # a folder's own table was read with its series
        del readers["interfaces"]

    with Faults() as faults:
        for kind, add_to in readers.items():
            with faults.noting():
                candidates = files_of(kind, files, settings)
                if candidates:
                    case = add_to(case, candidates[-1])
        with faults.noting():
            outages = [table_of(file, settings) for file in files_of("outages", files, settings)]
            case = security.with_derates(case, outages, settings)
        with faults.noting():
            case = security.with_responsive(case, settings)
    return case


def _with_contingencies(case: Case, file: InputFile, settings: Settings) -> Case:
    if file.path.suffix.lower() == ".m":
        return contingencies.with_contab(case, file.path, file.content)
    return contingencies.with_list(case, table_of(file, settings), settings)
