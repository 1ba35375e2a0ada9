"""A user's own list of contingencies: a table, or a MATPOWER contab."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..case import Case
from ..errors import InputError, some
from ..events import ALWAYS, ListedContingency, OutageProbability, Span
from ..settings import Settings
from .conventions import HOURS_PER_YEAR
from .mfile import Matrix, is_number, read_mfile
from .naming import IDLE, element_index, named_elements
from .table import Table
from .times import read_spans

LIST_COLUMNS = ("contingency", "branch", "unit", "probability", "rate_per_year", "start", "end", "issued_at")
# What a contab row takes out, by its table and column. MATPOWER's constants may be written as names or as numbers.
CONTAB_KINDS = {
    ("CT_TBRCH", "BR_STATUS"): "branch",
    ("3", "11"): "branch",
    ("CT_TGEN", "GEN_STATUS"): "unit",
    ("2", "8"): "unit",
}
CONTAB_REPLACE = ("CT_REP", "1")


@dataclass
class _Draft:
    """A contingency whose rows are still being read."""

    place: str  # of its first row
    elements: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))  # by kind: branch or unit
    chances: dict[Span, OutageProbability] = field(default_factory=dict)

    def add_chance(self, chance: OutageProbability, place: str) -> None:
        """Take in a row's probability. The rows for one span must agree, where they give one."""
        earlier = self.chances.get(chance.span)
        if earlier is None or _is_blank(earlier):
            self.chances[chance.span] = chance
        elif not _is_blank(chance) and not _agree(earlier, chance):
            raise InputError(f"{place}: an earlier row gives this contingency another probability. Keep one.")

    def has_idle_element(self) -> bool:
        """Whether it names anything that is out of service already."""
        return any(IDLE in positions for positions in self.elements.values())

    def finish(self, name: str) -> ListedContingency:
        """The contingency, without its idle elements."""
        chances = list(self.chances.values())
        if any(chance.span != ALWAYS for chance in chances):
            # Beside timed rows, one with neither a time nor a probability only names an element.
            chances = [chance for chance in chances if chance.span != ALWAYS or not _is_blank(chance)]
        return ListedContingency(
            name=name,
            branches=tuple(sorted(self.elements["branch"] - {IDLE})),
            units=tuple(sorted(self.elements["unit"] - {IDLE})),
            chances=tuple(chances),
        )


def _is_blank(chance: OutageProbability) -> bool:
    return np.isnan(chance.probability) and np.isnan(chance.outages_per_h)


def _agree(one: OutageProbability, other: OutageProbability) -> bool:
    """A row gives a probability or a rate, and nan for the other."""
    return one.probability == other.probability or one.outages_per_h == other.outages_per_h


def with_list(case: Case, table: Table, settings: Settings) -> Case:
    """Add the contingencies of a table, in which the rows that share a name fail together."""
    table.only(*LIST_COLUMNS)
    table = table.sorted_by("contingency")
    probability = table.numbers("probability", blank=np.nan, least=0)
    outages_per_h = table.numbers("rate_per_year", blank=np.nan, least=0) / HOURS_PER_YEAR
    table.require(np.isnan(probability) | (probability <= 1), "probability", "is above 1. Correct it.")
    at_most_one = np.isnan(probability) | np.isnan(outages_per_h)
    table.require(at_most_one, "rate_per_year", "stands beside a probability. Keep one.")
    names = table.labels("contingency")
    spans = read_spans(table, settings)
    drafts: dict[str, _Draft] = {}
    for row, name in enumerate(names):
        chance = OutageProbability(spans[row], probability[row], outages_per_h[row])
        draft = drafts.setdefault(name, _Draft(table.place(row)))
        draft.add_chance(chance, table.place(row))
    for row, kind, element in named_elements(table, case):
        drafts[names[row]].elements[kind].add(element)
    return _with_drafts(case, drafts, notes=[])


def with_contab(case: Case, path: Path, content: bytes) -> Case:
    """Add the contingencies of a MATPOWER change table: label, probability, table, row, column, change type, value."""
    contab = _read_contab(path, content)
    index = {kind: element_index(case, kind) for kind in ("branch", "unit")}
    all_zero = all(len(words) > 1 and is_number(words[1]) and float(words[1]) == 0 for words in contab.words)
    drafts: dict[str, _Draft] = {}
    for row in range(len(contab.words)):
        label, probability, kind, name = _read_change(contab, row)
        if name not in index[kind]:
            contab.fail(row, f"contingency {label} names {kind} {name}, which the case does not have. Correct it.")
        if label not in drafts:  # as in MATPOWER, a label's first row gives its probability
            chance = OutageProbability(ALWAYS, np.nan if all_zero else probability, np.nan)
            drafts[label] = _Draft(contab.place(row), chances={ALWAYS: chance})
        drafts[label].elements[kind].add(index[kind][name])
    notes = [f"{path.name} gives only probabilities of 0, taken as unset."] if all_zero else []
    return _with_drafts(case, drafts, notes)


def _read_contab(path: Path, content: bytes) -> Matrix:
    matrices, _ = read_mfile(path, content)
    if len(matrices) != 1:
        raise InputError(f"{path}: a contab file holds one change table, and this has {len(matrices)}.")
    (contab,) = matrices.values()
    return contab


def _read_change(contab: Matrix, row: int) -> tuple[str, float, str, str]:
    """A contab row's label and probability, and the kind and name of the element that it takes out."""
    malformed = "expected label, probability, table, row, column, change type and value. Correct the row."
    if len(contab.words[row]) != 7:
        contab.fail(row, malformed)
    label, probability, table, name, column, change_type, value = contab.words[row]
    if not (is_number(probability) and is_number(value) and 0 <= float(probability) <= 1):
        contab.fail(row, malformed)
    kind = CONTAB_KINDS.get((table, column))
    if kind is None or change_type not in CONTAB_REPLACE or float(value) != 0:
        contab.fail(row, "only setting BR_STATUS or GEN_STATUS to 0 is a contingency here. Remove the row.")
    return label, float(probability), kind, name


def _with_drafts(case: Case, drafts: dict[str, _Draft], notes: list[str]) -> Case:
    """Add the drafts to the case, except those that name only idle elements."""
    for name, draft in drafts.items():
        if not any(draft.elements.values()):
            raise InputError(f"{draft.place}: contingency '{name}' names no branch or unit. Add one.")
    with_idle = [name for name, draft in drafts.items() if draft.has_idle_element()]
    if with_idle:
        notes = [*notes, f"Elements that are out of service already are left out of contingency {some(with_idle)}."]
    finished = [draft.finish(name) for name, draft in drafts.items()]
    listed = [contingency for contingency in finished if contingency.branches or contingency.units]
    return replace(case, listed=(*case.listed, *listed), notes=(*case.notes, *notes))
