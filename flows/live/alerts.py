"""What a publication is worth telling: its summary, and the events that one can alert on."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import polars as pl

from ...data.schema import OPERATOR
from ..market.runs import Published

HOURS = pl.col("minutes") / 60
TOTALS = {
    "Load, MWh": "load_mw",
    "Energy cost, $": "energy_cost_usd_per_h",
    "Reserve cost, $": "reserve_cost_usd_per_h",
    "Risk cost, $": "risk_cost_usd_per_h",
    "Shortage, MWh": "shortage_mw",
    "Violations, MWh": "violation_mw",
}


@dataclass(frozen=True)
class Event:
    name: str  # after "rsced."
    text: str
    labels: dict[str, str] = field(default_factory=dict)


def title(published: Published) -> str:
    manifest = published.entry.manifest
    if not manifest.runs:
        return f"Settlement {manifest.number} of {manifest.operating_day}"
    return manifest.runs[0] + (f" to {manifest.runs[-1]}" if len(manifest.runs) > 1 else "")


def operator_usd(published: Published) -> dict[str, float]:
    own = published.tables["ledger"].filter(participant=OPERATOR)
    return {rule: float(usd) for rule, usd in own.group_by("rule").agg(pl.col("amount_usd").sum()).sort("rule").rows()}


def events_of(published: Published, complete: bool) -> Iterator[Event]:
    """`complete`: the run is the last that its market needs for the day."""
    manifest = published.entry.manifest
    tables = published.tables
    name = title(published)
    labels = {"market": manifest.market, "day": manifest.operating_day}
    if "runs" in tables:
        yield Event("market.cleared", f"{name} is published.", labels | {"complete": str(complete).lower()})
        runs = tables["runs"]
        intervals = tables["intervals"]
        for kind, column in (("shortage", "shortage_mw"), ("violation", "violation_mw")):
            if (mw := intervals.select(pl.col(column).max()).item()) > 1e-3:
                yield Event(f"alert.{kind}", f"{name}: a {kind} of up to {mw:,.1f} MW.", labels)
        if runs["flags"].str.contains("stale_input").any():
            yield Event("alert.stale-input", f"{name} used an old forecast or reading.", labels)
        if (runs["status"] != "cleared").any():
            why = next(
                (note for note in manifest.notes if note.startswith("Fallback")), "It stopped at the time limit."
            )
            yield Event("alert.fallback", f"{name}: {why}", labels)
    else:
        yield Event("day.settled", f"{name} posted {len(tables['ledger']):,} lines.", labels)
    if "adequacy" in tables:
        first = tables["adequacy"].filter(rule=tables["adequacy"]["rule"][0])  # the rule that the market leads with
        if (usd := (first["merchandising_surplus_usd_per_h"] - first["lost_opportunity_usd_per_h"]).min()) < -0.01:  # type: ignore[operator]
            yield Event(
                "alert.revenue-deficit", f"{name}: {first['rule'][0]} falls short by up to {usd:,.2f} $/h.", labels
            )


def summary(published: Published) -> str:
    """As Markdown."""
    tables = published.tables
    rows = []
    if "runs" in tables:
        flags = sorted(set(",".join(tables["runs"]["flags"]).split(",")) - {""})
        rows.append(("Status", ", ".join([*sorted(set(tables["runs"]["status"])), *flags])))
        rows += [
            (name, f"{tables['intervals'].select((pl.col(c) * HOURS).sum()).item():,.2f}") for name, c in TOTALS.items()
        ]
        prices = tables["prices"].filter(rule=tables["prices"]["rule"][0])["price_usd_per_mwh"]
        rows.append(("Prices, $/MWh", f"{prices.min():,.2f} to {prices.max():,.2f}"))
    rows += [(f"Operator nets under {rule}, $", f"{usd:,.2f}") for rule, usd in operator_usd(published).items()]
    return "\n".join(
        [f"# {title(published)}", "", "| | |", "|---|--:|", *(f"| {name} | {value} |" for name, value in rows)]
    )
