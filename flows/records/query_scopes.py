"""What the names in a query mean: which column of which view, through aliases, joins and subqueries."""

from dataclasses import dataclass, field
from typing import NamedTuple

from .query_conditions import Days
from .query_syntax import Node, function_of, walk


@dataclass(eq=False)
class Mention:
    """One place where a query reads a view, and the days that it still needs."""

    days: Days


class Column(NamedTuple):
    """`operating_day`, `interval_start` or `run_id`, as one mention gives it."""

    mention: Mention
    key: str


Columns = dict[str, Column | None]  # by name; None for one that is something else, or may be


@dataclass
class Scope:
    """What names mean after a FROM."""

    columns: Columns = field(default_factory=dict)
    tables: list[tuple[str, Columns]] = field(default_factory=list)  # by alias

    @property
    def mentions(self) -> set[Mention]:
        """Those that a condition here can name."""
        return {column.mention for _, columns in self.tables for column in columns.values() if column}

    def find(self, expression: Node) -> Column | None:
        """The column that an expression is, if it is just that."""
        if expression["class"] != "COLUMN_REF":
            return None
        *table, name = (part.lower() for part in expression["column_names"])
        return (self.columns_of(".".join(table)) if table else self.columns).get(name)

    def key_of(self, mention: Mention, expression: Node) -> str | None:
        """Which of this mention's columns an expression is, if any."""
        column = self.find(expression)
        return column.key if column and column.mention is mention else None

    def columns_of(self, alias: str) -> Columns:
        """Those of the one table that goes by this name."""
        matches = [columns for name, columns in self.tables if name == alias]
        return matches[0] if len(matches) == 1 else {}


def passed_on(query: Node, scope: Scope) -> Columns:
    """The columns of a subquery by which an outer query may narrow the views within it."""
    return _selected(query, scope) if _keeps_days_apart(query) else {}


def _keeps_days_apart(query: Node) -> bool:
    """Whether its rows with one value of a selected column are the same, whichever other rows its tables have."""
    for modifier in query.get("modifiers", []):
        is_plain_distinct = modifier["type"] == "DISTINCT_MODIFIER" and "distinct_on_targets" not in modifier
        if modifier["type"] != "ORDER_MODIFIER" and not is_plain_distinct:
            return False
    has_window = any(node.get("class") == "WINDOW" for node in walk({"selected": query["select_list"]}))
    return not has_window and "qualify" not in query and len(query.get("group_sets", [])) <= 1


def _selected(query: Node, scope: Scope) -> Columns:
    """The columns that a query gives, as far as its first star. Of two with one name, the first keeps it."""
    columns: Columns = {}
    for item in query["select_list"]:
        if item["class"] == "STAR":
            return _starred(item, scope) | columns
        if any(node.get("class") == "STAR" or function_of(node) in ("unnest", "unlist") for node in walk(item)):
            break  # it may give any number of columns, of any name
        name = item.get("alias") or item.get("column_names", [""])[-1]
        columns.setdefault(name.lower(), scope.find(item))
    return columns


def _starred(star: Node, scope: Scope) -> Columns:
    is_plain = not star["columns"] and not any(key.endswith("_list") or key == "expr" for key in star)
    if is_plain and "relation_name" in star:
        return scope.columns_of(star["relation_name"].lower())
    return scope.columns if is_plain and len(scope.tables) == 1 else {}
