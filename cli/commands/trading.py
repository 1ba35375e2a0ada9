"""The commands under `rsced trade`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .options import STORE, AsJson, At, Config, Overrides, Store

app = typer.Typer(help="Trade contingent contracts through the operator's desk.", no_args_is_help=True)
Name = Annotated[str, typer.Argument(metavar="BOOK", help="The book's name.")]
Source = Annotated[str, typer.Argument(metavar="NETWORK", help="A case, a system's folder, or rts-gmlc.")]
Tables = Annotated[Path | None, typer.Option(metavar="DIR", help="With participants.csv and scenarios.csv.")]
File = Annotated[Path, typer.Argument(metavar="FILE", help="A table of one or more trades.")]
Chart = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Chart the welfare gap by trade.")]


@app.command()
def demo(
    store: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the book here.")] = None,
    chart: Chart = None,
    as_json: AsJson = False,
) -> None:
    """Run the paper's two-bus example through the desk."""
    from ... import flows

    result = flows.trade_demo(store)
    _show_simulation(result, chart, as_json)


@app.command("open")
def open_book(
    book: Name,
    source: Source,
    tables: Tables = None,
    at: At = None,
    store: Store = STORE,
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """Open a book: on your own participants and scenarios, or on a system's hour."""
    from ... import flows
    from ..terminal import say

    settings = flows.load_settings(config, overrides or [])
    case = flows.open_book(book, source, tables=tables, at=at, store=store, settings=settings).case
    say(f"Book '{book}' is open, with {len(case.participants)} participants and {len(case.scenarios)} scenarios.")


@app.command()
def submit(book: Name, file: File, store: Store = STORE, as_json: AsJson = False) -> None:
    """Submit trades, in order. Each is accepted, curtailed, or refused with the cause."""
    from ... import flows
    from ..terminal import print_json
    from ..trading import print_answer, print_loadings

    opened = flows.Book(book, store)
    answers = []
    try:
        for trade in opened.read(file):
            answers.append(opened.submit(trade))
    finally:  # a refusal still reports the trades that were accepted before it
        if answers and as_json:
            print_json({"trades": answers, "announced": opened.announce()})
        elif answers:
            for answer in answers:
                print_answer(answer)
            print_loadings(opened.announce())


@app.command()
def announce(
    book: Name,
    store: Store = STORE,
    near: Annotated[float, typer.Option(min=0, max=1, help="Share of a rating that counts as near.")] = 0.02,
    as_json: AsJson = False,
) -> None:
    """Give the loading vectors of binding and nearly binding lines."""
    from ... import flows
    from ..terminal import print_json
    from ..trading import print_loadings

    loadings = flows.Book(book, store).announce(near)
    if as_json:
        print_json(loadings)
    else:
        print_loadings(loadings)


@app.command()
def settle(
    book: Name, scenario: Annotated[str, typer.Argument(help="The scenario that occurred.")], store: Store = STORE
) -> None:
    """Close a book, and post its payments to the ledger."""
    from ... import flows
    from ..terminal import print_table

    paid_usd = flows.Book(book, store).settle(scenario)
    print_table(["Participant", "Paid, $"], [[name, f"{usd:,.2f}"] for name, usd in paid_usd.items()])


@app.command()
def split(book: Name, file: File, store: Store = STORE) -> None:
    """On a radial network, write a trade as bilateral ones that are feasible in any order."""
    from ... import flows
    from ..results import write_result

    opened = flows.Book(book, store)
    trades = opened.read(file)
    if len(trades) > 1:
        raise flows.InputError(f"{file}: it holds {len(trades)} trades. Split one at a time.")
    write_result(opened.split(trades[0]), "csv")


@app.command()
def simulate(
    source: Source,
    tables: Annotated[Path | None, typer.Option(metavar="DIR", help="With participants, scenarios and costs.")] = None,
    at: At = None,
    epsilon: Annotated[float, typer.Option(metavar="USD", help="The least gain worth a trade.")] = 1.0,
    random_groups: Annotated[bool, typer.Option("--random-groups", help="In place of everyone at once.")] = False,
    book: Annotated[str | None, typer.Option(metavar="NAME", help="Store the trades in a new book.")] = None,
    store: Store = STORE,
    config: Config = None,
    overrides: Overrides = None,
    chart: Chart = None,
    as_json: AsJson = False,
) -> None:
    """Let self-interested participants trade until no trade is worth it, and compare with central dispatch."""
    from ... import flows

    settings = flows.load_settings(config, overrides or [])
    result = flows.simulate_trading(
        source,
        tables=tables,
        at=at,
        settings=settings,
        epsilon_usd=epsilon,
        random_groups=random_groups,
        book=book,
        store=store,
    )
    _show_simulation(result, chart, as_json)


def _show_simulation(result: dict[str, Any], chart: Path | None, as_json: bool) -> None:
    from ..terminal import print_json
    from ..trading import print_simulation

    if chart:
        from ..report.page import write_welfare_gap

        write_welfare_gap(result["welfare_gap_usd"], chart)
    if as_json:
        print_json(result)
    else:
        print_simulation(result)
