"""The files that a run reads: the kinds there are, and when each file was issued and became known."""

import re
from dataclasses import dataclass
from math import inf
from pathlib import Path

FORMAT_VERSION = 2  # of the stores that this release writes
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", ".xlsx")
# A later file of these kinds takes the place of an earlier one.
REPLACED = (
    "settings",
    "buses",
    "branches",
    "units",
    "links",
    "interfaces",
    "reserves",
    "reserve_offers",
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
    format_version: int = FORMAT_VERSION  # of the store that took it in; it keeps the reading that it had then
    is_stored: bool = False  # it was accepted earlier, so it cannot be refused now

    @property
    def kind(self) -> str | None:
        """What the file holds, going by its name."""
        return kind_of(self.path)


def kind_of(path: Path) -> str | None:
    """The kind that a file's name begins with, as in `actuals-0935.csv`; None for an unknown kind or format."""
    words = re.split(r"[^a-z]", path.name.lower())
    suffixes = (".toml",) if words[0] == "settings" else TABLE_SUFFIXES
    for kind in ("_".join(words[:2]), words[0]):
        if kind in REPLACED + ADDED and path.suffix.lower() in suffixes:
            return kind
    return None
