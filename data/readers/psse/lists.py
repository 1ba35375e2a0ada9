"""PSS/E's lists of contingencies (.con) and of monitored elements (.mon), as tables like our own."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from ...case import Case
from ...errors import InputError
from ...files import decode
from ...input_file import InputFile
from ..naming import index_of
from ..table import Table
from .rawfile import split_fields

ENDS = r"from bus (\d+) to bus (\d+)(?: to bus (\d+))?(?: (?:circuit|ckt) (\S+))?"
OPENING = "(?:open|trip|disconnect)"
BRANCH = re.compile(rf"{OPENING} (?:branch|line) {ENDS}", re.IGNORECASE)
WINDING = re.compile(rf"{OPENING} threewinding {ENDS.replace('from', 'at')}", re.IGNORECASE)
MACHINE = re.compile(rf"(?:remove|{OPENING}) (?:machine|unit) (\S+) (?:from|at) bus (\d+)", re.IGNORECASE)
BUS = re.compile(rf"{OPENING} bus (\d+)", re.IGNORECASE)
MONITORED = re.compile(rf"(?:monitor (?:branch|line) )?{ENDS}", re.IGNORECASE)
BARE = re.compile(r"(\d+) (\d+)()(?: (\S+))?")
INTERFACE = re.compile(r"(?:monitor )?interface (\S+)(?: rating (\d+\.?\d*)(?: mw)?)?", re.IGNORECASE)
THREE_WINDINGS = re.compile(r"(\d+)-(\d+)-(\d+)-(.+?)(?:-w(\d))?")
FIRST_CIRCUIT = "1"  # meant by a statement that names none
NEEDS_SUBSYSTEM = "Subsystems are not read: list the elements, or use the setting contingencies."
Row = dict[str, str]


def read_list(file: InputFile, encoding: str | None) -> Table:
    """A table whose rows are numbered by the file's lines."""
    text = decode(file.content, file.path, fallback=encoding or "latin-1")
    is_contingencies = file.path.suffix.lower() == ".con"
    columns = ["contingency", "branch", "unit", "bus"] if is_contingencies else ["branch", "interface", "max_mw"]
    reader = _contingency_rows if is_contingencies else _monitored_rows
    return _as_table(file, columns, list(reader(file, _statements(text))))


def for_case(table: Table, case: Case) -> Table:
    """With a row for each winding of a transformer that is named whole, and for each branch at a bus that is."""
    windings = defaultdict(list)
    for name in [*case.branches.names, *sorted(case.idle_branches)]:
        if (match := THREE_WINDINGS.fullmatch(name)) and match[5]:
            for own_bus in ("", match[int(match[5])]):
                windings[_transformer(match[1], match[2], match[3], match[4], own_bus)].append(name)
    has_bus = table.filled("bus")
    bus = np.full(len(table), -1)
    if has_bus.any():
        bus[has_bus] = table.where(has_bus).positions("bus", index_of(case.buses), "a bus in service")
    columns = [name for name in table.headers if name != "bus"]
    rows = []
    for line, row, own_bus in zip(table.rows.tolist(), table.cells.iter_rows(named=True), bus, strict=True):
        names = windings.get(row["branch"], [row["branch"]])
        if own_bus >= 0:
            touches = (case.branches.from_bus == own_bus) | (case.branches.to_bus == own_bus)
            names = [case.branches.names[branch] for branch in np.flatnonzero(touches)]
            rows += [(line, row | {"unit": case.units.names[n]}) for n in np.flatnonzero(case.units.bus == own_bus)]
        rows += [(line, row | {"branch": name}) for name in names]
    return _as_table(table.file, columns, rows)


def as_interfaces(monitored: Table) -> Table:
    """The interfaces of a .mon list. A rating holds either way."""
    table = monitored.where(monitored.filled("max_mw"))
    cells = table.cells.with_columns(weight=pl.lit("1"), min_mw="-" + pl.col("max_mw"))
    return replace(table, cells=cells, headers={name: name for name in cells.columns})


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each line that says anything, without quotes or comments."""
    for number, line in enumerate(text.split("\n"), 1):
        words = [word.strip("_") for word in split_fields(line.replace(",", " "))]
        if words and words[0].lower() != "com" and not words[0].startswith(("@!", "#")):
            yield number, " ".join(words)


def _contingency_rows(file: InputFile, statements: Iterator[tuple[int, str]]) -> Iterator[tuple[int, Row]]:
    name = None
    names = set()
    for line, text in statements:
        keyword, _, rest = text.partition(" ")
        place = f"{file.path}, line {line}"
        if keyword.lower() == "contingency" and name is None and rest:
            if rest in names:
                raise InputError(f"{place}: an earlier contingency is called {rest} too. Make the names unique.")
            name = rest
            names.add(name)
            yield line, {"contingency": name}
        elif text.lower() == "end":
            name = None
        elif name and (row := _outage(text)):
            yield line, {"contingency": name, **row}
        else:
            remedy = "A contingency opens branches and buses and removes machines, and ends with END."
            raise InputError(f"{place}: '{text[:80]}' is not read. {_remedy(text, remedy)}")
    if name:
        raise InputError(f"{file.path}: contingency {name} has no END. Supply the whole file.")


def _outage(text: str) -> Row | None:
    """The element that a statement takes out, or None if it is not such a statement."""
    branch = BRANCH.fullmatch(text)
    if branch:
        return {"branch": _branch_name(branch)}
    winding = WINDING.fullmatch(text)
    if winding:
        own_bus, second_bus, third_bus, circuit = winding.group(1, 2, 3, 4)
        if third_bus:
            return {"branch": _transformer(own_bus, second_bus, third_bus, circuit or FIRST_CIRCUIT, own_bus)}
    machine = MACHINE.fullmatch(text)
    if machine:
        machine_id, bus_number = machine.group(1, 2)
        return {"unit": f"{bus_number}-{machine_id}"}
    bus = BUS.fullmatch(text)
    return {"bus": bus[1]} if bus else None


def _monitored_rows(file: InputFile, statements: Iterator[tuple[int, str]]) -> Iterator[tuple[int, Row]]:
    """Limits on voltage mean nothing in a DC power flow."""
    block: Row | None = None
    for line, text in statements:
        lower = text.lower()
        interface = INTERFACE.fullmatch(text)
        branch = MONITORED.fullmatch(text)
        if not branch and block is not None:  # within a block, bus numbers alone name a branch
            branch = BARE.fullmatch(text)
        if lower in ("monitor branches", "monitor lines", "branches", "lines"):
            block = {}
        elif interface:
            block = {"interface": interface[1], "max_mw": interface[2] or ""}
        elif lower == "end":
            block = None
        elif branch:
            yield line, {"branch": _branch_name(branch), **(block or {})}
        elif not lower.startswith("monitor voltage"):
            remedy = "Write MONITOR BRANCH FROM BUS 1 TO BUS 2 CKT 1."
            raise InputError(f"{file.path}, line {line}: '{text[:80]}' is not read. {_remedy(text, remedy)}")


def _remedy(text: str, otherwise: str) -> str:
    return NEEDS_SUBSYSTEM if re.search(r"(?i)\b(subsystem|system|area|zone|owner|all)\b", text) else otherwise


def _branch_name(match: re.Match[str]) -> str:
    from_bus, to_bus, third_bus = match.group(1, 2, 3)
    circuit = match[4] or FIRST_CIRCUIT
    if third_bus:
        return _transformer(from_bus, to_bus, third_bus, circuit, own_bus="")
    return f"{from_bus}-{to_bus}-{circuit}"


def _transformer(one: str, two: str, three: str, circuit: str, own_bus: str) -> str:
    """One name for a transformer with three windings, whatever their order; or for its winding at a bus."""
    return "-".join([*sorted([one, two, three], key=int), circuit]) + (f" at {own_bus}" if own_bus else "")


def _as_table(file: InputFile, columns: list[str], rows: list[tuple[int, Row]]) -> Table:
    cells = {column: [row.get(column, "") for _, row in rows] for column in columns}
    lines = np.array([line for line, _ in rows], dtype=np.intp)
    frame = pl.DataFrame(cells, dict.fromkeys(columns, pl.String))
    return Table(file.path, frame, lines, {name: name for name in columns}, "point", file)
