"""Compares the tables `constraints` and `price_terms`: the limits behind each S-LMP."""

import numpy as np
import polars as pl

from ....data.arrays import Floats, Ints, sum_by
from ..certificate import NONE, numbers_of, positions
from ..faults import FAULTS_OF_A_KIND, ROUNDING, Unreadable, differs, mismatch
from ..proof import Proof
from .limit_keys import LimitKeys
from .rows import Published


def compare_terms(published: Published, proof: Proof) -> None:
    """Each limit's shadow price, its rent, and its part at each bus."""
    conditions = proof.conditions
    outcome = proof.dispatch.outcome
    interfaces = conditions.case.interfaces
    keys = LimitKeys(conditions)
    interval_of_row = np.full(len(conditions.timeline), NONE)
    interval_of_row[conditions.timeline.binding_rows] = np.arange(len(published.start_minutes))
    own_keys = [np.zeros(0, dtype=np.intp)]
    shadows: list[Floats] = [np.zeros(0)]
    rents = [np.zeros(0)]
    parts = []
    for term in proof.dispatch.duals.terms or ():
        is_binding = interval_of_row[term.rows] >= 0
        if not is_binding.any():
            continue
        rows = term.rows[is_binding]
        dual = term.dual[is_binding]
        part = proof.reference.beyond_in(rows, term.part[is_binding])
        rent = -(part * outcome.injection_mw[rows]).sum(axis=1)
        if term.interface != NONE:
            lines, weights = interfaces.branches.of(term.interface)
            rent += dual * (outcome.interface_mw[rows, term.interface] - outcome.flow_mw[np.ix_(rows, lines)] @ weights)
        own_keys.append(keys.of(interval_of_row[rows], term.contingency, term.stage, term.branch, term.interface))
        shadows.append(dual if term.branch == term.interface == NONE else np.abs(dual))
        rents.append(rent)
        parts.append(part)
    own = np.concatenate(own_keys)
    stated = keys.of_rows(published.intervals_of("constraints"), published.tables["constraints"], "constraints")
    published.compare_sums("constraints", "shadow_usd_per_mwh", stated, own, np.concatenate(shadows), keys.describe)
    published.compare_sums("constraints", "rent_usd_per_h", stated, own, np.concatenate(rents), keys.describe)
    _compare_parts(published, keys, conditions.case.buses, own_keys[1:], shadows[1:], parts)


def _compare_parts(
    published: Published,
    keys: LimitKeys,
    buses: list[str],
    own_keys: list[Ints],
    shadows: list[Floats],
    parts: list[Floats],
) -> None:
    """`price_terms` is long. Its rows come in stretches of one limit, so only the first of each is looked up."""
    frame = published.tables["price_terms"]
    limit_columns = ["run_id", "interval_start", "contingency", "stage", "branch", "interface", "shadow_usd_per_mwh"]
    is_first = frame.select(
        pl.any_horizontal(pl.col(limit_columns).ne_missing(pl.col(limit_columns).shift()))
    ).to_series()
    firsts = Published(
        {"price_terms": frame.filter(is_first)}, published.start_minutes, published.run_ids, published.faults
    )
    heads = firsts.tables["price_terms"]
    stated_keys = keys.of_rows(firsts.intervals_of("price_terms"), heads, "price_terms")
    every_key = np.unique(np.concatenate([stated_keys, *own_keys]))
    stated_place = np.searchsorted(every_key, stated_keys)
    bus = positions(frame["bus"], buses)
    if (bus < 0).any():
        raise Unreadable(f"`price_terms` has a row for an unknown bus, {frame['bus'][int(bus.argmin())]}")
    lengths = np.diff(is_first.arg_true().to_numpy().astype(np.intp), append=len(frame))
    bus += (stated_place * len(buses)).repeat(lengths)
    off = sum_by(bus, numbers_of(frame["usd_per_mwh"]), len(every_key) * len(buses)).reshape(-1, len(buses))

    stated_shadow = numbers_of(heads["shadow_usd_per_mwh"])
    right_shadow = np.zeros((2, len(every_key)))  # a limit may bind both ways, and then has two
    for own, shadow, part in zip(own_keys, shadows, parts, strict=True):
        place = np.searchsorted(every_key, own)
        off[place] -= part
        right_shadow[:, place] = shadow, right_shadow[0, place]
    is_wrong = np.all([differs(stated_shadow, each[stated_place]) for each in right_shadow], axis=0)
    for head in np.flatnonzero(is_wrong)[:FAULTS_OF_A_KIND].tolist():
        t, limit = keys.describe(int(stated_keys[head]))
        right = right_shadow[0, stated_place[head]]
        published.faults.add(t, mismatch(f"`price_terms.shadow_usd_per_mwh` of {limit}", stated_shadow[head], right))
    np.abs(off, out=off)
    for place in np.flatnonzero(~(off.max(axis=1, initial=0) <= ROUNDING))[:FAULTS_OF_A_KIND].tolist():
        t, limit = keys.describe(int(every_key[place]))
        worst = int(off[place].argmax())
        published.faults.add(
            t, f"`price_terms` of {limit} is off at bus {buses[worst]} by {off[place, worst]:.4g} $/MWh"
        )
