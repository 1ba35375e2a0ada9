"""The events that a publication gives rise to: that it happened, and anything an operator should be alerted to."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from ...data.offers import CLIPPED
from ...data.store.store import Store
from ..market.steps import Published
from ..market.stored import StoredDay

ALERT_ABOVE_MW = 1e-3
ALERT_BELOW_USD_PER_H = -0.01


@dataclass(frozen=True)
class Event:
    """Something that a job has to tell. Inside a flow it becomes the Prefect event `rsced.<name>`."""

    name: str
    text: str
    labels: dict[str, str] = field(default_factory=dict)

    @property
    def is_alert(self) -> bool:
        """Whether it calls for an operator's attention."""
        return self.name.startswith("alert")


def title(published: Published) -> str:
    """A publication's name in messages: its run, its range of runs, or its settlement."""
    manifest = published.entry.manifest
    if not manifest.runs:
        return f"Settlement {manifest.number} of {manifest.operating_day}"
    if len(manifest.runs) == 1:
        return manifest.runs[0]
    return f"{manifest.runs[0]} to {manifest.runs[-1]}"


def events_of(store: Store, published: Published) -> Iterator[Event]:
    """The event that announces a market run or a settlement, and then its alerts."""
    manifest = published.entry.manifest
    tables = published.tables
    name = title(published)
    labels = {"market": manifest.market, "day": manifest.operating_day}
    if "runs" in tables:
        complete = "true" if _completes_its_day(store, published) else "false"
        yield Event("market.cleared", f"{name} is published.", labels | {"complete": complete})
        yield from _dispatch_alerts(published, labels)
    else:
        yield Event("day.settled", f"{name} posted {len(tables['ledger']):,} lines.", labels)
    if "adequacy" in tables:
        yield from _revenue_alerts(published, labels)


def _completes_its_day(store: Store, published: Published) -> bool:
    """Whether this run is the last that its market needs for the day."""
    manifest = published.entry.manifest
    last_start = StoredDay(store, date.fromisoformat(manifest.operating_day)).starts[-1]
    return manifest.through in (None, last_start.isoformat())


def _dispatch_alerts(published: Published, labels: dict[str, str]) -> Iterator[Event]:
    name = title(published)
    runs = published.tables["runs"]
    for kind in ("shortage", "violation"):
        worst_mw = published.tables["intervals"].select(pl.col(f"{kind}_mw").max()).item()
        if worst_mw > ALERT_ABOVE_MW:
            yield Event(f"alert.{kind}", f"{name}: a {kind} of up to {worst_mw:,.1f} MW.", labels)
    if runs["flags"].str.contains("stale_input").any():
        yield Event("alert.stale-input", f"{name} used an old forecast or reading.", labels)
    for note in published.entry.manifest.notes:
        if note.startswith(CLIPPED):
            yield Event("alert.offer-clipped", f"{name}: {note}", labels)
    if (runs["status"] == "inexact_losses").any():
        yield Event("alert.losses", f"{name}: its losses could not be made to match its flows.", labels)
    if runs["status"].is_in(["fallback", "time_limit"]).any():
        fallback_notes = [note for note in published.entry.manifest.notes if note.startswith("Fallback")]
        cause = fallback_notes[0] if fallback_notes else "It stopped at the time limit."
        yield Event("alert.fallback", f"{name}: {cause}", labels)


def _revenue_alerts(published: Published, labels: dict[str, str]) -> Iterator[Event]:
    """An alert if, under the rule that the market leads with, the surplus does not cover lost opportunity cost."""
    adequacy = published.tables["adequacy"]
    rule = adequacy["rule"][0]
    left_over = pl.col("merchandising_surplus_usd_per_h") - pl.col("lost_opportunity_usd_per_h")
    worst_usd_per_h = adequacy.filter(rule=rule).select(left_over.min()).item()
    if worst_usd_per_h < ALERT_BELOW_USD_PER_H:
        text = f"{title(published)}: {rule} falls short by up to {worst_usd_per_h:,.2f} $/h."
        yield Event("alert.revenue-deficit", text, labels)
