"""A PSS/E RAW file as sections of records, whose faults are reported by line and field."""

import re
from collections import deque
from collections.abc import Iterator
from math import isfinite, nan
from pathlib import Path

from ... import limits
from ...errors import InputError
from ...files import decode, read_bytes
from ...settings import Settings

BEFORE_COMMENT = re.compile(r"""(?:'[^']*'|"[^"]*"|[^/])*""")  # a slash outside quotes begins a comment
QUOTED = re.compile(r"""'([^']*)'|"([^"]*)\"""")
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([de][-+]?\d+)?", re.IGNORECASE)
HEADER_LINES = 3  # the case identification, and two of title
REVISIONS = range(30, 36)


class Record:
    """One line's fields, counted from 0."""

    def __init__(self, path: Path, line: int, text: str) -> None:
        self.line = line
        self.place = f"{path}, line {line}"
        self.fields = split_fields(text)

    def text(self, field: int, default: str = "1") -> str:
        """A field as text, or `default` if it is empty or left off."""
        if field >= len(self.fields):
            return default
        return self.fields[field].strip("_") or default

    def number(self, field: int, default: float | None = None, name: str = "") -> float:
        """A field as a finite number. Without a `default`, it must be given."""
        text = self.text(field, default="")
        if not text and default is not None:
            return float(default)
        value = float(text.lower().replace("d", "e")) if NUMBER.fullmatch(text) else nan
        if not isfinite(value):
            called = f"field {field + 1} ({name})" if name else f"field {field + 1}"
            raise InputError(f"{self.place}: {called} is '{text}', where a number is needed. Correct it.")
        return value

    def is_number(self, field: int) -> bool:
        """As against a name, which is quoted, or nothing."""
        return field < len(self.fields) and bool(NUMBER.fullmatch(self.fields[field]))


class RawFile:
    """Reads a file's records from first to last. A record of 0 ends each section, and one of Q ends them all."""

    def __init__(self, path: Path, settings: Settings) -> None:
        text = decode(read_bytes(path, limits.CASE_FILE_BYTES), path, fallback=settings.encoding or "latin-1")
        lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if not line.startswith("@!")]
        header = Record(path, *(lines[0] if lines else (1, "")))
        self.path = path
        self.notes: list[str] = []
        self._lines = deque((number, line) for number, line in lines[HEADER_LINES:] if line.strip()[:1] not in "/")
        self.base_mva = header.number(1, default=100, name="SBASE")
        if header.number(0, default=0, name="IC") != 0 or self.base_mva <= 0:
            raise InputError(f"{header.place}: not a whole case of revision 30 to 35. Save it as one.")
        self.revision = header.number(2, default=0, name="REV") or self._evident_revision()
        if self.revision not in REVISIONS:
            raise InputError(f"{header.place}: revision {self.revision:g} is not read. Save it as one of 30 to 35.")
        first = self._peek()
        if self.revision >= 34 and first and (first.fields == ["0"] or not first.is_number(0)):
            self.skip_section()  # system-wide data

    def next_record(self) -> Record:
        """The next record, which must be there."""
        if not self._lines:
            raise InputError(f"{self.path}: the file ends before its transformer data does. Supply the whole file.")
        return Record(self.path, *self._lines.popleft())

    def section(self, may_be_absent: bool = False) -> Iterator[Record]:
        """The records of the next section."""
        while self._lines or not may_be_absent:
            record = self.next_record()
            if [field.upper() for field in record.fields] == ["Q"]:
                self._lines = deque([(record.line, "Q")])
                return
            if record.is_number(0) and record.number(0) == 0:
                return
            yield record

    def skip_section(self) -> None:
        """Pass over the next section."""
        list(self.section())

    def remaining_sections(self) -> Iterator[bool]:
        """Whether each remaining section has records."""
        has_records = False
        while self._lines:
            fields = split_fields(self._lines.popleft()[1])
            if fields == ["0"]:
                yield has_records
            has_records = fields != ["0"] and (has_records or bool(fields))

    def _peek(self) -> Record | None:
        return Record(self.path, *self._lines[0]) if self._lines else None

    def _evident_revision(self) -> int:
        """Up to revision 30 a file did not say. The first bus shows it, by where its name and its voltage stand."""
        bus = self._peek()
        if bus and bus.is_number(1) and len(bus.fields) > 9 and not bus.is_number(9):
            return 23
        has_later_layout = bus and len(bus.fields) in (9, 13) and "." in bus.text(7) and "." not in bus.text(4)
        if has_later_layout:
            self.notes.append("The first line gives no revision. Going by its buses, it is read as revision 33.")
        return 33 if has_later_layout else 30


def split_fields(line: str) -> list[str]:
    """Commas and blanks both separate. But a name that lacks its quotes stays whole in a line that has commas."""
    match = BEFORE_COMMENT.match(line)
    text = QUOTED.sub(_as_one_word, match[0] if match else "")
    if "," not in text:
        return text.split()
    fields = []
    for between_commas in text.split(","):
        words = between_commas.split()
        are_fields = len(words) == 1 or all(word.endswith("_") or NUMBER.fullmatch(word) for word in words)
        fields += words if words and are_fields else ["_".join(words)]
    return fields


def _as_one_word(quoted: re.Match[str]) -> str:
    """Quoted text with underscores for its commas and spaces, and one after it, so that it stays one field."""
    text = (quoted[1] or quoted[2] or "").strip()
    return f" {text.replace(',', '_').replace(' ', '_')}_ "
