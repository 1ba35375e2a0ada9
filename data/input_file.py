"""A file that a run reads, and when it was issued and learned of."""

import re
from dataclasses import dataclass
from math import inf
from pathlib import Path

TABLES = (".csv", ".tsv", ".txt", ".parquet", ".xlsx")
REPLACED = ("settings", "buses", "branches", "units", "links", "reserves", "contingencies", "monitored")
REPLACED += ("participants", "zones", "ftrs", "samples")  # a later file of these kinds takes the place of an earlier
ADDED = ("offers", "forecasts", "actuals", "outages", "meter")  # later rows amend earlier ones


@dataclass(frozen=True)
class InputFile:
    """Times are minutes since 1970; -inf for a file that counts as always known."""

    path: Path
    content: bytes
    issued: float = -inf
    known: float = -inf

    @property
    def kind(self) -> str | None:
        return kind_of(self.path)


def kind_of(path: Path) -> str | None:
    """A file's name begins with its kind, as in `actuals-0935.csv`."""
    word = re.split(r"[^a-z]", path.name.lower())[0]
    suffix = path.suffix.lower()
    readable = suffix == ".toml" if word == "settings" else suffix in TABLES
    return word if readable and word in REPLACED + ADDED else None
