"""Finds and opens the files of a folder in RTS-GMLC's format."""

import os
from pathlib import Path

from ..files import read_bytes
from ..input_file import InputFile
from ..settings import Settings
from .table import Table, read_table

POINTERS = "timeseries_pointers.csv"


class RtsFolder:
    """Reads tables, and keeps the bytes of each for the store. Given `files`, it reads only those."""

    def __init__(self, root: Path, settings: Settings, files: dict[str, InputFile] | None = None) -> None:
        self.source = root / "SourceData" if (root / "SourceData").is_dir() else root
        self.settings = settings
        self.from_store = files is not None
        self.files = files or {}

    def has(self, name: str) -> bool:
        """Whether there is a file of this name."""
        return name in self.files if self.from_store else (self.source / name).exists()

    def table(self, name: str) -> Table:
        """Read the table at a path that is relative to SourceData."""
        name = name.replace("\\", "/")
        if name not in self.files:
            path = _in_any_letter_case(Path(os.path.normpath(self.source / name)))
            self.files[name] = InputFile(path, read_bytes(path))
        file = self.files[name]
        return read_table(file.path, file.content, self.settings)


def _in_any_letter_case(path: Path) -> Path:
    """The path as it is spelled on disk. RTS-GMLC's own pointers spell some folders in another letter case."""
    if os.path.exists(path) or path.parent == path:
        return path
    parent = _in_any_letter_case(path.parent)
    children = parent.iterdir() if os.path.isdir(parent) else []
    matches = [child for child in children if child.name.lower() == path.name.lower()]
    return matches[0] if len(matches) == 1 else parent / path.name
