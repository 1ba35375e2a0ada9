"""A JSON file, gzipped or not, read field by field. Each error names its place, and no field goes unread."""

import gzip
import io
import json
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Floats
from ...errors import InputError, some, suggest
from ...files import decode, read_bytes

GZIP_MARK = b"\x1f\x8b"
REQUIRED: Any = object()
LARGEST = 1e15  # beyond this a number is a slip, and no solver can use it


def read_document(path: Path) -> "Record":
    """The object at the top of a file."""
    content = read_bytes(path, limits.CASE_FILE_BYTES)
    if content.startswith(GZIP_MARK):
        content = _unzipped(content, path)

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        values = dict(pairs)
        if len(values) < len(pairs):
            repeated = [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]
            raise InputError(f"{path}: '{some(repeated)}' appears twice in one object. Rename or remove one.")
        return values

    try:
        return Record(json.loads(decode(content, path), object_pairs_hook=without_repeats), str(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). Give an instance in JSON, gzipped or not.") from None


def _unzipped(content: bytes, path: Path) -> bytes:
    try:
        unzipped = gzip.GzipFile(fileobj=io.BytesIO(content)).read(limits.CASE_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be unzipped ({error}). Get the file again.") from None
    limits.require_within(len(unzipped), limits.CASE_FILE_BYTES, "bytes or more once unzipped", path)
    return unzipped


class Record:
    """One JSON object. A field that is null counts as absent."""

    def __init__(self, values: Any, where: str) -> None:
        if not isinstance(values, dict):
            raise InputError(f"{where}: expected an object, in braces, but found {_shown(values)}.")
        self.values: dict[str, Any] = values
        self.where = where
        self._asked: set[str] = set()

    def has(self, key: str) -> bool:
        self._asked.add(key)
        return self.values.get(key) is not None

    def fault(self, key: str, text: str) -> InputError:
        """An error about one field."""
        return InputError(f"{self.where}, '{key}': {text}")

    def get(self, key: str, default: Any = REQUIRED) -> Any:
        """A field as it stands."""
        if self.has(key):
            return self.values[key]
        if default is REQUIRED:
            hint = suggest(key, self.values.keys() - self._asked).replace("Did you mean", "Is it misspelt as")
            raise self.fault(key, f"missing.{hint or ' Add it.'}")
        return default

    def section(self, key: str) -> "Record":
        """The object in a field; an empty one if it is absent."""
        return Record(self.get(key, {}), f"{self.where}, {key}")

    def members(self, key: str) -> Iterator[tuple[str, "Record"]]:
        """The named objects in a field, such as the generators."""
        section = self.section(key)
        for name, values in section.values.items():
            yield name, Record(values, f"{section.where}, {name}")

    def items(self, key: str, default: Any = REQUIRED) -> list[Any]:
        """A list of anything."""
        found = self.get(key, default)
        if not isinstance(found, list):
            raise self.fault(key, f"expected a list, in square brackets, but found {_shown(found)}.")
        return found

    def number(self, key: str, default: Any = REQUIRED, least: float = -np.inf) -> float:
        """One number."""
        return self._checked(key, self.get(key), least) if self.has(key) or default is REQUIRED else default

    def numbers(self, key: str, default: Any = REQUIRED, least: float = -np.inf) -> Floats:
        """A list of numbers, of any length."""
        return np.array([self._checked(key, value, least) for value in self.items(key, default)])

    def series(self, key: str, steps: int, default: Any = REQUIRED, least: float = -np.inf) -> Floats:
        """A number for each step, from a list of them or from one for all."""
        if not self.has(key) and default is not REQUIRED:
            return np.full(steps, default, dtype=float)
        return self.as_series(key, self.get(key), steps, least)

    def as_series(self, key: str, value: Any, steps: int, least: float = -np.inf) -> Floats:
        """The same for a part of a field."""
        if not isinstance(value, list):
            return np.full(steps, self._checked(key, value, least))
        return np.array([self._checked(key, each, least) for each in self._one_a_step(key, value, steps)])

    def flags(self, key: str, steps: int, default: bool | None) -> list[bool | None]:
        """True or false for each step, with the default for null."""
        value = self.get(key, None)
        listed = self._one_a_step(key, value, steps) if isinstance(value, list) else [value] * steps
        for each in listed:
            if each not in (True, False, None):
                raise self.fault(key, f"expected true or false, but found {_shown(each)}.")
        return [default if each is None else bool(each) for each in listed]

    def position(self, key: str, name: Any, positions: Mapping[str, int], kind: str) -> int:
        """Where the element is that a field names."""
        if not isinstance(name, str) or name not in positions:
            hint = suggest(str(name), positions) or " Correct the name."
            raise self.fault(key, f"there is no {kind} {_shown(name)}.{hint}")
        return positions[name]

    def refuse_unless(self, key: str, neutral: Any, what: str) -> None:
        """Refuse a field that asks for what is not modelled, unless its value asks for nothing."""
        value = self.get(key, neutral)
        if value != neutral and not (isinstance(value, list) and all(each == neutral for each in value)):
            raise self.fault(key, f"rsced commit does not model {what}. Remove the field to solve without it.")

    def finish(self, *ignored: str) -> None:
        """Refuse any field that was not read, but for those that cannot change the answer."""
        for key in self.values:
            if key not in self._asked and key not in ignored and self.values[key] not in (None, {}, []):
                hint = suggest(key, self._asked) or " Remove it to solve without it."
                raise self.fault(key, f"rsced commit does not model this.{hint}")

    def _one_a_step(self, key: str, values: list[Any], steps: int) -> list[Any]:
        if len(values) != steps:
            raise self.fault(key, f"{len(values)} values for {steps} time steps. Give one for each, or one for all.")
        return values

    def _checked(self, key: str, value: Any, least: float) -> float:
        if type(value) not in (int, float) or abs(value) > LARGEST or not isfinite(value):
            raise self.fault(key, f"expected a number under {LARGEST:g}, but found {_shown(value)}.")
        if value < least:
            raise self.fault(key, f"{value:g} is under {least:g}. Correct it.")
        return float(value)


def _shown(value: Any) -> str:
    text = json.dumps(value)
    return text if len(text) <= 40 else text[:37] + "..."
