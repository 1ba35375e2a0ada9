"""The one place that opens a user's file."""

import codecs
from pathlib import Path

from .. import limits
from ..errors import InputError, some
from ..input_file import TABLES

MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def read_bytes(path: Path, most: int = limits.FILE_BYTES) -> bytes:
    try:
        limits.require_within(path.stat().st_size, most, "bytes", path)
        with path.open("rb") as file:
            content = file.read() if path.is_file() else file.read(most + 1)  # a pipe has no size
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        why = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read ({why}). Give the path of a readable file.") from None
    limits.require_within(len(content), most, "bytes", path)
    return content


def files_in(folder: Path) -> list[Path]:
    """Without hidden files, or the lock files that spreadsheets leave."""
    return sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] not in ".~")


def table_in(folder: Path, name: str) -> Path:
    """The table of this name, in whatever format and letter case. If there is none, the path of a CSV file."""
    files = files_in(folder) if folder.is_dir() else []
    found = [path for path in files if path.stem.lower() == name and path.suffix.lower() in TABLES]
    if len(found) > 1:
        raise InputError(f"{folder}: more than one table of {name} ({some([p.name for p in found])}). Keep one.")
    return found[0] if found else folder / f"{name}.csv"


def decode(content: bytes, path: Path, fallback: str | None = None) -> str:
    """UTF-8, UTF-16 or what a byte-order mark declares, with plain line ends. A code page is never guessed."""
    encoding = next((name for mark, name in MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2] and content[:2].strip(b"\0"):
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        text = _in_code_page(content, path, fallback, content.count(b"\n", 0, error.start) + 1)
    text = text.rstrip("\x1a")  # an old end-of-file mark
    if "\0" in text:
        raise InputError(f"{path}: not a text file. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _in_code_page(content: bytes, path: Path, encoding: str | None, line: int) -> str:
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeError:
        other = "" if path.suffix.lower() == ".toml" else ", or name its code page, as in --set encoding=cp1252"
        problem = f"not {encoding or 'UTF-8'} text. Save the file as UTF-8{other}."
        raise InputError(f"{path}, line {line}: {problem}") from None


def read_text(path: Path, fallback: str | None = None) -> str:
    return decode(read_bytes(path), path, fallback)
