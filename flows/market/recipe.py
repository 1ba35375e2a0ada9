"""What a run is made from, in the form that its manifest keeps."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from math import inf, isinf
from pathlib import Path
from typing import Any

from ...data.errors import CheckError
from ...data.input_file import InputFile
from ...data.settings import READING_KEYS, Settings
from ...data.sources import as_marks, source_in
from ...data.store.manifest import Manifest, Recipe, hash_bytes, hash_json
from ...data.store.store import Store

DECIDING_FOLDERS = ("data", "models", "settlement", "flows")
DECIDING_PACKAGES = ("rsced", "highspy", "numpy", "scipy")


def recipe_of(system: str, files: dict[str, InputFile], settings: Settings) -> Recipe:
    """The hashes of the files, the settings, and the versions of code and solver."""
    values = settings.model_dump(mode="json")
    times = {name: (_if_finite(file.issued), _if_finite(file.known)) for name, file in files.items()}
    return Recipe(
        system=system,
        inputs={name: hash_bytes(file.content) for name, file in files.items()},
        times={name: pair for name, pair in times.items() if pair != (None, None)},
        format_1_inputs=[name for name, file in files.items() if file.format_version == 1],
        marks={name: marks for name, file in files.items() if (marks := _marks(file, values))},
        settings=values,
        settings_hash=hash_json(values),
        versions=code_versions(),
    )


def files_in_recipe(store: Store, manifest: Manifest, names: Iterable[str]) -> dict[str, InputFile]:
    """Some of the files that a publication was made from, out of the store's copies."""
    recipe = manifest.made_by
    files = {}
    for name in names:
        issued, known = recipe.times.get(name, (None, None))
        marks = recipe.marks.get(name, {})
        files[name] = InputFile(
            path=Path(recipe.settings.get(name) or name),
            content=_verified_copy(store, name, recipe.inputs[name]),
            issued=-inf if issued is None else issued,
            known=-inf if known is None else known,
            format_version=1 if name in recipe.format_1_inputs else manifest.format_version,
            is_stored=True,
            holds_from=marks.get("holds_from", -inf),
            withdrawn=marks.get("withdrawn", inf),
            read_as={key: marks.get(key, recipe.settings[key]) for key in READING_KEYS},
            source=source_in(marks),
        )
    return files


@cache
def code_versions() -> dict[str, str]:
    """A hash of the source that decides results, and the versions of the packages that do."""
    top = Path(__file__).parents[2]
    sources = sorted(path for folder in DECIDING_FOLDERS for path in (top / folder).rglob("*.py"))
    code = hash_bytes(b"".join(path.read_bytes() for path in sources))
    return {"code": code, **{name: version(name) for name in DECIDING_PACKAGES}}


def _marks(file: InputFile, settings: dict[str, Any]) -> dict[str, Any]:
    times = {"holds_from": file.holds_from, "withdrawn": file.withdrawn}
    marks: dict[str, Any] = {key: minute for key, minute in times.items() if not isinf(minute)}
    marks |= as_marks(file.source)
    return marks | {key: value for key, value in file.read_as.items() if value != settings[key]}


def _verified_copy(store: Store, name: str, digest: str) -> bytes:
    path = store.input_path(digest)
    if path.is_file():
        content = path.read_bytes()
        if hash_bytes(content) == digest:
            return content
    raise CheckError(f"{path} (the copy of {name}): missing or changed. Run `rsced audit`.")


def _if_finite(minute: float) -> float | None:
    return None if isinf(minute) else minute
