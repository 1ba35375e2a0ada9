"""Commands that read and verify a store."""

from typing import Annotated, Literal

import typer

from ...data.errors import CheckError
from .options import FAULTS_SHOWN, STORE, First, Last, Policy, Store, Study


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

    lines = flows.statement(participant, store, first=first, last=last, rule=rule, study=study, policy=policy)
    write_statement(lines, f"{participant}, under {rule}", form)


def audit(
    store: Store = STORE,
    head: Annotated[
        str | None, typer.Option(metavar="HASH", help="From an earlier audit; it must still be there.")
    ] = None,
    deep: Annotated[bool, typer.Option("--deep", help="Prove each stored dispatch and its prices again.")] = False,
    first: First = None,
    last: Last = None,
) -> None:
    """Verify a store's hashes, that its books follow from its prices, and that its runs join up."""
    from ... import flows
    from ..progress import step_display

    with step_display() as progress:
        result = flows.audit(store, head, deep, first, last, progress)
    if result.faults:
        raise CheckError("\n  ".join(["The audit failed:", *result.faults[:FAULTS_SHOWN]]))
    print(
        f"Audit passed: {result.publications:,} publications and {result.files:,} files match their hashes; "
        f"{result.ledger_lines:,} ledger lines follow from the stored prices and sum to zero."
    )
    if deep:
        print(f"Proved again from their inputs: {result.proved_runs:,} runs.")
    if result.unprovable_runs:
        print(f"{result.unprovable_runs:,} runs are not provable: of format 1, without duals, or infeasible fallbacks.")
    print(f"Head: {result.head}")


def replay(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A run_id, with or without its version.")],
    store: Store = STORE,
) -> None:
    """Solve a stored run again from its stored inputs, and report any difference."""
    from ... import flows
    from ..terminal import say

    result = flows.replay(run, store)
    notes = []
    if result.changed_versions:
        notes.append(f"Changed since it was published: {', '.join(result.changed_versions)}.")
    if result.differences:
        raise CheckError("\n  ".join([f"{result.run_id} does not repeat:", *result.differences, *notes]))
    say(" ".join([f"{result.run_id} repeats: the same dispatch, prices, cost and ledger.", *notes]))
