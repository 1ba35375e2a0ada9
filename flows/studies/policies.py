"""The policies of a backtest, and the blocks of days in which it is run."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import product
from pathlib import Path

from ...data.errors import InputError
from ...data.readers.systems import settings_for
from ...data.settings import Settings, load_settings
from ...data.store.store import Store
from ..market.inputs import Inputs
from ..market.run import Opening
from ..market.whole_day import run_day


def policies_from(
    system: str | Path,
    config: str | Path | None = None,
    overrides: Iterable[str] = (),
    vary: Iterable[str] = (),
    files: Sequence[Path] = (),
) -> dict[str, Settings]:
    """The settings of each policy, by name: each of `files`, with each combination of the KEY=A,B texts in `vary`.

    A list within a value joins with +.
    """
    base = settings_for(system, config, overrides, {"assess": True}).model_dump(exclude_unset=True)
    combinations = product(*[_alternatives(text) for text in vary])
    policies: dict[str, Settings] = {}
    for file, assignments in product(files or [None], combinations):
        name_parts = [file.stem, *assignments] if file else assignments
        name = " ".join(name_parts) or "base"
        if name in policies:
            raise InputError(f"Two policies are called '{name}'. Give each once.")
        policies[name] = load_settings(file, [assignment.replace("+", ",") for assignment in assignments], base)
    return policies


def _alternatives(text: str) -> list[str]:
    """KEY=A,B as KEY=A and KEY=B."""
    key, _, values = text.partition("=")
    if not values.strip():
        raise InputError(f"--vary {text}: expected KEY=A,B, such as alpha=0,0.9.")
    return [f"{key.strip()}={value.strip()}" for value in values.split(",")]


@dataclass(frozen=True)
class Block:
    """Consecutive days of one policy. It needs no state from another block, so blocks can run in any order."""

    system: str
    store: str
    study: str
    policy: str
    settings: Settings
    days: tuple[date, ...]
    opening: Opening  # the first block has the units' initial conditions, and the others a free state
    call_id: str  # tells one backtest's files from the next's in a long-lived worker

    @property
    def book(self) -> Store:
        """The part of the store that holds this policy's runs."""
        return Store(self.store).book(self.study, self.policy)

    @property
    def inputs(self) -> Inputs:
        """The system under this policy, read once for all the blocks of it that a process runs in a row."""
        return _read_inputs(self.system, self.settings.model_dump_json(), self.call_id)

    def run(self) -> None:
        """Run and settle each day, skipping whatever the store holds already."""
        book = self.book
        first_day = self.days[0]
        with book.lock(f"block-{first_day}"):
            for day in self.days:
                run_day(self.inputs, book, day, self.opening if day == first_day else "carried")


@lru_cache(maxsize=1)
def _read_inputs(system: str, settings_json: str, call_id: str) -> Inputs:
    return Inputs.read(system, Settings.model_validate_json(settings_json))


def blocks_of(
    system: str,
    store: str,
    study: str,
    policies: Mapping[str, Settings],
    days: list[date],
    block_days: int,
    call_id: str,
) -> list[Block]:
    """Cut the days into blocks of up to `block_days`, for each policy in turn."""
    day_groups = [tuple(days[first : first + block_days]) for first in range(0, len(days), block_days)]
    return [
        Block(
            system=system,
            store=store,
            study=study,
            policy=name,
            settings=settings,
            days=group,
            opening="given" if group[0] == days[0] else "free",
            call_id=call_id,
        )
        for name, settings in policies.items()
        for group in day_groups
    ]
