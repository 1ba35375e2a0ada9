"""What a run is made from, in the form that its manifest keeps."""

from functools import cache
from importlib.metadata import version
from math import isinf
from pathlib import Path

from ...data.input_file import InputFile
from ...data.settings import Settings
from ...data.store.manifest import Recipe, hash_bytes, hash_json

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
        settings=values,
        settings_hash=hash_json(values),
        versions=code_versions(),
    )


@cache
def code_versions() -> dict[str, str]:
    """A hash of the source that decides results, and the versions of the packages that do."""
    top = Path(__file__).parents[2]
    sources = sorted(path for folder in DECIDING_FOLDERS for path in (top / folder).rglob("*.py"))
    code = hash_bytes(b"".join(path.read_bytes() for path in sources))
    return {"code": code, **{name: version(name) for name in DECIDING_PACKAGES}}


def _if_finite(minute: float) -> float | None:
    return None if isinf(minute) else minute
