"""Commands that run whole days from a system's files, and report on them."""

from pathlib import Path
from typing import Annotated

import typer

from .options import STORE, AsJson, Config, Day, Overrides, Policy, Store, Study, print_json


def demo(
    day: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The operating day.")] = "2020-07-06",
    store: Store = STORE,
    system: Annotated[str, typer.Option(metavar="DIR", help="A system's folder.")] = "rts-gmlc",
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """Run a whole market day: day-ahead, real time, checks, settlement and a report."""
    from ...data.readers.systems import settings_for
    from ...flows.launch import demo as running
    from ..day_summary import print_day
    from ..report import write_report
    from ..terminal import step_display

    settings = settings_for(system, config, overrides or [], running.DEMO_SETTINGS)
    with step_display() as progress:
        summary = running.demo(day, store, system, settings, progress)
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
    from ...flows.launch import backtest as backtesting
    from ...flows.studies.policies import policies_from
    from ..study_summary import print_study
    from ..terminal import step_display

    policies = policies_from(system, config, overrides or [], vary or [], policy or [])
    study = study or " ".join(
        [backtesting.study_name(system, first, last), *([config.stem] if config else []), *(overrides or [])]
    )
    with step_display() as progress:
        results = backtesting.backtest(
            system, first, last, store, policies, study, workers, cluster, block_days, progress
        )
    (print_json if as_json else print_study)(results)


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

    say(str(write_report(store, day, study, policy, output)), wrap=False)
