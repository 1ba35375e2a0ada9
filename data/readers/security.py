"""A user's contingencies, monitored branches, planned outages and derates."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..case import Case
from ..errors import InputError, some, suggest
from ..events import ALWAYS, Derate, ListedContingency, OutageProbability, Span
from ..settings import Settings
from .mfile import is_number, read_mfile
from .table import Table
from .times import read_issues, read_times

HOURS_PER_YEAR = 8760
IDLE = -1  # in the case file, but out of service or not modelled
CONTAB_ROWS = {("CT_TBRCH", "BR_STATUS"): "branch", ("CT_TGEN", "GEN_STATUS"): "unit"}
CONTAB_ROWS |= {("3", "11"): "branch", ("2", "8"): "unit"}


def with_responsive(case: Case, settings: Settings) -> Case:
    known = positions(case, "unit")
    for name in settings.non_responsive_units:
        if name not in known:
            raise InputError(f"non_responsive_units names '{name}', which is not a unit.{suggest(name, known)}")
    responsive = case.units.responsive & ~np.isin(case.units.names, settings.non_responsive_units)
    return replace(case, units=replace(case.units, responsive=responsive))


def positions(case: Case, kind: str) -> dict[str, int]:
    names, idle = (case.branches.names, case.idle_branches) if kind == "branch" else (case.units.names, case.idle_units)
    return dict.fromkeys(idle, IDLE) | {name: at for at, name in enumerate(names)}


@dataclass
class _Draft:
    place: str
    elements: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    chances: dict[Span, tuple[float | None, float | None]] = field(default_factory=dict)

    def add_chance(self, span: Span, probability: float, rate: float, place: str) -> None:
        given = (None if np.isnan(probability) else probability, None if np.isnan(rate) else rate)
        if (earlier := self.chances.get(span, (None, None))) != (None, None) and given not in (earlier, (None, None)):
            raise InputError(f"{place}: an earlier row gives this contingency another probability. Keep one.")
        self.chances[span] = earlier if given == (None, None) else given

    def finish(self, name: str) -> ListedContingency:
        timed = any(span != ALWAYS for span in self.chances)
        chances = [
            OutageProbability(span, *(np.nan if value is None else value for value in given))
            for span, given in self.chances.items()
            if not (timed and span == ALWAYS and given == (None, None))  # such a row only names an element
        ]
        branches, units = (tuple(sorted(self.elements[kind] - {IDLE})) for kind in ("branch", "unit"))
        return ListedContingency(name, branches, units, tuple(chances))


def _with_drafts(case: Case, drafts: dict[str, _Draft], *notes: str) -> Case:
    for name, draft in drafts.items():
        if not any(draft.elements.values()):
            raise InputError(f"{draft.place}: contingency '{name}' names no branch or unit. Add one.")
    if idle := [name for name, draft in drafts.items() if any(IDLE in found for found in draft.elements.values())]:
        notes += (f"Elements that are out of service already are left out of contingency {some(idle)}.",)
    listed = [each for name, draft in drafts.items() if (each := draft.finish(name)).branches or each.units]
    return replace(case, listed=(*case.listed, *listed), notes=(*case.notes, *notes))


def with_list(case: Case, table: Table, settings: Settings) -> Case:
    table.only("contingency", "branch", "unit", "probability", "rate_per_year", "start", "end", "issued_at")
    probability = table.numbers("probability", blank=np.nan, least=0)
    rate = table.numbers("rate_per_year", blank=np.nan, least=0) / HOURS_PER_YEAR
    table.require(~(probability > 1), "probability", "is above 1. Correct it.")
    table.require(np.isnan(probability) | np.isnan(rate), "rate_per_year", "stands beside a probability. Keep one.")
    drafts = {}
    names = table.labels("contingency")
    for row, (name, span) in enumerate(zip(names, read_spans(table, settings), strict=True)):
        drafts.setdefault(name, _Draft(table.place(row))).add_chance(
            span, probability[row], rate[row], table.place(row)
        )
    for row, kind, element in elements(table, case):
        drafts[names[row]].elements[kind].add(element)
    return _with_drafts(case, drafts)


def with_contab(case: Case, path: Path, content: bytes) -> Case:
    """MATPOWER's change table: label, probability, table, row, column, change type, new value."""
    if len(tables := list(read_mfile(path, content)[0].values())) != 1:
        raise InputError(f"{path}: a contab file holds one change table, and this has {len(tables)}.")
    table = tables[0]
    drafts = {}
    known = {kind: positions(case, kind) for kind in ("branch", "unit")}
    unset = all(len(words) > 1 and is_number(words[1]) and float(words[1]) == 0 for words in table.words)
    for row, words in enumerate(table.words):
        if len(words) != 7 or not all(is_number(words[at]) for at in (1, 6)) or not 0 <= float(words[1]) <= 1:
            table.fail(row, "expected label, probability, table, row, column, change type and value. Correct the row.")
        label, chance, sheet, name, column, change, value = words
        if not (kind := CONTAB_ROWS.get((sheet, column))) or change not in ("CT_REP", "1") or float(value) != 0:
            table.fail(row, "only setting BR_STATUS or GEN_STATUS to 0 is a contingency here. Remove the row.")
        if name not in known[kind]:
            table.fail(row, f"contingency {label} names {kind} {name}, which the case does not have. Correct it.")
        draft = drafts.setdefault(label, _Draft(table.place(row)))
        draft.elements[kind].add(known[kind][name])
        if not draft.chances:  # as in MATPOWER, a label's first row gives its probability
            draft.add_chance(ALWAYS, np.nan if unset else float(chance), np.nan, table.place(row))
    return _with_drafts(case, drafts, *([f"{path.name} gives only probabilities of 0, taken as unset."] * unset))


def with_monitored(case: Case, table: Table) -> Case:
    table.only("branch", "issued_at")
    lines = table.positions("branch", positions(case, "branch"), "a branch of the case")
    watched = np.isin(np.arange(len(case.branches.names)), lines)
    branches = replace(case.branches, normal_mw=np.where(watched, case.branches.normal_mw, np.inf), monitored=watched)
    note = f"Only {watched.sum()} of {len(watched)} branches are monitored; the others have no limit."
    return replace(case, branches=branches, notes=(*case.notes, note))


def with_derates(case: Case, tables: Iterable[Table], settings: Settings) -> Case:
    """In the order issued, so that a later row can amend an earlier one."""
    derates: list[tuple[float, Derate]] = []
    for table in tables:
        table.only("branch", "unit", "start", "end", "limit_mw", "issued_at")
        spans = read_spans(table, settings)
        limit_mw = table.numbers("limit_mw", blank=0, least=0)
        found = list(elements(table, case))
        (issued, known) = read_issues(table, settings)
        seen = set()
        for row in sorted(set(range(len(table))) - {row for row, _, _ in found}):
            raise InputError(f"{table.place(row)}: no branch or unit is named. Fill in one.")
        for row, kind, at in (each for each in found if each[2] != IDLE):
            if (key := (kind, at, spans[row].start, issued[row])) in seen:
                table.fail(row, kind, "has an earlier row with the same start. Keep one.")
            seen.add(key)
            derates.append((issued[row], Derate(spans[row], kind == "branch", at, limit_mw[row], known[row])))
    return replace(case, derates=(*case.derates, *(derate for _, derate in sorted(derates, key=lambda each: each[0]))))


def read_spans(table: Table, settings: Settings) -> list[Span]:
    start = read_times(table, "start", settings, -np.inf)
    end = read_times(table, "end", settings, np.inf)
    table.require(start < end, "end", "is not after the start. Correct one of them.")
    return [Span(*ends) for ends in zip(start.tolist(), end.tolist(), strict=True)]


def elements(table: Table, case: Case) -> Iterable[tuple[int, str, int]]:
    for kind in ("branch", "unit"):
        named = table.filled(kind)
        if named.any():
            found = table.where(named).positions(kind, positions(case, kind), f"a {kind} of the case")
            yield from ((row, kind, at) for row, at in zip(np.flatnonzero(named).tolist(), found.tolist(), strict=True))
