"""An input file as a table: one of our own, or a download that a source describes."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from ..errors import InputError, some
from ..files import read_bytes
from ..input_file import PSSE_LISTS, InputFile, kind_of
from ..settings import Settings
from ..sources import SIGNATURE, Source, matched, shipped
from .archives import unpacked
from .downloads import read_download, zone_named_in
from .psse.lists import read_list
from .table import Table, parse_table, settings_to_read
from .workbooks import is_workbook

TABLES_KEPT = 128
DOWNLOADS_KEPT = 32
LARGEST_KEPT_BYTES = 500_000
HEAD_BYTES = 50_000


def read_file(file: InputFile, settings: Settings) -> Table:
    """Read an input file as a table that knows when it was issued and became known."""
    settings = settings_to_read(file, settings)
    notation = settings.encoding, settings.decimal
    if file.source:
        table = _download(file.path, file.content, file.source, (*notation, settings.time_zone, settings.date_order))
    elif file.path.suffix.lower() in PSSE_LISTS.values():
        table = read_list(file, settings.encoding)
    elif file.is_stored and len(file.content) <= LARGEST_KEPT_BYTES:
        table = _kept(file.path, file.content, *notation)
    elif file.is_stored or file.kind not in ("forecasts", "actuals"):
        table = parse_table(file.path, file.content, *notation)
    else:
        table = _own_series(file, settings)
    return replace(table, file=file)


def under_sources(path: Path, content: bytes, sources: Sequence[Source]) -> list[InputFile]:
    """A file once for each kind that the sources read from it; as it is, if none does."""
    may_be_series = kind_of(path) in (None, "forecasts", "actuals")
    by_kind: dict[str, Source] = {}
    for source in sources:
        if may_be_series and source.reads(path.name) and by_kind.setdefault(source.kind, source) != source:
            raise InputError(f"{path}: two sources read {source.kind} from it. Join them, or narrow their files.")
    return [InputFile(path, content, source=source) for source in by_kind.values()] or [InputFile(path, content)]


def refuse_download(path: Path, settings: Settings) -> None:
    """Raise InputError, with the source to use, if a file is laid out like an operator's download."""
    headers: Iterable[str] = ()
    with suppress(InputError):
        first = unpacked(path, read_bytes(path))[0].content
        if len(first) > HEAD_BYTES and not is_workbook(first):
            first = first[: first.rfind(b"\n", 0, HEAD_BYTES) + 1]
        headers = parse_table(path, first, settings.encoding or "latin-1", None).headers.values()
    _refuse_known_layout(path, list(headers))


@lru_cache(maxsize=TABLES_KEPT)
def _kept(path: Path, content: bytes, encoding: str | None, decimal: str | None) -> Table:
    """A live market reads the same small files for run after run."""
    return parse_table(path, content, encoding, decimal).with_decimal_known()


@lru_cache(maxsize=DOWNLOADS_KEPT)
def _download(path: Path, content: bytes, source: Source, notation: tuple[str | None, ...]) -> Table:
    values: dict[str, str | None] = dict(zip(("encoding", "decimal", "time_zone", "date_order"), notation, strict=True))
    return read_download(InputFile(path, content, source=source), source, Settings().model_copy(update=values))


def _own_series(file: InputFile, settings: Settings) -> Table:
    """Refuse times that would be misread as ours."""
    try:
        table = parse_table(file.path, file.content, settings.encoding, settings.decimal)
    except InputError:
        refuse_download(file.path, settings)
        raise
    headers = list(table.headers.values())
    if not table.has("time"):
        _refuse_known_layout(file.path, headers)
    for header in headers:
        if zone_named_in(header) and any(word in header.lower() for word in ("time", "date")):
            mapping = f'files = "{file.path.name}"\nkind = "{file.kind}"\ntime = "{header}"'
            raise InputError(f"{file.path}: '{header}' names a time zone. Add to the settings:\n[[sources]]\n{mapping}")
    return table


def _refuse_known_layout(path: Path, headers: list[str]) -> None:
    names = [name for name in shipped() if all(_has(headers, pattern) for pattern in _signature(name))]
    if names:
        others = f"\nOther sources that fit it: {some(names[1:])}." if names[1:] else ""
        raise InputError(
            f"{path}: it looks like an operator's download, which needs a source. Add to the settings:\n"
            f'[[sources]]\nlike = "{names[0]}"\nfiles = "{path.name}"{others}'
        )


def _has(headers: list[str], pattern: str) -> bool:
    return any(matched(pattern, header) is not None for header in headers)


@lru_cache
def _signature(name: str) -> list[str]:
    source = Source.model_validate(name)
    columns = [*source.time, source.hour, source.repeated, *source.series, source.value, *source.where]
    return [column for column in columns if column] + shipped()[name].get(SIGNATURE, [])
