"""Lays the charts out, with their scripts embedded."""

import json
from datetime import date
from html import escape
from pathlib import Path
from typing import Any

from ...data.errors import InputError
from ...data.store.store import DEFAULT_STORE, slug
from ...flows.studies.figures import Figures, figures
from ..day_summary import MARKET_ROWS
from ..html import page, table
from ..study_summary import ABOUT, policy_rows
from ..terminal import number
from . import charts

EXPORT = "window.vegaEmbed = vegaEmbed;"


def write_report(
    store: str | Path = DEFAULT_STORE,
    day: date | str | None = None,
    study: str | None = None,
    policy: str | None = None,
    output: str | Path | None = None,
) -> Path:
    """By default about the last live day, or else the last study. Returns the page's path."""
    found = figures(store, day, study, policy)
    path = Path(output or Path(store) / "reports" / f"{slug(str(found.summary.get('day') or found.title))}.html")
    text = page(found.title, [_totals(found), chart_grid(_sections(found))])
    return write_page(path, text)


def write_page(path: Path, text: str) -> Path:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another --output.") from None
    return path


def _totals(found: Figures) -> str:
    summary = found.summary
    if "policies" in summary:
        return f"<p>{summary['days']} days. {ABOUT}</p>" + table(["", *summary["policies"]], policy_rows(summary))
    settings = summary["settings"]
    chosen = [row for row in MARKET_ROWS if any(each[row[1]] for each in summary["markets"].values())]
    rows = [
        [name, *(number(each[key], digits) for _, key, digits in chosen)]
        for name, each in zip(("Day-ahead", "Real time"), summary["markets"].values(), strict=True)
    ]
    outages = sum(summary["contingencies"].values())
    totals = table(["", *(row[0] for row in chosen)], rows)
    about = f"Model {settings['model']}, alpha {settings['alpha']:g}, {outages} contingencies."
    return f"<p>{escape(about)}</p><div class=grid><div class=wide>{totals}</div></div>"


def _sections(found: Figures) -> list[tuple[str, str, Any, bool]]:
    tables = found.tables
    study = "policies" in found.summary
    frontier = (
        "Each policy's mean day."
        if study
        else "The hour of highest load, cleared again at each alpha with the same units online."
    )
    return [
        ("Cost against risk", frontier, charts.frontier(tables["frontier"], study), False),
        (
            "Surplus and uplift by rule",
            "Per day. The rules are alternative books of one dispatch.",
            charts.books(tables["books"]),
            False,
        ),
        (
            "Prices on the network",
            f"Mean day-ahead {found.shown}. Red branches reached their rating.",
            charts.network(tables["buses"], tables["branches"]),
            False,
        ),
        (
            "Prices over time",
            f"The energy part of {found.shown}, within the range over buses.",
            charts.prices(tables["prices"]),
            False,
        ),
        ("Dispatch", "Real time. Charging and demand bids lie below zero.", charts.stack(tables["stack"]), True),
        (
            "The costliest contingencies",
            "What each put into day-ahead prices: line rent, or a unit's own-outage charge.",
            charts.contingencies(tables["contingencies"]),
            False,
        ),
        (
            "Winners and losers",
            f"The largest changes in net payment: {found.compared or 'nothing to compare'}.",
            charts.winners(tables["winners"]),
            False,
        ),
    ]


def chart_grid(sections: list[tuple[str, str, Any, bool]]) -> str:
    """Each section is a title, a line of text, a chart or None, and whether it takes the full width."""
    import vl_convert

    parts = []
    specs = {}
    for at, (title, about, chart, wide) in enumerate(sections):
        body = "<p>There is none to show.</p>" if chart is None else f'<div class=chart id="chart{at}"></div>'
        parts.append(f"<section{' class=wide' * wide}><h2>{escape(title)}</h2><p>{escape(about)}</p>{body}</section>")
        if chart is not None:
            specs[f"#chart{at}"] = (
                chart.properties(width="container").configure_view(stroke=None).to_dict(validate=False)
            )
    bundle = vl_convert.javascript_bundle(EXPORT).replace("</script", r"<\/script")
    data = json.dumps(specs).replace("<", r"\u003c")
    draw = f"for (const [id, spec] of Object.entries({data})) vegaEmbed(id, spec, {{renderer: 'svg', actions: false}});"
    return f"<div class=grid>{''.join(parts)}</div>\n<script>{bundle}</script>\n<script>{draw}</script>"
