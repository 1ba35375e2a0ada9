"""Commands that read and verify a store."""

from typing import Annotated, Literal

import typer

from ...data.errors import CheckError
from .options import STORE, First, Last, Policy, Store, Study


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="DuckDB SQL. SHOW TABLES lists the views.")],
    store: Store = STORE,
    form: Annotated[
        Literal["table", "csv", "json", "parquet"], typer.Option("--format", help="Of the result.")
    ] = "table",
) -> None:
    """Query a store."""
    from ... import flows
    from ..results import write_result

    write_result(flows.sql(query, store), form)


def statement(
    participant: Annotated[str, typer.Argument(metavar="PARTICIPANT", help="An owner, a unit or load:BUS.")],
    store: Store = STORE,
    first: First = None,
    last: Last = None,
    rule: Annotated[str, typer.Option(help="The pricing rule.")] = "s-lmp",
    form: Annotated[Literal["table", "csv", "html"], typer.Option("--format", help="Of the statement.")] = "table",
    study: Study = None,
    policy: Policy = None,
) -> None:
    """List what a participant was paid and charged."""
    from ... import flows
    from ..statement import write_statement

    write_statement(
        flows.statement(participant, store, first, last, rule, study, policy), f"{participant}, under {rule}", form
    )


def audit(
    store: Store = STORE,
    head: Annotated[
        str | None, typer.Option(metavar="HASH", help="From an earlier audit; it must still be there.")
    ] = None,
) -> None:
    """Verify a store's hashes, and that its books follow from its prices and balance."""
    from ... import flows

    if (found := flows.audit(store, head)).faults:
        raise CheckError("\n  ".join(["The audit failed:", *found.faults[:50]]))
    print(
        f"Audit passed: {found.publications:,} publications and {found.files:,} files match their hashes; "
        f"{found.ledger_lines:,} ledger lines follow from the stored prices and sum to zero.\nHead: {found.head}"
    )


def replay(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A run_id, with or without its version.")],
    store: Store = STORE,
) -> None:
    """Solve a stored run again from its stored inputs, and report any difference."""
    from ... import flows
    from ..terminal import say

    found = flows.replay(run, store)
    changed = [f"Changed since it was published: {', '.join(found.changed_versions)}."] * bool(found.changed_versions)
    if found.differences:
        raise CheckError("\n  ".join([f"{found.run_id} does not repeat:", *found.differences, *changed]))
    say(" ".join([f"{found.run_id} repeats: the same dispatch, prices, cost and ledger.", *changed]))
