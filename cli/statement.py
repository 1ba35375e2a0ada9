"""A participant's statement: for the terminal, as CSV or as HTML."""

from typing import Any

import polars as pl

from .html import page, table
from .results import write_result
from .terminal import print_table, say

LINE_HEADERS = ["Interval, UTC", "Run", "Posting", "Resource", "Charge", "Quantity", "Per", "Price, $", "Amount, $"]
TEXT_COLUMNS = (0, 1, 3, 4, 6)
TOTAL_HEADERS = ["Charge", "Amount, $"]
WORKING = "How the uplift was worked out, in $ and UTC"
WORKING_HEADERS = ["Interval, UTC", "Posting", "Resource", "Charge", "Amount, $", "Working"]
ABOUT = "Positive amounts are paid to the participant. A posting above 0 is a later settlement of the run."


def write_statement(lines: pl.DataFrame, title: str, form: str) -> None:
    """Write ledger lines to standard output as csv; or, with their totals by charge, as html or a table."""
    if form == "csv":
        write_result(lines, form)
        return
    heading = f"Statement for {title}"
    rows = [_line_row(line) for line in lines.iter_rows(named=True)]
    totals = _total_rows(lines)
    working = [_working_row(line) for line in lines.drop_nulls("working").iter_rows(named=True)]
    if form == "html":
        parts = [f"<p>{ABOUT}</p>", table(TOTAL_HEADERS, totals), table(LINE_HEADERS, rows, left=TEXT_COLUMNS)]
        if working:
            parts.insert(2, f"<h2>{WORKING}</h2>{table(WORKING_HEADERS, working, left=(0, 2, 3), prose=(5,))}")
        print(page(heading, parts))
    else:
        say(heading, "bold")
        print_table(LINE_HEADERS, rows, left=TEXT_COLUMNS)
        if working:
            say(f"\n{WORKING}", "bold")
        for time, posting, resource, charge, usd, words in working:
            say(f"{time}, posting {posting}, {resource}, {charge} {usd}: {words}")
        say(f"\n{ABOUT}\n", "dim")
        print_table(TOTAL_HEADERS, totals)


def _line_row(line: dict[str, Any]) -> list[str]:
    return [
        f"{line['interval_start']:%Y-%m-%d %H:%M}",
        line["run_id"],
        str(line["posting"]),
        line["resource"] or "",
        f"{line['charge']} {line['detail'] or ''}".strip(),
        f"{line['quantity']:,.4f}",
        line["per"],
        f"{line['price_usd']:,.4f}",
        f"{line['amount_usd']:,.2f}",
    ]


def _working_row(line: dict[str, Any]) -> list[str]:
    time, _, posting, resource, charge, *_, usd = _line_row(line)
    return [time, posting, resource, charge, usd, line["working"]]


def _total_rows(lines: pl.DataFrame) -> list[list[str]]:
    totals = lines.group_by("charge").agg(pl.col("amount_usd").sum()).sort("charge").rows()
    totals.append(("Total", lines["amount_usd"].sum()))
    return [[charge, f"{usd:,.2f}"] for charge, usd in totals]
