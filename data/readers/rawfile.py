"""A PSS/E RAW file as sections of records, whose faults are reported by line and field."""

import csv
import re
from collections.abc import Iterator
from math import isfinite, nan
from pathlib import Path

from .. import limits
from ..errors import InputError
from ..files import decode, read_bytes
from ..settings import Settings

BEFORE_COMMENT = re.compile(r"""(?:'[^']*'|"[^"]*"|[^/])*""")  # a slash outside quotes begins a comment
QUOTED = re.compile(r"""'([^']*)'|"([^"]*)\"""")
HEADER_LINES = 3  # the case identification, and two of title


class Record:
    """One line's fields, counted from 0."""

    def __init__(self, path: Path, line: int, text: str) -> None:
        self.place = f"{path}, line {line}"
        self.fields = _split_fields(text)

    def text(self, field: int, default: str = "1") -> str:
        """A field as text, or `default` if it is empty or left off."""
        if field >= len(self.fields):
            return default
        return self.fields[field].strip("_") or default

    def number(self, field: int, default: float | None = None) -> float:
        """A field as a finite number. Without a `default`, it must be given."""
        text = self.text(field, default="")
        if not text and default is not None:
            return float(default)
        try:
            value = float(text)
        except ValueError:
            value = nan
        if not isfinite(value):
            raise InputError(f"{self.place}: field {field + 1} is '{text}', where a number is needed. Correct it.")
        return value


class RawFile:
    """Reads a file's records from first to last. A record of 0 ends each section."""

    def __init__(self, path: Path, settings: Settings) -> None:
        text = decode(read_bytes(path, limits.CASE_FILE_BYTES), path, fallback=settings.encoding or "latin-1")
        lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if not line.startswith("@!")]
        first_number, first_line = lines[0] if lines else (1, "")
        header = Record(path, first_number, first_line)
        self.path = path
        self.base_mva = header.number(1, default=100)
        self.revision = header.number(2, default=30)
        is_change_case = header.number(0) != 0
        if is_change_case or not 30 <= self.revision <= 35 or self.base_mva <= 0:
            raise InputError(f"{header.place}: not a whole case of revision 30 to 35. Save it as one.")
        self._records = (Record(path, number, line) for number, line in lines[HEADER_LINES:] if line.strip())

    def next_record(self) -> Record:
        """The next record, which must be there."""
        record = next(self._records, None)
        if record is None:
            raise InputError(f"{self.path}: the file ends before its transformer data does. Supply the whole file.")
        return record

    def section(self) -> Iterator[Record]:
        """The records of the next section."""
        while True:
            record = self.next_record()
            if record.text(0, default="") == "0":
                return
            yield record

    def skip_section(self) -> None:
        """Pass over the next section."""
        list(self.section())

    def remaining_sections(self) -> Iterator[bool]:
        """Whether each remaining section has records."""
        has_records = False
        for record in self._records:
            if record.fields == ["0"]:
                yield has_records
                has_records = False
            else:
                has_records = True


def _split_fields(line: str) -> list[str]:
    """Split a line at its commas, or at its spaces if it has no comma."""
    match = BEFORE_COMMENT.match(line)
    text = QUOTED.sub(_as_one_word, match[0] if match else "")
    if "," not in text:
        return text.split()
    fields = next(csv.reader([text], quoting=csv.QUOTE_NONE), [])
    return [field.strip() for field in fields]


def _as_one_word(quoted: re.Match[str]) -> str:
    """Quoted text with underscores for its commas and spaces, so that it stays one field even when empty."""
    text = (quoted[1] or quoted[2] or "").strip()
    return text.replace(",", "_").replace(" ", "_") or "_"
