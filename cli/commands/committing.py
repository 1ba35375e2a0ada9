"""The command that solves a unit commitment instance."""

from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, Config, Overrides


def commit(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="UnitCommitment.jl's or PGLib-UC's JSON, gzipped or not.")
    ],
    config: Config = None,
    overrides: Overrides = None,
    prices: Annotated[bool, typer.Option("--prices", help="Price the schedule, with its commitment fixed.")] = False,
    as_json: AsJson = False,
) -> None:
    """Commit and dispatch the units of an instance securely, to a proven gap."""
    from ... import flows
    from ..commitment import gap_display, print_commitment
    from ..terminal import print_json, say_notes

    settings = flows.load_settings(config, overrides or [])
    result = flows.commit(file, settings, prices, progress=gap_display())
    say_notes(result["notes"])
    if as_json:
        print_json(result)
    else:
        print_commitment(result)
