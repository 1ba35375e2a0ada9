"""The files that a run reads: the kinds there are, and when each file was issued and became known."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from pathlib import Path

from .events import ALWAYS, Span
from .sources import Source

FORMAT_VERSION = 2  # of the stores that this release writes
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", ".xlsx")
ARCHIVE_SUFFIXES = (".zip", ".gz")
PSSE_LISTS = {"contingencies": ".con", "monitored": ".mon"}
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
SENT_AHEAD = (*REPLACED, "offers")  # rows of any other kind have times of their own
HOLDS_FROM = "holds_from"  # the column, or the key of a settings file, in which a sender states a later time
KNOWN_AT = "known_at"  # a column of the files that a live market joins from several
FORMER = "former-"  # begins the name of an earlier table, which a run keeps for what has been retired since


@dataclass(frozen=True)
class InputFile:
    """A file's content, and its times in minutes since 1970: -inf for a file that counts as always known."""

    path: Path
    content: bytes
    issued: float = -inf
    known: float = -inf
    format_version: int = FORMAT_VERSION  # of the store that took it in; it keeps the reading that it had then
    is_stored: bool = False  # it was accepted earlier, so it cannot be refused now
    is_offered: bool = False  # it is on its way into a live market
    holds_from: float = -inf  # where its sender stated a time
    withdrawn: float = inf  # of offers that units were committed on: it counts only as known up to then
    read_as: Mapping[str, str | None] = field(default_factory=dict)  # the reading settings of its own time
    source: Source | None = None  # how it is laid out, if not as our own tables are
    judged: Span = ALWAYS  # the time whose rows are held to the tables that it is read with
    names_elsewhere: frozenset[str] = frozenset()  # elements that only another version has, such as unit:coal

    @property
    def kind(self) -> str | None:
        """What the file holds, going by its source or else by its name."""
        return self.source.kind if self.source else kind_of(self.path)

    @property
    def name(self) -> str:
        """What it is called among a run's files. Two sources may read one file."""
        name = self.path.name
        return f"{self.kind}-{name}" if self.source and not name.lower().startswith(self.source.kind) else name


def kind_of(path: Path) -> str | None:
    """The kind that a file's name begins with, as in `actuals-0935.csv`; None for an unknown kind or format."""
    words = re.split(r"[^a-z]", path.name.lower())
    suffixes = (".toml",) if words[0] == "settings" else TABLE_SUFFIXES + ARCHIVE_SUFFIXES
    for kind in ("_".join(words[:2]), words[0]):
        if kind in REPLACED + ADDED and path.suffix.lower() in (*suffixes, PSSE_LISTS.get(kind)):
            return kind
    return None
