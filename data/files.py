"""The one place that opens a user's file."""

import codecs
from pathlib import Path

from . import limits
from .errors import InputError, some
from .input_file import TABLE_SUFFIXES

BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
DOS_END_OF_FILE = "\x1a"


def read_bytes(path: Path, most: int = limits.FILE_BYTES) -> bytes:
    """Read a whole file, refusing one of more than `most` bytes."""
    try:
        limits.require_within(path.stat().st_size, most, "bytes", path)
        with path.open("rb") as file:
            content = file.read() if path.is_file() else file.read(most + 1)  # a pipe has no size
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read ({reason}). Give the path of a readable file.") from None
    limits.require_within(len(content), most, "bytes", path)
    return content


def files_in(folder: Path) -> list[Path]:
    """List a folder's files, without hidden ones or the lock files that spreadsheets leave."""
    return sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] not in ".~")


def table_in(folder: Path, name: str) -> Path:
    """Find the table of this name, in whatever format and letter case. If there is none, give a CSV file's path."""
    files = files_in(folder) if folder.is_dir() else []
    matches = [path for path in files if path.stem.lower() == name and path.suffix.lower() in TABLE_SUFFIXES]
    if len(matches) > 1:
        raise InputError(f"{folder}: more than one table of {name} ({some(path.name for path in matches)}). Keep one.")
    return matches[0] if matches else folder / f"{name}.csv"


def decode(content: bytes, path: Path, fallback: str | None = None) -> str:
    """Turn a file into text with plain line ends: as Unicode, else in the code page `fallback`, never by a guess."""
    try:
        text = content.decode(_unicode_encoding(content))
    except UnicodeDecodeError as error:
        bad_line = content.count(b"\n", 0, error.start) + 1
        text = _decode_code_page(content, path, fallback, bad_line)
    text = text.rstrip(DOS_END_OF_FILE)
    if "\0" in text:
        raise InputError(f"{path}: not a text file. Save it as UTF-8 text.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text


def _unicode_encoding(content: bytes) -> str:
    """What a byte-order mark declares; else UTF-16 if one of the first two bytes is zero; else UTF-8."""
    for mark, encoding in BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    first_two = content[:2]
    if b"\0" in first_two and first_two.strip(b"\0"):
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-8"


def _decode_code_page(content: bytes, path: Path, encoding: str | None, bad_line: int) -> str:
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeError:
        remedy = "Save the file as UTF-8"
        if path.suffix.lower() != ".toml":
            remedy += ", or name its code page, as in --set encoding=cp1252"
        raise InputError(f"{path}, line {bad_line}: not {encoding or 'UTF-8'} text. {remedy}.") from None
