"""Commands about one interval."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ...data.errors import CheckError
from .options import FAULTS_SHOWN, STORE, AsJson, At, Config, Overrides, Policy, Renewables, Store


def clear(
    case: Annotated[Path, typer.Argument(metavar="CASE", help="A MATPOWER or PSS/E RAW file, or PyPSA's CSV folder.")],
    config: Config = None,
    overrides: Overrides = None,
    renewables: Renewables = None,
    at: At = None,
    check: Annotated[
        bool | None, typer.Option(help="Run the independent checker. By default, up to 30,000 buses.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Clear one interval of a case, with prices and settlement."""
    from ... import flows
    from ..case_summary import print_case
    from ..terminal import print_json

    settings = flows.load_settings(config, overrides or [])
    result = flows.clear(case, settings, check, at, renewables)
    if as_json:
        print_json(result)
    else:
        print_case(result)


def check(
    case: Annotated[Path, typer.Argument(metavar="CASE", help="The case that was cleared.")],
    result: Annotated[Path, typer.Argument(metavar="RESULT.json", help="What `rsced clear --json` printed.")],
    config: Config = None,
    overrides: Overrides = None,
    renewables: Renewables = None,
    at: At = None,
) -> None:
    """Prove a result feasible, optimal and rightly priced for this case and these settings, without solving."""
    from ... import flows
    from ..terminal import say

    found = flows.check(case, result, flows.load_settings(config, overrides or []), at, renewables)
    if found.faults:
        hint = "It is judged by the case and the settings given here. Give the same --config and --set as to `clear`."
        raise CheckError("\n  ".join([f"{result} failed its check:", *found.faults[:FAULTS_SHOWN]]) + f"\n{hint}")
    claim = "optimal" if found.proof == "optimal" else "within its stated gap"
    say(f"Check passed: {result} is feasible in every contingency, {claim}, and priced by its duals.", "bold")
    say(f"It costs {found.objective:,.2f} $/h, and no dispatch can cost less than {found.lower_bound:,.2f} $/h.")


def explain(
    bus: Annotated[str, typer.Argument(metavar="BUS", help="The bus's name or number.")],
    at: At = None,
    market: Annotated[Literal["day_ahead", "real_time"], typer.Option(help="Whose price.")] = "real_time",
    store: Store = STORE,
    policy: Policy = None,
    case: Annotated[Path | None, typer.Option(metavar="FILE", help="Clear this case, and use no store.")] = None,
    config: Config = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Say which lines and contingencies make up the price at a bus."""
    from ... import flows
    from ..explanation import print_explanation
    from ..terminal import print_json

    settings = flows.load_settings(config, overrides or []) if case or config or overrides else None
    result = flows.explain(bus, at=at, market=market, store=store, case=case, settings=settings, policy=policy)
    if as_json:
        print_json(result)
    else:
        print_explanation(result)
