"""Writes the pages that come from the code: `make docs`."""

from pathlib import Path
from typing import Any

from rsced.data.certificate import DECISIONS, DUALS, INSTRUCTIONS
from rsced.data.schema import KEY, SCHEMA, Columns
from rsced.data.settings import OWN_KEYS, Settings
from rsced.data.sources import Source, shipped
from rsced.data.store.ready_views import READY
from rsced.flows.live.deployments import prefect_yaml

DOCS = Path(__file__).parent
NOTICE = "<!-- Generated from {} by `make docs`. Edit that file. -->"
SQL_TYPES = {"String": "VARCHAR", "Float64": "DOUBLE", "Int32": "INTEGER", "Datetime": "TIMESTAMP"}


def pages() -> dict[Path, str]:
    """The text that each generated file should have."""
    return {
        DOCS / "data-dictionary.md": "\n".join(data_dictionary()) + "\n",
        DOCS / "certificate.md": "\n".join(certificate()) + "\n",
        DOCS / "settings.md": "\n".join(settings()) + "\n",
        DOCS / "source-keys.md": "\n".join(source_keys()) + "\n",
        DOCS / "../prefect.yaml": prefect_yaml("rsced-store", Settings()),
    }


def data_dictionary() -> list[str]:
    """The lines of the page that describes every view and column."""
    lines = ["# Data dictionary", "", NOTICE.format("data/schema.py"), ""]
    lines += ["The views of runs begin with these columns.", "", *_column_table(KEY)]
    for name, table in SCHEMA.items():
        lines += ["", f"## {name}", "", table.about, "", *_column_table({**table.own, **table.added})]
    lines += ["", "## Ready-made views", "", "| View | Holds |", "|---|---|"]
    lines += [f"| `{name}` | {view.about} |" for name, view in READY.items()]
    return lines


def certificate() -> list[str]:
    """The lines of the page that describes every item of a certificate."""
    lines = ["# Items of a certificate", "", NOTICE.format("data/certificate.py"), ""]
    lines += [
        "These are the rows of the view `certificates`, by which runs are [proved](proofs.md). `rsced clear --json`"
    ]
    lines += [
        "has them by problem and item, each as contingency, element, number and value. Zeros are left out, and so"
    ]
    lines += ["are the decisions that the other tables publish."]
    for title, items in (("Decisions", DECISIONS), ("Instructions", INSTRUCTIONS), ("Duals", DUALS)):
        lines += ["", f"## {title}", "", "| Item | Element | Meaning |", "|---|---|---|"]
        lines += [f"| `{name}` | {item.element} | {item.about} |" for name, item in items.items()]
    return lines


def settings() -> list[str]:
    """The lines of the page that describes every setting."""
    lines = ["# Settings", "", NOTICE.format("data/settings.py"), ""]
    lines += ["Put settings in a TOML file for `--config`, or give `--set KEY=VALUE`, which wins. With `--set`,"]
    lines += ["write a list as `a,b`, and unset a value with `KEY=`. An unknown key is an error.", ""]
    lines += ["| Key | Default | Meaning |", "|---|---|---|"]
    for name, field in Settings.model_fields.items():
        if name in OWN_KEYS:
            continue
        meaning = " ".join((field.description or "").split())
        lines.append(f"| `{name}` | {_default_cell(field.default)} | {meaning} |")
    return lines


def source_keys() -> list[str]:
    """The lines of the page that describes every key of a source, and every shipped one."""
    lines = [
        "# Keys of a source",
        "",
        NOTICE.format("data/sources.py"),
        "",
        "See [operators' downloads](sources.md).",
        "",
    ]
    lines += ["| Key | Default | Meaning |", "|---|---|---|"]
    for name, field in Source.model_fields.items():
        default = "required" if field.is_required() else _default_cell(field.default or None)
        lines.append(f"| `{name}` | {default} | {field.description} |")
    lines += ["", "## Shipped sources", "", "| Name | Kind | Files | Labels from |", "|---|---|---|---|"]
    for name in shipped():
        source = Source.model_validate(name)
        labels = [*source.series, *([source.value or "*"] if "*" in (source.value or "*") or not source.series else [])]
        cells = [", ".join(f"`{each}`" for each in texts) for texts in (source.files, labels)]
        lines.append(f"| `{name}` | {source.kind} | {cells[0]} | {cells[1].replace('`*`', 'the headers')} |")
    return lines


def _column_table(columns: Columns) -> list[str]:
    lines = ["| Column | Type | Meaning |", "|---|---|---|"]
    for name, (kind, about) in columns.items():
        polars_type = type(kind).__name__
        sql_type = SQL_TYPES.get(polars_type, polars_type.upper())
        lines.append(f"| `{name}` | {sql_type} | {about} |")
    return lines


def _default_cell(default: Any) -> str:
    """A default as `--set` would take it."""
    if isinstance(default, tuple):
        default = ",".join(default)
    if isinstance(default, bool):
        default = str(default).lower()
    return "unset" if default in (None, "") else f"`{default}`"


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
