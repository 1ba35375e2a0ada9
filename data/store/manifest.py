"""A publication's manifest: the hashes and versions that an audit needs."""

import hashlib
import json
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ..errors import CheckError
from ..input_file import FORMAT_VERSION

NAME = "manifest.json"
Fallback = Literal["stand_ins", "plain", "repeat"]  # from the best to the last resort


def hash_bytes(content: bytes) -> str:
    """The SHA-256 of some content, in hex."""
    return hashlib.sha256(content).hexdigest()


def hash_file(path: Path) -> str:
    """The SHA-256 of a file, without holding it all in memory."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_json(value: Any) -> str:
    """The SHA-256 of a value as JSON, whatever the order of its keys."""
    return hash_bytes(json.dumps(value, sort_keys=True).encode())


class Recipe(BaseModel):
    """All that decides a result: the same recipe gives the same tables."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    system: str
    inputs: dict[str, str]  # hash by file name
    settings: dict[str, Any]
    settings_hash: str
    versions: dict[str, str]  # of code and solver
    times: dict[str, tuple[float | None, float | None]] = {}  # by file name: issued and known, in minutes since 1970
    day_ahead: str | None = None  # the digest of the day-ahead manifest
    starts: tuple[str, int] | None = None  # the first interval, and how many
    gate: str | None = None
    before: str | None = None  # the initial conditions that it started from
    runs: list[str] = []  # for a settlement: the runs that it settles
    # Files that keep an older reading. It is left out when empty, as in format 1, so that those digests still hold.
    format_1_inputs: list[str] = Field(default=[], exclude_if=lambda names: not names)
    # By file name, where they apply: `holds_from`, `withdrawn`, and the reading settings that differ from the run's.
    marks: dict[str, dict[str, Any]] = Field(default={}, exclude_if=lambda marks: not marks)
    fallback: Fallback | None = Field(default=None, exclude_if=lambda kind: kind is None)


class Manifest(BaseModel):
    """The record of one publication: what it holds, what made it, and which one it follows."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    format_version: int = FORMAT_VERSION
    market: str
    operating_day: str
    study: str | None
    policy: str | None
    number: int  # among the publications of its market and day
    live: bool = False  # one of many small ones, to be packed
    recipe: Recipe | None = None
    runs: list[str] = []
    through: str | None = None  # real time: the latest interval published so far
    notes: list[str] = []
    packed: list["Manifest"] = []  # the publications whose rows a pack has taken over
    rulebook: int = Field(default=1, exclude_if=lambda version: version == 1)  # left out as in format 1
    outputs: dict[str, str]  # hash by file name
    previous: str | None  # the digest of the publication before

    @property
    def made_by(self) -> Recipe:
        """The recipe of a market run or a settlement, which always has one."""
        assert self.recipe is not None
        return self.recipe

    @cached_property
    def digest(self) -> str:
        """The hash that identifies this publication."""
        return hash_json(self.model_dump())

    def to_text(self) -> str:
        """The content of its file: the fields and their digest, as JSON."""
        return json.dumps({**self.model_dump(), "digest": self.digest}, indent=1) + "\n"

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        """Read a publication's manifest, refusing one that no longer matches its digest."""
        path = folder / NAME
        try:
            fields = dict(json.loads(path.read_bytes()))
            digest = fields.pop("digest", None)
            manifest = cls(**fields)
        except (OSError, ValueError, TypeError, ValidationError):
            raise CheckError(f"{path}: missing, or not a manifest.") from None
        if digest != manifest.digest:
            raise CheckError(f"{path}: changed since it was published.")
        return manifest
