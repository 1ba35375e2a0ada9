"""The `rsced` command. Each command imports what it needs when it runs, so that help is instant."""

import json
import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ..data.errors import CheckError, RscedError

app = typer.Typer(
    help="Clear, settle and audit an electricity market under outage risk. Start with: rsced demo",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)

STORE = Path("rsced-store")
StoreOption = Annotated[Path, typer.Option("--store", metavar="DIR", help="The store's folder.")]
Config = Annotated[Path | None, typer.Option("--config", metavar="FILE.toml", help="A file of settings.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="One setting; wins over --config. Repeatable.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the whole result as JSON.")]
At = Annotated[str | None, typer.Option(metavar="TIME", help="A time in the interval, such as '2020-07-06 14:00'.")]


class Market(StrEnum):
    day_ahead = "day_ahead"
    real_time = "real_time"


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    parquet = "parquet"


@app.command()
def demo(
    day: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The operating day.")] = "2020-07-06",
    store: StoreOption = STORE,
    system: Annotated[str, typer.Option(metavar="DIR", help="A folder in RTS-GMLC's format.")] = "rts-gmlc",
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """Run a whole market day: day-ahead, real time, checks and settlement."""
    from ..data.settings import load_settings
    from ..flows import running
    from .day_summary import print_day
    from .terminal import step_display

    settings = load_settings(config, overrides or [], running.DEMO_SETTINGS)
    with step_display() as progress:
        summary = running.demo(day, store, system, settings, progress)
    print_day(summary)


@app.command()
def clear(
    case: Annotated[Path, typer.Argument(metavar="CASE", help="A MATPOWER case file.")],
    config: Config = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
    check: Annotated[
        bool | None, typer.Option(help="Run the independent checker. By default, on all but large cases.")
    ] = None,
    at: At = None,
    renewables: Annotated[
        Path | None, typer.Option(metavar="SAMPLES.csv", help="Output samples in MW, a column a bus.")
    ] = None,
) -> None:
    """Clear one interval of a MATPOWER case, with prices and settlement."""
    from ..data.settings import load_settings
    from ..flows import clearing
    from .case_summary import print_case

    result = clearing.clear(case, load_settings(config, overrides or []), check, at, renewables)
    if as_json:
        print(json.dumps(result, indent=1))
    else:
        print_case(result)


@app.command()
def explain(
    bus: Annotated[str, typer.Argument(metavar="BUS")],
    at: At = None,
    market: Market = Market.real_time,
    store: StoreOption = STORE,
    case: Annotated[Path | None, typer.Option(metavar="FILE", help="Clear this case, and use no store.")] = None,
    config: Config = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Say which lines and contingencies make up the price at a bus."""
    from ..data.settings import load_settings
    from ..flows import explaining
    from .explanation import print_explanation

    result = explaining.explain(bus, at, market.value, store, case, load_settings(config, overrides or []))
    if as_json:
        print(json.dumps(result, indent=1, default=str))
    else:
        print_explanation(result)


@app.command()
def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="DuckDB SQL. SHOW TABLES lists the views.")],
    store: StoreOption = STORE,
    form: Annotated[Format, typer.Option("--format", help="How to write the result.")] = Format.table,
) -> None:
    """Query a store."""
    from ..flows import queries
    from .results import write_result

    write_result(queries.sql(query, store), form.value)


@app.command()
def audit(store: StoreOption = STORE) -> None:
    """Verify a store's hashes, and that its books balance."""
    from ..flows import auditing

    found = auditing.audit(store)
    if found.faults:
        raise CheckError("\n  ".join(["The audit failed:", *found.faults]))
    print(
        f"Audit passed: {found.publications} publications and {found.files} files match their hashes; "
        f"{found.ledger_lines:,} ledger lines follow from the stored prices and sum to zero."
    )


def main() -> None:
    # Matrices here are small or sparse, and idle BLAS threads only take a core from the solver.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app()
    except RscedError as error:
        from .terminal import printable

        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(error.exit_status)
