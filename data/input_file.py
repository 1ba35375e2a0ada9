"""The files that a run reads: the kinds there are, and when each file was issued and became known."""

import re
from dataclasses import dataclass
from math import inf
from pathlib import Path

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", ".xlsx")
# A later file of these kinds takes the place of an earlier one.
REPLACED = (
    "settings",
    "buses",
    "branches",
    "units",
    "links",
    "reserves",
    "contingencies",
    "monitored",
    "participants",
    "zones",
    "ftrs",
    "samples",
)
# In these, later rows amend earlier ones.
ADDED = ("offers", "forecasts", "actuals", "outages", "meter")


@dataclass(frozen=True)
class InputFile:
    """A file's content, and its times in minutes since 1970: -inf for a file that counts as always known."""

    path: Path
    content: bytes
    issued: float = -inf
    known: float = -inf

    @property
    def kind(self) -> str | None:
        """What the file holds, going by its name."""
        return kind_of(self.path)


def kind_of(path: Path) -> str | None:
    """The kind that a file's name begins with, as in `actuals-0935.csv`; None for an unknown kind or format."""
    first_word = re.split(r"[^a-z]", path.name.lower())[0]
    suffixes = (".toml",) if first_word == "settings" else TABLE_SUFFIXES
    if first_word in REPLACED + ADDED and path.suffix.lower() in suffixes:
        return first_word
    return None
