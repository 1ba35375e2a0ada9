"""Lists what a program may rely on, as sets of names. A later release may add to each set, but take nothing away."""

import dataclasses
import inspect
from importlib import import_module
from pathlib import Path

import typer.main

from rsced import flows
from rsced.cli.main import app

CASES = Path(__file__).parent.parent / "cases"
FLOWS = [
    "day_ahead:day_ahead",
    "real_time:real_time",
    "market_day:market_day",
    *(f"housekeeping:{name}" for name in ("settle", "upkeep", "inbox", "trades")),
]
BOOK_METHODS = ("read", "submit", "announce", "split", "settle")


def commands(command, path):
    """Each command with its flags, and its arguments by position."""
    yield path
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for position, _ in enumerate(arguments):
        yield f"{path} <argument {position}>"
    for option in (each for each in command.params if each not in arguments):
        for flag in (*option.opts, *option.secondary_opts):
            yield f"{path} {flag} = {option.default}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{path} {name}")


def parameters(name, function):
    """Each parameter with its position and default."""
    yield name
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        default = "required" if parameter.default is parameter.empty else parameter.default
        yield f"{name}({position}: {parameter.name} = {default})"


def python_names():
    for name in flows.__all__:
        public = getattr(flows, name)
        if inspect.isfunction(public) or name == "Book":
            yield from parameters(name, public)
        else:
            yield from (f"{name} is a {base.__name__}" for base in public.__mro__)
    for method in BOOK_METHODS:
        yield from parameters(f"Book.{method}", getattr(flows.Book, method))
    yield from parameters("write_report", import_module("rsced.cli.report").write_report)
    for entrypoint in FLOWS:
        module, name = entrypoint.split(":")
        flow = getattr(import_module(f"rsced.flows.{module}"), name)
        yield from parameters(f"{entrypoint} as {flow.name}", flow.fn)


def keys(result, path):
    """The path of every key, at any depth."""
    if dataclasses.is_dataclass(result):
        result = dataclasses.asdict(result)
    if isinstance(result, dict):
        for key, value in result.items():
            yield f"{path}.{key}"
            yield from keys(value, f"{path}.{key}")
    elif isinstance(result, list):
        for item in result:
            yield from keys(item, f"{path}[]")


def results(frozen, store):
    """What the functions behind `--json` return, on the frozen folder and a copy of its store."""
    three_bus = CASES / "three_bus.m"
    tight = flows.load_settings(CASES / "three_bus.toml", ["model=psced", "preventive_factor=0.1"])
    wind = store.parent / "wind.csv"
    wind.write_text("3\n10\n30\n")
    book = flows.Book("open", store)
    yield "clear", flows.clear(three_bus, flows.load_settings(CASES / "three_bus.toml", ["alpha=0"]))
    yield "clear", flows.clear(three_bus, tight)
    yield "clear", flows.clear(three_bus, flows.Settings(model="cvar-ed"), renewables=wind)
    yield "explain", flows.explain(3, case=three_bus, settings=tight)
    yield "explain", flows.explain("east", "2026-03-02 18:00", store=store)
    yield "audit", flows.audit(store)
    yield "replay", flows.replay("rt-20260303-0010", store)
    yield "ingest", flows.ingest(frozen / "feed/meter-1.csv", store)
    yield "run", flows.run("real-time", store, at="2026-03-03 00:15")
    yield "announce", book.announce()
    yield "submit", book.submit(book.accepted["trade-1"][0])
    yield "trade_demo", flows.trade_demo(store.parent / "demo-store")
    yield "statement", dict.fromkeys(flows.statement("City", store).columns)
    policies = {"plain": flows.Settings(model="ed", rules="s-lmp", assess=True)}
    yield "backtest", flows.backtest(frozen / "market", "2026-03-03", "2026-03-03", store, policies, "second", 1)


def describe_interface(frozen, store):
    settings = flows.Settings().model_dump(mode="json")
    return {
        "commands": sorted(commands(typer.main.get_command(app), "rsced")),
        "settings": sorted(f"{key} = {value}" for key, value in settings.items()),
        "python": sorted(python_names()),
        "json": sorted({key for name, result in results(frozen, Path(store)) for key in keys(result, name)}),
    }
