"""Tells the formats apart by what a file holds, not by its name."""

from pathlib import Path

from ...errors import InputError
from ...instance import Instance
from .document import read_document
from .pglib_uc import read_pglib_uc
from .ucjl import read_ucjl


def read_instance(path: Path) -> Instance:
    """A UnitCommitment.jl or PGLib-UC instance, gzipped or not."""
    document = read_document(path)
    name = path.name.removesuffix(".gz").removesuffix(".json")
    if "thermal_generators" in document.values:
        return read_pglib_uc(document, name)
    if "Parameters" in document.values or "Generators" in document.values:
        return read_ucjl(document, name)
    raise InputError(
        f"{path}: neither a UnitCommitment.jl instance, which has 'Parameters' and 'Generators', nor a PGLib-UC one, "
        "which has 'thermal_generators'. Give one of those."
    )
