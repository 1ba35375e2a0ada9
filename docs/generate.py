"""Writes the pages that come from the code: `make docs`."""

from pathlib import Path

from rsced.data.schema import KEY, SCHEMA, Columns
from rsced.data.settings import Settings
from rsced.data.store.ready_views import READY
from rsced.flows.live.deployments import prefect_yaml

NOTICE = "<!-- Generated from {} by `make docs`. Edit that file. -->"
SQL_TYPES = {"String": "VARCHAR", "Float64": "DOUBLE", "Int32": "INTEGER", "Datetime": "TIMESTAMP"}


def column_rows(columns: Columns) -> list[str]:
    rows = ["| Column | Type | Meaning |", "|---|---|---|"]
    for name, (kind, about) in columns.items():
        base = type(kind).__name__
        rows.append(f"| `{name}` | {SQL_TYPES.get(base, base.upper())} | {about} |")
    return rows


def data_dictionary() -> list[str]:
    lines = [
        "# Data dictionary",
        "",
        NOTICE.format("data/schema.py"),
        "",
        "The views of runs begin with these columns.",
        "",
    ]
    lines += column_rows(KEY)
    for name, table in SCHEMA.items():
        lines += ["", f"## {name}", "", table.about, "", *column_rows(table.own)]
    lines += ["", "## Ready-made views", "", "| View | Holds |", "|---|---|"]
    lines += [f"| `{name}` | {view.about} |" for name, view in READY.items()]
    return lines


def settings() -> list[str]:
    lines = ["# Settings", "", NOTICE.format("data/settings.py"), ""]
    lines += ["Put settings in a flat TOML file for `--config`, or give `--set KEY=VALUE`, which wins. With `--set`,"]
    lines += ["write a list as `a,b`, and unset a value with `KEY=`. An unknown key is an error.", ""]
    lines += ["| Key | Default | Meaning |", "|---|---|---|"]
    for name, field in Settings.model_fields.items():
        value = ",".join(field.default) if isinstance(field.default, tuple) else field.default
        default = "unset" if value in (None, "") else f"`{str(value).lower() if isinstance(value, bool) else value}`"
        lines.append(f"| `{name}` | {default} | {' '.join((field.description or '').split())} |")
    return lines


def pages() -> dict[Path, str]:
    made = {"data-dictionary.md": data_dictionary(), "settings.md": settings()}
    texts = {name: "\n".join(lines) + "\n" for name, lines in made.items()}
    texts["../prefect.yaml"] = prefect_yaml("rsced-store", Settings())
    return {Path(__file__).parent / name: text for name, text in texts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
