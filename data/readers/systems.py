"""A system by name or folder, in either format."""

from collections.abc import Iterable, Mapping
from importlib.resources import files as package_files
from pathlib import Path
from typing import Any

from ..errors import InputError, some
from ..input_file import TABLES, InputFile, kind_of
from ..settings import Settings, load_settings, read_toml
from ..system import System
from .files import files_in, read_bytes
from .market.folder import read_market
from .rts_gmlc import POINTERS, Folder, read_rts

BUNDLED = "rts-gmlc"


def folder_files(root: Path) -> tuple[dict[str, InputFile], list[str]]:
    """The files whose names give a kind, and notes on the tables that do not."""
    paths = files_in(root)
    others = [path.name for path in paths if not kind_of(path) and path.suffix.lower() in TABLES]
    notes = [f"Not read, as their names begin with no known kind: {some(others)}."] if others else []
    if foreign := [path.name for path in paths if not kind_of(path) and kind_of(path.with_name(f"{path.name}.csv"))]:
        notes.append(f"Not read, as they are not CSV, Parquet or xlsx: {some(foreign)}.")
    return {path.name: InputFile(path, read_bytes(path)) for path in paths if kind_of(path)}, notes


def read_system(system: str | Path = BUNDLED, settings: Settings | None = None) -> System:
    """Read the bundled RTS-GMLC (`rts-gmlc`), a folder in its format, or a market folder."""
    settings = settings or Settings()
    root = Path(str(package_files("dispatches_data.packages.rts_gmlc")) if system == BUNDLED else system)
    if not root.is_dir():
        raise InputError(f"{root}: no such folder. Give a market folder (see `rsced init`), or '{BUNDLED}'.")
    name = BUNDLED if system == BUNDLED else root.resolve().name
    if is_rts(system):
        return read_rts(Folder(root, settings), name)
    return read_market(name, *folder_files(root), settings)


def read_stored(name: str, files: dict[str, InputFile], settings: Settings) -> System:
    """The system that these files gave when they were first read."""
    if POINTERS in files:
        return read_rts(Folder(Path(name), settings, files), name)
    return read_market(name, files, [], settings)


def is_rts(system: str | Path) -> bool:
    return system == BUNDLED or any(Folder(Path(system), Settings()).has(file) for file in (POINTERS, "gen.csv"))


def is_system(path: str | Path) -> bool:
    """As against a single case: a file, or PyPSA's export."""
    return path == BUNDLED or (
        Path(path).is_dir() and not any((Path(path) / f"{name}.csv").exists() for name in ("network", "generators"))
    )


def settings_for(
    system: str | Path,
    config: str | Path | None = None,
    overrides: Iterable[str] = (),
    defaults: Mapping[str, Any] | None = None,
) -> Settings:
    """A market folder's own settings.toml takes the place of the demo's `defaults`, and lies beneath the rest."""
    files = [] if system == BUNDLED or not Path(system).is_dir() else files_in(Path(system))
    if not (path := next((each for each in files if kind_of(each) == "settings"), None)):
        return load_settings(config, overrides, defaults)
    kept = {key: value for key, value in (defaults or {}).items() if key == "assess"}
    return load_settings(config, overrides, kept | read_toml(path), str(path))
