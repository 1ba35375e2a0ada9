"""The tables that can be added to any case: from its folder, or named in the settings."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ..case import Case
from ..errors import Faults
from ..files import read_bytes
from ..input_file import FORMER, HOLDS_FROM, SENT_AHEAD, InputFile, kind_of
from ..settings import Settings, load_settings, read_toml
from . import commerce, contingencies, security
from .input_tables import read_file
from .interfaces import with_interfaces
from .psse.lists import as_interfaces, for_case
from .table import Table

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
    """Read an input file. In a live market, the time from which it holds is known already."""
    table = read_file(file, settings)
    is_live = file.is_offered or file.is_stored
    return table.without_column(HOLDS_FROM) if is_live and file.kind in SENT_AHEAD else table


def folder_files_of(kind: str, files: dict[str, InputFile]) -> dict[str, InputFile]:
    """The files of one kind by name, without any that a setting named."""
    return {name: file for name, file in files.items() if name not in FILE_SETTINGS.values() and file.kind == kind}


def former_files_of(kind: str, files: dict[str, InputFile]) -> list[InputFile]:
    """The earlier tables of one kind that a run keeps for what has been retired since, newest first."""
    former = [(Path(name.removeprefix(FORMER)), file) for name, file in files.items() if name.startswith(FORMER)]
    return [replace(file, path=path) for path, file in former if kind_of(path) == kind]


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
        "monitored": lambda case, file: _with_monitored(case, file, settings),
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
            case = security.with_responsive(case, settings, _accepted_as_non_responsive(files))
    for file in former_files_of("participants", files):
        case = commerce.with_former_owners(case, table_of(file, settings))
    return case


def _accepted_as_non_responsive(files: dict[str, InputFile]) -> tuple[str, ...]:
    for file in folder_files_of("settings", files).values():
        if file.is_stored:
            names = read_toml(file.path, file.content).get("non_responsive_units", ())
            return load_settings(defaults={"non_responsive_units": names}).non_responsive_units
    return ()


def _with_contingencies(case: Case, file: InputFile, settings: Settings) -> Case:
    if file.path.suffix.lower() == ".m":
        return contingencies.with_contab(case, file.path, file.content)
    table = table_of(file, settings)
    return contingencies.with_list(
        case, for_case(table, case) if file.path.suffix.lower() == ".con" else table, settings
    )


def _with_monitored(case: Case, file: InputFile, settings: Settings) -> Case:
    table = table_of(file, settings)
    if file.path.suffix.lower() != ".mon":
        return security.with_monitored(case, table)
    table = for_case(table, case)
    if len(interfaces := as_interfaces(table)):
        case = with_interfaces(case, interfaces)
    branches = table.where(~table.filled("interface"))
    return security.with_monitored(case, branches.without_column("interface").without_column("max_mw"))
