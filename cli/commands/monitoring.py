"""The command that says how a live market is."""

from typing import Annotated

import typer

from .options import STORE, AsJson, Store


def status(
    store: Store = STORE,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="Judge as if the clock showed this time.")] = None,
    as_json: AsJson = False,
) -> None:
    """Say whether the market is well. If not, give the reasons and exit with 1."""
    from ... import flows
    from ..status import print_status
    from ..terminal import print_json

    facts = flows.status(store, at)
    if as_json:
        print_json(facts)
    else:
        print_status(facts)
    if not facts["well"]:
        raise typer.Exit(1)
