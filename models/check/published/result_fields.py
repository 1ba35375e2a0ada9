"""Reads the fields of a result's JSON, of any shape, and compares them with the right values."""

from collections.abc import Iterator, Mapping, Sequence
from math import isfinite
from typing import Any

import numpy as np

from ....data.arrays import Floats
from ..faults import FAULTS_OF_A_KIND, Unreadable, differs, mismatch

Result = Mapping[str, Any]


class Named:
    """The right values of a result's mapping from names to numbers. If `is_sparse`, zeros may be left out."""

    def __init__(self, names: Sequence[str], values: Floats, is_sparse: bool = False) -> None:
        shown = [position for position, name in enumerate(names) if not name.startswith("site:")]
        self.names = names if len(shown) == len(names) else [names[position] for position in shown]
        self.values = values[shown]
        self.is_sparse = is_sparse


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300 and isfinite(value)


def number_in(result: Result, key: str) -> float:
    if not _is_number(result.get(key)):
        raise Unreadable(f"`{key}` is {result.get(key, 'missing')}, and should be a finite number")
    return result[key]


def values_in(stated: Any, path: str, names: Sequence[str], missing: float | None = None) -> Floats:
    """A mapping's numbers, in the order of these names."""
    if not isinstance(stated, dict):
        raise Unreadable(f"`{path}` is missing, or is not a mapping from names to numbers")
    values = [stated.get(name, missing) for name in names]
    if set(map(type, values)) - {float} or not np.isfinite(values).all():
        for name, value in zip(names, values, strict=True):
            if not _is_number(value):
                raise Unreadable(f"`{path}` of {name} is {stated.get(name, 'missing')}, and should be a finite number")
    return np.array(values, dtype=float)


def differences(path: str, stated: Any, right: Any, slack: float) -> Iterator[str]:
    """Between one part of a result and what it should be. `Any` stands for what the checker cannot know."""
    if isinstance(right, Named):
        stated = {} if stated is None and right.is_sparse else stated
        values = values_in(stated, path, right.names, 0.0 if right.is_sparse else None)
        for wrong in np.flatnonzero(differs(values, right.values, slack))[:FAULTS_OF_A_KIND].tolist():
            yield mismatch(f"`{path}` of {right.names[wrong]}", values[wrong], right.values[wrong])
        yield from _unknown_names(path, stated, right.names)
    elif isinstance(right, dict):
        if not isinstance(stated, dict):
            raise Unreadable(f"`{path}` is missing, or is not a mapping")
        for key, part in right.items():
            yield from differences(f"{path}.{key}", stated.get(key), part, slack)
        yield from _unknown_names(path, stated, list(right))
    elif type(right) is float:
        value = stated if _is_number(stated) else np.nan
        if differs(np.array(value, dtype=float), np.array(right), slack):
            yield mismatch(f"`{path}`", value, right)
    elif right is not Any and stated != right:
        yield f"`{path}` is {stated}, and should be {right}"


def _unknown_names(path: str, stated: Mapping[str, Any], names: Sequence[str]) -> Iterator[str]:
    for name in sorted(stated.keys() - names)[:FAULTS_OF_A_KIND]:
        yield f"`{path}` has {name}, which this case and its settings do not"
