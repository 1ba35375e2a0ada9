"""Plants faults, one at a time, and sees whether the checker alone, or the audit alone, catches each.

A fault replaces one piece of source text in a copy of the package. That copy runs a case to its end, whatever the
checker says, so that the fault can be seen to move money.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from planted import Fault, in_optimiser, in_settlement

ROOT = Path(__file__).resolve().parent.parent
LAYERS = ("data", "models", "settlement", "flows", "cli")


class Outcome(NamedTuple):
    """What a case came to."""

    balances: list[Any]  # by rule, participant and charge
    checker: list[str]  # the faults that each found
    audit: list[str]


def run_case(case: str, folder: Path) -> Outcome:
    """In the copy's own process."""
    from planted.cases import CASES

    from rsced import flows
    from rsced.flows.market import checking, steps

    assert Path(flows.__file__).is_relative_to(folder), "the installed package was imported, and not the copy"
    found = []

    def note_faults(run: Any, tables: Any) -> Any:
        found.extend(checking.check_run(checking.given_for(run), tables).faults)
        return tables

    steps.proved = note_faults
    steps.inadequacy = lambda _: []  # a guard of the optimiser's own
    store = CASES[case](folder)
    query = "SELECT rule, participant, charge, sum(amount_usd)::VARCHAR FROM ledger GROUP BY ALL ORDER BY ALL"
    return Outcome(flows.sql(query, store).rows(), found, flows.audit(store).faults)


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


def count_caught(faults: list[Fault], by: str) -> int:
    """Print the first thing that the `checker` or the `audit` says of each."""
    true = {case: outcome_of(case) for case in {fault.case for fault in faults}}
    assert not any(outcome.checker or outcome.audit for outcome in true.values()), "a true result was refused"
    caught = 0
    for fault in faults:
        planted = outcome_of(fault.case, fault)
        assert planted.balances != true[fault.case].balances, f"{fault.name}: it moves no money in its case"
        found = getattr(planted, by)
        caught += bool(found)
        print(f"{fault.name}\n    {found[0] if found else 'MISSED'}", flush=True)
    print(f"The {by} caught {caught} of {len(faults)}.")
    return caught


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(run_case(sys.argv[1], Path(sys.argv[2]))))
    else:
        caught = count_caught(in_optimiser.FAULTS, "checker") + count_caught(in_settlement.FAULTS, "audit")
        sys.exit(caught < len(in_optimiser.FAULTS) + len(in_settlement.FAULTS))
