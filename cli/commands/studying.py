"""Commands that run whole days from a system's files, and report on them."""

from pathlib import Path
from typing import Annotated

import typer

from .options import STORE, AsJson, Config, Day, Overrides, Policy, Store, Study


def demo(
    day: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The operating day.")] = "2020-07-06",
    store: Store = STORE,
    system: Annotated[str, typer.Option(metavar="DIR", help="A system's folder.")] = "rts-gmlc",
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """Run a whole market day: day-ahead, real time, checks, settlement and a report."""
    from ... import flows
    from ...data.readers.systems import settings_for
    from ...flows.market.demo_settings import DEMO_SETTINGS
    from ..day_summary import print_day
    from ..progress import step_display
    from ..report import write_report

    settings = settings_for(system, config, overrides or [], DEMO_SETTINGS)
    with step_display() as progress:
        summary = flows.demo(day, store, system, settings, progress)
        progress("Write the report", 0, 1)
        page = write_report(store, day=day)
    print_day(summary, page)


def backtest(
    system: Annotated[str, typer.Argument(metavar="SYSTEM", help="A system's folder, or rts-gmlc.")],
    first: Annotated[str, typer.Option("--from", metavar="DAY", help="The first day.")],
    last: Annotated[str, typer.Option("--to", metavar="DAY", help="The last day, included.")],
    store: Store = STORE,
    config: Config = None,
    overrides: Overrides = None,
    vary: Annotated[list[str] | None, typer.Option(metavar="KEY=A,B", help="A policy a value. Repeatable.")] = None,
    policy: Annotated[list[Path] | None, typer.Option(metavar="FILE.toml", help="A policy a file. Repeatable.")] = None,
    study: Study = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local processes; one a core.")] = None,
    cluster: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A running Dask scheduler.")] = None,
    block_days: Annotated[int, typer.Option(metavar="N", help="Days that one worker runs in a row.")] = 7,
    as_json: AsJson = False,
) -> None:
    """Compare policies over history. Run it again to resume."""
    from ... import flows
    from ...flows.launch.backtest import study_name
    from ...flows.studies.policies import policies_from
    from ..progress import step_display
    from ..study_summary import print_study
    from ..terminal import print_json

    policies = policies_from(system, config, overrides or [], vary or [], policy or [])
    if not study:
        name_parts = [study_name(system, first, last)]
        if config:
            name_parts.append(config.stem)
        name_parts += overrides or []
        study = " ".join(name_parts)
    with step_display() as progress:
        results = flows.backtest(
            system,
            first,
            last,
            store=store,
            policies=policies,
            study=study,
            workers=workers,
            cluster=cluster,
            block_days=block_days,
            progress=progress,
        )
    if as_json:
        print_json(results)
    else:
        print_study(results)


def report(
    store: Store = STORE,
    day: Day = None,
    study: Study = None,
    policy: Policy = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="By default in the store's reports/.")
    ] = None,
) -> None:
    """Write one HTML page about a day or a study: by default the latest."""
    from ..report import write_report
    from ..terminal import say

    path = write_report(store, day, study, policy, output)
    say(str(path), wrap=False)
