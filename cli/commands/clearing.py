"""Commands about one interval."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from .options import STORE, AsJson, At, Config, Overrides, Policy, Renewables, Store


def clear(
    case: Annotated[Path, typer.Argument(metavar="CASE", help="A MATPOWER or PSS/E RAW file, or PyPSA's CSV folder.")],
    config: Config = None,
    overrides: Overrides = None,
    renewables: Renewables = None,
    at: At = None,
    check: Annotated[
        bool | None, typer.Option(help="Run the independent checker. By default, on all but large cases.")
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
