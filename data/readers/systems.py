"""A whole system by name or folder: a market folder, or one in RTS-GMLC's format."""

from collections.abc import Iterable, Mapping
from functools import partial
from importlib.resources import files as package_files
from pathlib import Path
from typing import Any

from ..errors import Faults, InputError, some
from ..files import files_in, read_bytes
from ..input_file import ARCHIVE_SUFFIXES, TABLE_SUFFIXES, InputFile, kind_of
from ..settings import Settings, load_settings, read_toml
from ..system import System
from .input_tables import refuse_download, under_sources
from .market.folder import read_market
from .rts_folder import POINTERS, RtsFolder
from .rts_gmlc import read_rts

BUNDLED = "rts-gmlc"
BUNDLED_PACKAGE = "dispatches_data.packages.rts_gmlc"


def read_system(system: str | Path = BUNDLED, settings: Settings | None = None) -> System:
    """Read the bundled RTS-GMLC (`rts-gmlc`), a folder in its format, or a market folder."""
    settings = settings or Settings()
    root = Path(str(package_files(BUNDLED_PACKAGE))) if system == BUNDLED else Path(system)
    if not root.is_dir():
        raise InputError(f"{root}: no such folder. Give a market folder (see `rsced init`), or '{BUNDLED}'.")
    name = BUNDLED if system == BUNDLED else root.resolve().name
    if is_rts(system):
        return read_rts(RtsFolder(root, settings), name)
    files, notes = folder_files(root, settings)
    return read_market(name, files, notes, settings)


def read_stored(name: str, files: dict[str, InputFile], settings: Settings) -> System:
    """Rebuild, from the store's copies of its files, the system that they gave when first read."""
    if POINTERS in files:
        return read_rts(RtsFolder(Path(name), settings, files), name)
    return read_market(name, files, [], settings)


def folder_files(root: Path, settings: Settings) -> tuple[dict[str, InputFile], list[str]]:
    """Load the files of a market folder that have a kind, with notes on the tables that are passed over."""
    paths = files_in(root)
    read = [path for path in paths if has_kind(path, settings)]
    unread = sorted(set(paths) - set(read))
    unknown_kind = [path for path in unread if path.suffix.lower() in (*TABLE_SUFFIXES, *ARCHIVE_SUFFIXES, ".xls")]
    unknown_format = [path.name for path in unread if kind_of(path.with_name(f"{path.name}.csv"))]
    with Faults() as faults:
        for path in unknown_kind:
            faults.of(partial(refuse_download, path, settings))
    notes = []
    if unknown_kind:
        notes.append(f"Not read, as their names begin with no known kind: {some(path.name for path in unknown_kind)}.")
    if unknown_format:
        notes.append(f"Not read, as they are not CSV, Parquet or xlsx: {some(unknown_format)}.")
    files = [file for path in read for file in under_sources(path, read_bytes(path), settings.sources)]
    return {file.name: file for file in files}, notes


def has_kind(path: Path, settings: Settings) -> bool:
    """Whether its name begins with a kind, or is one that a source reads."""
    return bool(kind_of(path)) or any(source.reads(path.name) for source in settings.sources)


def is_rts(system: str | Path) -> bool:
    """Whether a system is in RTS-GMLC's format."""
    if system == BUNDLED:
        return True
    folder = RtsFolder(Path(system), Settings())
    return folder.has(POINTERS) or folder.has("gen.csv")


def is_system(path: str | Path) -> bool:
    """Whether a path is a whole system, as against a single case: a file, or PyPSA's export."""
    if path == BUNDLED:
        return True
    folder = Path(path)
    if not folder.is_dir():
        return False
    is_pypsa = (folder / "network.csv").exists() or (folder / "generators.csv").exists()
    return not is_pypsa


def settings_for(
    system: str | Path,
    config: str | Path | None = None,
    overrides: Iterable[str] = (),
    defaults: Mapping[str, Any] | None = None,
) -> Settings:
    """The settings to run a system with.

    A market folder's own settings.toml lies beneath `config` and `overrides`, and replaces all `defaults` but `assess`.
    """
    path = _settings_file(system)
    if path is None:
        return load_settings(config, overrides, defaults)
    kept_defaults = {key: value for key, value in (defaults or {}).items() if key == "assess"}
    return load_settings(config, overrides, defaults=kept_defaults | read_toml(path), source=str(path))


def _settings_file(system: str | Path) -> Path | None:
    if system == BUNDLED or not Path(system).is_dir():
        return None
    return next((path for path in files_in(Path(system)) if kind_of(path) == "settings"), None)
