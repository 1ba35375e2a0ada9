"""A participant's statement: for the terminal, as CSV or as HTML."""

import polars as pl

from .html import page, table
from .results import write_result
from .terminal import print_table, say

HEADERS = ["Interval, UTC", "Run", "Posting", "Resource", "Charge", "Quantity", "Per", "Price, $", "Amount, $"]
TEXT = (0, 1, 3, 4, 6)


def write_statement(lines: pl.DataFrame, title: str, form: str) -> None:
    if form == "csv":
        write_result(lines, form)
        return
    rows = [
        [
            f"{start:%Y-%m-%d %H:%M}",
            run,
            str(posting),
            resource or "",
            f"{charge} {detail or ''}".strip(),
            f"{quantity:,.4f}",
            per,
            f"{price:,.4f}",
            f"{usd:,.2f}",
        ]
        for start, run, posting, resource, charge, detail, quantity, per, price, usd in lines.rows()
    ]
    by_charge = lines.group_by("charge").agg(pl.col("amount_usd").sum()).sort("charge").rows()
    totals = [[charge, f"{usd:,.2f}"] for charge, usd in [*by_charge, ("Total", lines["amount_usd"].sum())]]
    about = "Positive amounts are paid to the participant. A posting above 0 is a later settlement of the run."
    if form == "html":
        print(
            page(
                f"Statement for {title}",
                [f"<p>{about}</p>", table(["Charge", "Amount, $"], totals), table(HEADERS, rows, TEXT)],
            )
        )
        return
    say(f"Statement for {title}", "bold")
    print_table(HEADERS, rows, TEXT)
    say(f"\n{about}\n", "dim")
    print_table(["Charge", "Amount, $"], totals)
