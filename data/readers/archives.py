"""Zip and gzip archives, whose size is checked before the memory is spent."""

import gzip
import io
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from .. import limits
from ..errors import InputError

ZIP = b"PK\x03\x04"
GZIP = b"\x1f\x8b"
CHUNK_BYTES = 2**24
MOST_LAYERS = 2  # operators put zips in zips
DAMAGED = (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, NotImplementedError, RuntimeError)


class Member(NamedTuple):
    """A file as it is once unpacked."""

    path: Path  # for messages: the archive's, and then its own name
    content: bytes


def unpacked(path: Path, content: bytes) -> list[Member]:
    """The files in an archive. Any other file, and a workbook, is its own only member."""
    members = [Member(path, content)]
    for _ in range(MOST_LAYERS):
        try:
            limits.require_within(sum(map(_unpacked_bytes, members)), limits.FILE_BYTES, "bytes unpacked", path)
            members = [inner for member in members for inner in _opened(member)]
        except DAMAGED as error:
            raise InputError(f"{path}: not a readable archive or workbook ({error}). Get or save it again.") from None
    if not members:
        raise InputError(f"{path}: the archive is empty. Download it again.")
    return members


def _unpacked_bytes(member: Member) -> int:
    """Counting stops soon after the limit."""
    if member.content.startswith(ZIP):
        with zipfile.ZipFile(io.BytesIO(member.content)) as archive:
            return sum(part.file_size for part in archive.infolist())
    if not member.content.startswith(GZIP):
        return len(member.content)
    count = 0
    with gzip.open(io.BytesIO(member.content)) as stream:
        while count <= limits.FILE_BYTES and (chunk := stream.read(CHUNK_BYTES)):
            count += len(chunk)
    return count


def _opened(member: Member) -> list[Member]:
    if member.content.startswith(GZIP):
        return [Member(member.path, gzip.decompress(member.content))]
    if not member.content.startswith(ZIP):
        return [member]
    with zipfile.ZipFile(io.BytesIO(member.content)) as archive:
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):  # a workbook
            return [member]
        parts = [part for part in archive.infolist() if not part.is_dir() and not _is_hidden(part.filename)]
        return [Member(member.path / part.filename.lstrip("/"), _content(archive, part)) for part in parts]


def _content(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bytes:
    with archive.open(part) as stream:
        return stream.read(part.file_size + 1)  # an archive may understate a size


def _is_hidden(name: str) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(name).parts)
