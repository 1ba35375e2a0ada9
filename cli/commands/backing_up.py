"""The command that copies a store."""

from pathlib import Path
from typing import Annotated

import typer

from .options import STORE, Store


def backup(
    target: Annotated[Path, typer.Argument(metavar="TARGET", help="A new or empty folder outside the store.")],
    store: Store = STORE,
) -> None:
    """Copy a store, also while its market runs. The copy is a store: to restore, use it as --store."""
    from ... import flows
    from ..terminal import say

    made = flows.backup(target, store)
    say(f"Backed up to {target}: {made.files:,} files, {made.size_bytes / 1e6:,.1f} MB.")
    for path in made.left_out:
        say(f"Left out, since it is no plain file or cannot be read: {path}")
    if made.head:
        print(f"Head: {made.head}")
