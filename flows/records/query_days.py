"""The operating days that a query's answer can depend on, so that no other day's files need be opened.

Each mention of a view starts with every day. The conditions on it take days away, and so does a join to another
mention on the day, the run or the interval. Whatever is not understood here takes nothing away.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from ...data.schema import SCHEMA
from ...data.store.ready_views import READY
from .query_conditions import DAY, START, Calendar, Days
from .query_guard import FILE_READERS
from .query_syntax import Node, children, function_of, walk

RUN = "run_id"
KEYS = (DAY, START, RUN)
# The views whose rows of one day come from that day alone, with the columns of KEYS that they pass on.
DAILY_VIEWS = {name: KEYS for name, table in SCHEMA.items() if table.of_runs} | {
    "revenue": (DAY,),
    "rule_comparison": (DAY,),
    "uplift": (DAY,),
    "uplift_working": (DAY, START),
    "congestion_rent": (DAY,),
    "spread": (DAY,),
}
VIEWS = {*SCHEMA, *READY}
NAME_NO_VIEW = {*FILE_READERS.split(), "generate_series", "json_each", "json_tree", "range", "unnest"}
CLOCKS = {"current_date": "today", "current_timestamp": "now"}  # parsed as columns, and the functions that they mean
MOST_MENTIONS = 500  # a WITH query is followed each time that it is named, which can multiply


class _BeyondAnalysisError(Exception):
    """The query may read any view, in a way that is not followed here."""


@dataclass(eq=False)
class _Mention:
    """One place where a query reads a view."""

    days: Days


class _Column(NamedTuple):
    """A column of KEYS, as one mention gives it."""

    mention: _Mention
    key: str


Columns = dict[str, _Column | None]  # by name; None for one that is something else, or may be


@dataclass
class _Scope:
    """What names mean after a FROM."""

    columns: Columns = field(default_factory=dict)
    tables: list[tuple[str, Columns]] = field(default_factory=list)  # by alias

    @property
    def mentions(self) -> set[_Mention]:
        return {column.mention for _, columns in self.tables for column in columns.values() if column}

    def find(self, expression: Node) -> _Column | None:
        if expression["class"] != "COLUMN_REF":
            return None
        *table, name = (part.lower() for part in expression["column_names"])
        return (self.columns_of(".".join(table)) if table else self.columns).get(name)

    def columns_of(self, alias: str) -> Columns:
        matches = [columns for name, columns in self.tables if name == alias]
        return matches[0] if len(matches) == 1 else {}


def days_needed(trees: list[Node], calendar: Calendar) -> Days:
    """The days that these statements need. With the files of any other left out, their answer is the same."""
    needed: Days = frozenset()
    try:
        for tree in trees:
            needed |= _Analysis(tree, calendar).days()
    except (_BeyondAnalysisError, RecursionError):
        return calendar.days
    return needed


class _Analysis:
    """Follows one statement."""

    def __init__(self, tree: Node, calendar: Calendar) -> None:
        self._calendar = calendar
        self._mentions: list[_Mention] = []
        self._links: list[tuple[_Column, _Column]] = []  # the second's rows matter only where they match the first's
        self._with_queries = _with_queries(tree)
        self._being_followed: set[str] = set()
        self._read_clocks_as_functions(tree)
        self._query(tree)

    def days(self) -> Days:
        """Pass each mention's days on along the joins until nothing changes, and give those that any still needs."""
        has_changed = True
        while has_changed:
            has_changed = False
            for source, target in self._links:
                matching = source.mention.days
                if source.key != DAY:  # after a change of time zone, two days may have the same interval and run
                    matching = self._calendar.overlapping(matching)
                if not target.mention.days <= matching:
                    target.mention.days &= matching
                    has_changed = True
        return frozenset().union(*(mention.days for mention in self._mentions))

    def _query(self, query: Node) -> Columns:
        """Follow a query, and give those of its columns by which an outer query may narrow it."""
        if query["type"] != "SELECT_NODE":
            self._follow_parts(query)
            return {}
        scope = self._table(query["from_table"])
        if "sample" in query:  # it is drawn before WHERE
            self._follow_parts(query, but=("from_table",))
            return {}
        if "where_clause" in query:
            self._condition(query["where_clause"], scope, scope.mentions)
        self._follow_parts(query, but=("from_table", "where_clause"))
        return _selected(query, scope) if _keeps_days_apart(query) else {}

    def _follow_parts(self, node: Node, but: tuple[str, ...] = ()) -> None:
        """Follow the queries within a node, each by itself. A WITH query is followed where it is named."""
        for part in children({key: value for key, value in node.items() if key not in ("cte_map", *but)}):
            if part.get("type") == "SELECT_NODE":
                self._query(part)
            elif part.get("type") in ("BASE_TABLE", "TABLE_FUNCTION"):
                self._table(part)
            else:
                self._follow_parts(part)

    def _table(self, table: Node) -> _Scope:
        kind = table["type"]
        if kind == "JOIN":
            return self._join(table)
        name = ""
        columns: Columns = {}
        if kind == "BASE_TABLE":
            name = table["table_name"].lower()
            columns = self._named_table(name)
        elif kind == "TABLE_FUNCTION":
            name = function_of(table["function"])
            columns = self._table_function(table, name)
        elif kind == "SUBQUERY":
            columns = self._query(table["subquery"]["node"])
        elif not _only_describes(table):
            self._follow_parts(table)
        if "sample" in table or "column_name_alias" in table:
            columns = {}
        return _Scope(columns, [(table.get("alias", name).lower(), columns)])

    def _named_table(self, name: str) -> Columns:
        if name in DAILY_VIEWS:
            return self._mention(DAILY_VIEWS[name])
        if name in READY and _reads_runs(READY[name].sql):
            raise _BeyondAnalysisError
        if name not in self._with_queries or name in self._being_followed:
            return {}
        definition = self._with_queries[name]
        self._being_followed.add(name)
        columns = self._query(definition["query_node"])
        self._being_followed.remove(name)
        return {} if "aliases" in definition else columns

    def _table_function(self, table: Node, name: str) -> Columns:
        self._follow_parts(table)
        if name == "ledger_as_of":
            return self._mention(KEYS)
        if name not in NAME_NO_VIEW and not name.startswith("duckdb_"):
            raise _BeyondAnalysisError
        return {}

    def _mention(self, keys: tuple[str, ...]) -> Columns:
        if len(self._mentions) >= MOST_MENTIONS:
            raise _BeyondAnalysisError
        mention = _Mention(self._calendar.days)
        self._mentions.append(mention)
        return {key: _Column(mention, key) for key in keys}

    def _join(self, join: Node) -> _Scope:
        left = self._table(join["left"])
        right = self._table(join["right"])
        kind = join["join_type"]
        is_ordinary = join["ref_type"] in ("REGULAR", "CROSS") and "sample" not in join and "alias" not in join
        if not is_ordinary or kind not in ("INNER", "LEFT", "RIGHT", "FULL", "SEMI", "ANTI"):
            raise _BeyondAnalysisError  # in an ASOF or POSITIONAL join, a row depends on the rows around it

        both = _Scope(left.columns | right.columns, left.tables + right.tables)
        both.columns |= dict.fromkeys(left.columns.keys() & right.columns.keys())  # ambiguous
        droppable = set()  # the mentions whose rows are lost if they find no match
        if kind in ("INNER", "SEMI", "RIGHT"):
            droppable |= left.mentions
        if kind in ("INNER", "SEMI", "LEFT", "ANTI"):
            droppable |= right.mentions
        if "condition" in join:
            self._condition(join["condition"], both, droppable)
        for name in map(str.lower, join.get("using_columns", [])):
            self._link(left.columns.get(name), right.columns.get(name), droppable)
            kept_side = right if kind == "RIGHT" else left
            both.columns[name] = None if kind == "FULL" else kept_side.columns.get(name)
        return left if kind in ("SEMI", "ANTI") else both

    def _condition(self, condition: Node, scope: _Scope, droppable: set[_Mention]) -> None:
        """Narrow the `droppable` mentions, whose rows matter only if they meet the condition."""
        for part in _conjuncts(condition):
            if part["type"] == "SUBQUERY" and _is_in_subquery(part):
                self._follow_parts({"child": part["child"]})
                subquery = part["subquery"]["node"]
                selected = self._query(subquery)
                if len(selected) == 1 and subquery["select_list"][0]["class"] == "COLUMN_REF":
                    (inner,) = selected.values()
                    self._link(scope.find(part["child"]), inner, droppable | ({inner.mention} if inner else set()))
                continue
            self._follow_parts({"condition": part})
            if part["type"] == "COMPARE_EQUAL":
                self._link(scope.find(part["left"]), scope.find(part["right"]), droppable)
            named = [scope.find(node) for node in walk(part) if node.get("class") == "COLUMN_REF"]
            for mention in droppable & {column.mention for column in named if column}:
                mention.days &= self._calendar.where(part, partial(_key_of, scope, mention))

    def _link(self, one: _Column | None, other: _Column | None, droppable: set[_Mention]) -> None:
        """Note that two columns must be equal."""
        if one and other and one.key == other.key:
            for source, target in ((one, other), (other, one)):
                if target.mention in droppable:
                    self._links.append((source, target))

    def _read_clocks_as_functions(self, tree: Node) -> None:
        """`current_date` means `today()`, unless a file or an alias may have a column of that name."""
        nodes = list(walk(tree))
        tables = {node["table_name"].lower() for node in nodes if node.get("type") == "BASE_TABLE"}
        makes_columns = any(node.get("type") in ("TABLE_FUNCTION", "PIVOT") for node in nodes)
        if makes_columns or not tables <= VIEWS | self._with_queries.keys():
            return
        text = str(tree).lower()
        for word, function in CLOCKS.items():
            clocks = [node for node in nodes if [name.lower() for name in node.get("column_names", [])] == [word]]
            if len(clocks) == text.count(word):
                for node in clocks:
                    del node["column_names"]
                    node.update({"class": "FUNCTION", "type": "FUNCTION", "function_name": function})


def _with_queries(tree: Node) -> dict[str, Node]:
    """By name. Where a name could mean two things, the statement is not followed."""
    definitions = [each for node in walk(tree) for each in node.get("cte_map", {}).get("map", [])]
    by_name = {each["key"].lower(): each["value"] for each in definitions}
    if len(by_name) < len(definitions) or by_name.keys() & VIEWS:
        raise _BeyondAnalysisError
    return by_name


def _key_of(scope: _Scope, mention: _Mention, expression: Node) -> str | None:
    column = scope.find(expression)
    return column.key if column and column.mention is mention else None


def _only_describes(table: Node) -> bool:
    """Whether it gives a view's columns, and so reads no row. A query's columns may come from rows, by PIVOT."""
    if table.get("show_type") != "DESCRIBE":
        return False
    return table["query"].get("from_table", {}).get("table_name", "").lower() in VIEWS


def _reads_runs(view_sql: str) -> bool:
    return any(f"{{s}}.{name}" in view_sql for name in DAILY_VIEWS)


def _conjuncts(condition: Node) -> Iterator[Node]:
    if condition["type"] == "CONJUNCTION_AND":
        for part in condition["children"]:
            yield from _conjuncts(part)
    else:
        yield condition


def _is_in_subquery(condition: Node) -> bool:
    return condition["subquery_type"] == "ANY" and condition["comparison_type"] == "COMPARE_EQUAL"


def _keeps_days_apart(query: Node) -> bool:
    """Whether its rows with one value of a selected column are the same, whichever other rows its tables have."""
    for modifier in query.get("modifiers", []):
        is_plain_distinct = modifier["type"] == "DISTINCT_MODIFIER" and "distinct_on_targets" not in modifier
        if modifier["type"] != "ORDER_MODIFIER" and not is_plain_distinct:
            return False
    has_window = any(node.get("class") == "WINDOW" for node in walk({"selected": query["select_list"]}))
    return not has_window and "qualify" not in query and len(query.get("group_sets", [])) <= 1


def _selected(query: Node, scope: _Scope) -> Columns:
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


def _starred(star: Node, scope: _Scope) -> Columns:
    is_plain = not star["columns"] and not any(key.endswith("_list") or key == "expr" for key in star)
    if is_plain and "relation_name" in star:
        return scope.columns_of(star["relation_name"].lower())
    return scope.columns if is_plain and len(scope.tables) == 1 else {}
