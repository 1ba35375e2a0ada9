"""Plants faults in settlement, one at a time, and sees whether `rsced.flows.audit` alone catches each.

A fault replaces one piece of source text in a copy of the package. That copy runs a case and audits its own store.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
LAYERS = ("data", "models", "settlement", "flows", "cli")


class Fault(NamedTuple):
    name: str
    file: str
    old: str  # which must be in the file once
    new: str
    case: str


FAULTS = [
    Fault(
        "load's energy has the wrong sign",
        "settlement/charges/energy.py",
        '-pl.col("net_served_mwh")',
        'pl.col("net_served_mwh")',
        "turbine",
    ),
    Fault(
        "a five-minute interval is billed as an hour",
        "settlement/positions.py",
        'pl.coalesce("read_mwh", scheduled_mw * HOURS)',
        'pl.coalesce("read_mwh", scheduled_mw)',
        "turbine",
    ),
    Fault(
        "real time nets against the next day-ahead interval",
        "settlement/positions.py",
        "scheduled = day_ahead.select(index,",
        "scheduled = day_ahead.select(index - 1,",
        "turbine",
    ),
    Fault(
        "the meter is ignored",
        "settlement/positions.py",
        'pl.coalesce("read_mwh", scheduled_mw * HOURS)',
        "(scheduled_mw * HOURS)",
        "turbine",
    ),
    Fault(
        "an interval off the dispatch still counts",
        "settlement/uplift/counting.py",
        'pl.coalesce("hindrance", pl.when("is_off_dispatch").then(pl.lit("meter")))',
        'pl.col("hindrance")',
        "turbine",
    ),
    Fault(
        "make-whole leaves out day-ahead starts",
        "settlement/uplift/switching.py",
        "pl.concat([day_ahead, real_time])",
        "pl.concat([real_time])",
        "turbine",
    ),
    Fault(
        "make-whole takes the higher of two offers",
        "settlement/uplift/make_whole.py",
        'pl.min_horizontal("cost_usd_per_h", as_committed)',
        'pl.max_horizontal("cost_usd_per_h", as_committed)',
        "turbine",
    ),
    Fault(
        "amounts are rounded down",
        "settlement/money.py",
        '.round(6).round(0, mode="half_away_from_zero")',
        ".round(6).floor()",
        "turbine",
    ),
    Fault(
        "the own-outage line is missing",
        "settlement/charges/energy.py",
        '    "own_outage": "net_mwh",\n',
        "",
        "every feature",
    ),
    Fault(
        "make-whole is shared by intervals, not by energy",
        "settlement/charges/make_whole.py",
        'pl.col("served_mwh", "weight").sum()',
        'pl.col("served_mwh").sum(), weight=pl.len()',
        "every feature",
    ),
    Fault(
        "rights are never cut",
        "settlement/charges/rights.py",
        "pl.min_horizontal(fund, target.clip(0).sum().over(WHEN))",
        "target.clip(0).sum().over(WHEN)",
        "every feature",
    ),
    Fault(
        "pay-as-bid pays fixed reserve its market price",
        "settlement/charges/fixed_reserves.py",
        "pays_offers: bool = True",
        "pays_offers: bool = False",
        "every feature",
    ),
    Fault(
        "real-time LOC pays again for MW sold day-ahead",
        "settlement/uplift/opportunity.py",
        'pl.col("size_mw").sum().over(PLACE) - sold_mw',
        'pl.col("size_mw").sum().over(PLACE)',
        "every feature",
    ),
    Fault(
        "day-ahead LOC ignores ramps",
        "settlement/uplift/hindsight.py",
        "if is_bound[self.row].any():",
        "if False:",
        "ramp",
    ),
    Fault(
        "a correction is posted on top of the one before",
        "flows/market/settling.py",
        "if entry.manifest.number < posting]",
        "if entry.manifest.number < posting - 1]",
        "every feature",
    ),
    Fault(
        "a trade is paid without its curtailment",
        "settlement/contracts.py",
        '(pl.col("payment_usd") * pl.col("curtailment")).cum_sum()',
        'pl.col("payment_usd").cum_sum()',
        "trades",
    ),
]


def turbine(folder: Path) -> Path:
    """A turbine is committed for noon, raises its offer, and is metered at half its dispatch for an hour."""
    from full_markets import run_with_corrections
    from small_markets import TURBINE, Market, during

    tables = {
        "offers": "unit,mw,price_usd_per_mwh,issued_at | base,200,20, | ct,100,50, | ct,100,90,2026-03-02 06:00",
        "meter": "time,unit,mwh,minutes | 2026-03-02 13:00,ct,30,60",
    }
    forecasts = {"load:B": during(12, 16, 230, 150)}
    actuals = {"load:B": during(12, 16, 231, 152)}
    market = Market(TURBINE, "", forecasts, actuals, {"rules": ["s-lmp"]}, tables)
    return run_with_corrections(market, folder, corrections=0)


def ramp(folder: Path) -> Path:
    """A cheap unit takes hours to follow a step in load, while a dear one sets the price."""
    from full_markets import run_with_corrections
    from small_markets import Market, during

    units = "unit,bus,max_mw,ramp_mw_per_min,committable | slow,A,300,0.5,no | peak,B,300,,no"
    settings = {"rules": ["s-lmp"], "real_time_minutes": 30}
    market = Market(units, "slow,300,20 | peak,300,90", {"load:B": during(12, 18, 200, 100)}, None, settings)
    return run_with_corrections(market, folder, corrections=0)


def every_feature(folder: Path) -> Path:
    """A random day under R-SCED, with a trip, changed offers, reserves, rights and a later meter correction."""
    from full_markets import full_market, run_with_corrections

    return run_with_corrections(full_market(0), folder, corrections=1)


def trades(folder: Path) -> Path:
    """The trading paper's two buses, whose first trade is curtailed."""
    from rsced.flows import Book, sql, trade_demo

    trade_demo(store=folder / "store")
    (name,) = sql("SELECT DISTINCT book FROM trades", folder / "store")["book"]
    Book(name, folder / "store").settle("windy")
    return folder / "store"


CASES = {"turbine": turbine, "ramp": ramp, "every feature": every_feature, "trades": trades}


class Outcome(NamedTuple):
    balances: list  # by rule, participant and charge
    faults: list[str]


def run_case(case: str, folder: Path) -> Outcome:
    """In the copy's own process."""
    from rsced import flows

    assert Path(flows.__file__).is_relative_to(folder), "the installed package was imported, and not the copy"
    store = CASES[case](folder)
    query = "SELECT rule, participant, charge, sum(amount_usd)::VARCHAR FROM ledger GROUP BY ALL ORDER BY ALL"
    return Outcome(flows.sql(query, store).rows(), flows.audit(store).faults)


def outcome_of(case: str, fault: Fault | None = None) -> Outcome:
    """Run a case on a copy of the package, with this fault in it."""
    with tempfile.TemporaryDirectory() as folder:
        package = Path(folder, "rsced")
        for layer in LAYERS:
            shutil.copytree(ROOT / layer, package / layer)
        if fault:
            source = (package / fault.file).read_text()
            assert source.count(fault.old) == 1, f"{fault.name}: its text is not in {fault.file} once"
            (package / fault.file).write_text(source.replace(fault.old, fault.new))
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([folder, str(ROOT / "tests")])}
        printed = subprocess.check_output([sys.executable, __file__, case, folder], env=environment)
    return Outcome(*json.loads(printed))


def main() -> int:
    true = {case: outcome_of(case) for case in CASES}
    assert not any(outcome.faults for outcome in true.values()), "a true store was refused"
    caught = 0
    for fault in FAULTS:
        planted = outcome_of(fault.case, fault)
        assert planted.balances != true[fault.case].balances, f"{fault.name}: it moves no money in its case"
        caught += bool(planted.faults)
        print(f"{fault.name}\n    {planted.faults[0] if planted.faults else 'MISSED'}", flush=True)
    print(f"The audit caught {caught} of {len(FAULTS)}.")
    return int(caught < len(FAULTS))


if __name__ == "__main__":
    if len(sys.argv) == 1:
        sys.exit(main())
    print(json.dumps(run_case(sys.argv[1], Path(sys.argv[2]))))
