"""One interval's case, in any format that is read."""

from pathlib import Path

from ..case import Case
from ..settings import Settings
from .matpower import read_matpower


def read_network(path: str | Path, settings: Settings) -> Case:
    return read_matpower(path, settings)
