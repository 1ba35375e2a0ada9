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
from ..market.whole_day import run_day


def policies_from(
    system: str | Path,
    config: str | Path | None = None,
    overrides: Iterable[str] = (),
    vary: Iterable[str] = (),
    files: Sequence[Path] = (),
) -> dict[str, Settings]:
    """Each of `files`, with each combination of the KEY=A,B texts in `vary`. A list within a value joins with +."""
    base = settings_for(system, config, overrides, {"assess": True}).model_dump(exclude_unset=True)
    axes = []
    for text in vary:
        key, _, values = (part.strip() for part in text.partition("="))
        if not values:
            raise InputError(f"--vary {text}: expected KEY=A,B, such as alpha=0,0.9.")
        axes.append([f"{key}={value.strip()}" for value in values.split(",")])
    found: dict[str, Settings] = {}
    for file, chosen in product(files or [None], product(*axes)):
        if (name := " ".join([*([file.stem] if file else []), *chosen]) or "base") in found:
            raise InputError(f"Two policies are called '{name}'. Give each once.")
        found[name] = load_settings(file, [each.replace("+", ",") for each in chosen], base)
    return found


@dataclass(frozen=True)
class Block:
    """Consecutive days of one policy. It starts from a free state, so blocks can run in any order."""

    system: str
    store: str
    study: str
    policy: str
    settings: Settings
    days: tuple[date, ...]
    call: str  # tells one backtest's files from the next's in a long-lived worker

    @property
    def book(self) -> Store:
        return Store(self.store).book(self.study, self.policy)

    @property
    def inputs(self) -> Inputs:
        return _inputs(self.system, self.settings.model_dump_json(), self.call)

    def run(self) -> None:
        """Whatever the store holds already is skipped."""
        with (book := self.book).lock(f"block-{self.days[0]}"):
            for day in self.days:
                run_day(self.inputs, book, day, carry=day != self.days[0])


@lru_cache(maxsize=1)
def _inputs(system: str, settings: str, call: str) -> Inputs:
    return Inputs.read(system, Settings.model_validate_json(settings))


def blocks_of(
    system: str, store: str, study: str, policies: Mapping[str, Settings], days: list[date], size: int, call: str
) -> list[Block]:
    parts = [tuple(days[at : at + size]) for at in range(0, len(days), size)]
    return [
        Block(system, store, study, name, settings, part, call) for name, settings in policies.items() for part in parts
    ]
