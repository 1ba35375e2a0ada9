"""The operating days that a query's answer can depend on, so that no other day's files need be opened.

Each mention of a view starts with every day. The conditions on it take days away, and so does a join to another
mention on the day, the run or the interval. Whatever is not understood here takes nothing away.
"""

from collections.abc import Iterator
from functools import partial

from ...data.schema import SCHEMA
from ...data.store.ready_views import READY
from .query_conditions import DAY, START, Calendar, Days
from .query_guard import FILE_READERS
from .query_scopes import Column, Columns, Mention, Scope, passed_on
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
        self._mentions: list[Mention] = []
        self._links: list[tuple[Column, Column]] = []  # the second's rows matter only where they match the first's
        self._with_queries = _with_queries(tree)
        self._being_followed: set[str] = set()
        _read_clocks_as_functions(tree, VIEWS | self._with_queries.keys())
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
        return passed_on(query, scope)

    def _follow_parts(self, node: Node, but: tuple[str, ...] = ()) -> None:
        """Follow the queries within a node, each by itself. A WITH query is followed where it is named."""
        for part in children({key: value for key, value in node.items() if key not in ("cte_map", *but)}):
            if part.get("type") == "SELECT_NODE":
                self._query(part)
            elif part.get("type") in ("BASE_TABLE", "TABLE_FUNCTION"):
                self._table(part)
            else:
                self._follow_parts(part)

    def _table(self, table: Node) -> Scope:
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
        return Scope(columns, [(table.get("alias", name).lower(), columns)])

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
        mention = Mention(self._calendar.days)
        self._mentions.append(mention)
        return {key: Column(mention, key) for key in keys}

    def _join(self, join: Node) -> Scope:
        left = self._table(join["left"])
        right = self._table(join["right"])
        kind = join["join_type"]
        is_ordinary = join["ref_type"] in ("REGULAR", "CROSS") and "sample" not in join and "alias" not in join
        if not is_ordinary or kind not in ("INNER", "LEFT", "RIGHT", "FULL", "SEMI", "ANTI"):
            raise _BeyondAnalysisError  # as in an ASOF or POSITIONAL join, where a row depends on the rows around it

        both = Scope(left.columns | right.columns, left.tables + right.tables)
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

    def _condition(self, condition: Node, scope: Scope, droppable: set[Mention]) -> None:
        """Narrow the `droppable` mentions, whose rows matter only if they meet the condition."""
        for part in _conjuncts(condition):
            if part["type"] == "SUBQUERY" and _is_in_subquery(part):
                self._in_subquery(part, scope, droppable)
                continue
            self._follow_parts({"condition": part})
            if part["type"] == "COMPARE_EQUAL":
                self._link(scope.find(part["left"]), scope.find(part["right"]), droppable)
            named = [scope.find(node) for node in walk(part) if node.get("class") == "COLUMN_REF"]
            for mention in droppable & {column.mention for column in named if column}:
                mention.days &= self._calendar.where(part, partial(scope.key_of, mention))

    def _in_subquery(self, condition: Node, scope: Scope, droppable: set[Mention]) -> None:
        """`column IN (SELECT column ...)` is a join."""
        self._follow_parts(condition, but=("subquery",))
        subquery = condition["subquery"]["node"]
        selected = list(self._query(subquery).values())
        if len(selected) == 1 and selected[0] and subquery["select_list"][0]["class"] == "COLUMN_REF":
            self._link(scope.find(condition["child"]), selected[0], droppable | {selected[0].mention})

    def _link(self, one: Column | None, other: Column | None, droppable: set[Mention]) -> None:
        """Note that two columns must be equal."""
        if one and other and one.key == other.key:
            for source, target in ((one, other), (other, one)):
                if target.mention in droppable:
                    self._links.append((source, target))


def _read_clocks_as_functions(tree: Node, known_tables: set[str]) -> None:
    """Change `current_date` to `today()`, unless a file or an alias may give a column that name."""
    nodes = list(walk(tree))
    tables = {node["table_name"].lower() for node in nodes if node.get("type") == "BASE_TABLE"}
    makes_columns = any(node.get("type") in ("TABLE_FUNCTION", "PIVOT") for node in nodes)
    if makes_columns or not tables <= known_tables:
        return
    text = str(tree).lower()
    for word, function in CLOCKS.items():
        clocks = [node for node in nodes if [name.lower() for name in node.get("column_names", [])] == [word]]
        if len(clocks) == text.count(word):
            for node in clocks:
                del node["column_names"]
                node.update({"class": "FUNCTION", "type": "FUNCTION", "function_name": function})
                node["order_bys"] = {"type": "ORDER_MODIFIER"}  # without it, DuckDB does not read the call back


def _with_queries(tree: Node) -> dict[str, Node]:
    """By name. Where a name could mean two things, the statement is not followed."""
    definitions = [each for node in walk(tree) for each in node.get("cte_map", {}).get("map", [])]
    by_name = {each["key"].lower(): each["value"] for each in definitions}
    if len(by_name) < len(definitions) or by_name.keys() & VIEWS:
        raise _BeyondAnalysisError
    return by_name


def _only_describes(table: Node) -> bool:
    """Whether it gives a view's columns, and so reads no row. A query's columns may come from rows, by PIVOT."""
    if table.get("show_type") != "DESCRIBE":
        return False
    return table.get("query", {}).get("from_table", {}).get("table_name", "").lower() in VIEWS


def _reads_runs(view_sql: str) -> bool:
    """A ready view that does, and is not among DAILY_VIEWS, may look across days."""
    return any(f"{{s}}.{name}" in view_sql for name in DAILY_VIEWS)


def _conjuncts(condition: Node) -> Iterator[Node]:
    if condition["type"] == "CONJUNCTION_AND":
        for part in condition["children"]:
            yield from _conjuncts(part)
    else:
        yield condition


def _is_in_subquery(condition: Node) -> bool:
    return condition["subquery_type"] == "ANY" and condition["comparison_type"] == "COMPARE_EQUAL"
