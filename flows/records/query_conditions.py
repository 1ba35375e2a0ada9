"""The operating days on which a condition of a query can hold. When in doubt, on all of them."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from datetime import date, timedelta
from typing import Any

import duckdb

from ...data.store.listing import Span
from .query_syntax import Node, arguments_of, function_of, to_sql, walk

Days = frozenset[date]
DAY = "operating_day"
START = "interval_start"
DAYS_PASSING = """
    SELECT day FROM (
        SELECT fields[1]::DATE AS day, fields[2]::TIMESTAMP AS earliest, fields[3]::TIMESTAMP AS latest
        FROM (SELECT string_split(unnest(string_split('{spans}', ';')), ',') AS fields)
    )
    WHERE {test}
"""
OVERLAP_DAYS = 2  # days that share a moment are at most this far apart, whatever their time zones

SIGNS = {
    "COMPARE_EQUAL": "=",
    "COMPARE_LESSTHAN": "<",
    "COMPARE_LESSTHANOREQUALTO": "<=",
    "COMPARE_GREATERTHAN": ">",
    "COMPARE_GREATERTHANOREQUALTO": ">=",
}
MIRRORED = {"=": "=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
# Steady expressions give the same answer throughout a transaction, and never hold for NULL.
STEADY_TYPES = {*SIGNS, "COMPARE_BETWEEN", "COLUMN_REF", "VALUE_CONSTANT", "VALUE_PARAMETER", "OPERATOR_CAST", "TYPE"}
STEADY_FUNCTIONS = {
    *("+", "-", "*", "contains", "trunc", "now", "today", "make_date", "make_timestamp", "strftime"),
    *("date_part", "date_trunc", "day", "dayofweek", "isodow", "week", "month", "year"),
    *("to_seconds", "to_minutes", "to_hours", "to_days", "to_weeks", "to_months", "to_years"),
}


class Calendar:
    """A store's days. DuckDB tries each condition on them, so it means just what it means in the query."""

    def __init__(
        self, connection: duckdb.DuckDBPyConnection, spans: Mapping[date, Span], parameters: Mapping[str, Any]
    ) -> None:
        self.days = frozenset(spans)
        self._spans = spans
        self._connection = connection
        self._parameters = {name.lower(): value for name, value in parameters.items()}
        self._spans_text = ";".join(f"{day},{span.earliest},{span.latest}" for day, span in spans.items())

    def where(self, condition: Node, column_of: Callable[[Node], str | None]) -> Days:
        """The days on which a table's rows may meet a condition. `column_of` tells which of its columns a name means.

        Unless that is every day, the condition also fails for the NULLs of an outer join.
        """
        if condition["type"] == "CONJUNCTION_AND":
            return self.days.intersection(*(self.where(part, column_of) for part in condition["children"]))
        if condition["type"] == "CONJUNCTION_OR":
            return frozenset().union(*(self.where(part, column_of) for part in condition["children"]))
        columns = {column_of(node) for node in _columns_in(condition)}
        if columns == {DAY} and _is_steady_test(condition):
            return self._passing(self._sql(condition, "day"), condition)
        if columns == {START}:
            test = self._test_of_start(condition)
            return self._passing(test, condition) if test else self.days
        if condition["type"] == "OPERATOR_IS_NULL" and _is_constant(condition["children"][0]):  # `$day IS NULL OR ...`
            return self._passing(self._sql(condition), condition)
        return self.days

    def overlapping(self, days: Days) -> Days:
        """The days that may have an interval at the same time as one of these."""
        if days == self.days:
            return days
        shifts = [timedelta(days=count) for count in range(-OVERLAP_DAYS, OVERLAP_DAYS + 1)]
        neighbours = [(day, day + shift) for day in days for shift in shifts if day + shift in self.days]
        return frozenset(other for day, other in neighbours if self._spans[day].overlaps(self._spans[other]))

    def _test_of_start(self, condition: Node) -> str | None:
        """SQL for whether any time from a day's `earliest` to its `latest` may meet a condition on `interval_start`."""
        kind = condition["type"]
        if kind == "COMPARE_BETWEEN":
            return self._may_hold(condition["input"], [(">=", condition["lower"]), ("<=", condition["upper"])], "AND")
        if kind == "COMPARE_IN":
            time, *values = condition["children"]
            return self._may_hold(time, [("=", value) for value in values], "OR")
        if kind not in SIGNS:
            return None
        if _is_constant(condition["left"]):
            return self._may_hold(condition["right"], [(MIRRORED[SIGNS[kind]], condition["left"])], "AND")
        return self._may_hold(condition["left"], [(SIGNS[kind], condition["right"])], "AND")

    def _may_hold(self, time: Node, comparisons: list[tuple[str, Node]], joined_by: str) -> str | None:
        if not _rises_with_its_column(time) or not all(_is_constant(value) for _, value in comparisons):
            return None
        earliest = self._sql(time, "earliest")
        latest = self._sql(time, "latest")
        tests = []
        for sign, value in comparisons:
            bound = self._sql(value)
            if sign == "=":
                tests.append(f"({earliest} <= {bound} AND {latest} >= {bound})")
            else:
                tests.append(f"{earliest if '<' in sign else latest} {sign} {bound}")
        return f" {joined_by} ".join(tests)

    def _sql(self, expression: Node, column: str = "") -> str:
        """An expression as text, with a column of DAYS_PASSING in the place of its own."""
        renamed = deepcopy(expression)
        for node in _columns_in(renamed):
            node["column_names"] = [column]
        return f"({to_sql(self._connection, renamed)})"

    def _passing(self, test: str, condition: Node) -> Days:
        names = {node["identifier"].lower() for node in walk(condition) if node.get("class") == "PARAMETER"}
        given = {name: value for name, value in self._parameters.items() if name in names}
        rows = self._connection.execute(DAYS_PASSING.format(spans=self._spans_text, test=test), given).fetchall()
        return frozenset(day for (day,) in rows)


def _columns_in(expression: Node) -> list[Node]:
    return [node for node in walk(expression) if node.get("class") == "COLUMN_REF"]


def _is_steady(expression: Node) -> bool:
    return all(
        node["type"] in STEADY_TYPES or (function_of(node) in STEADY_FUNCTIONS and _is_plain_call(node))
        for node in walk(expression)
        if "class" in node
    )


def _is_plain_call(call: Node) -> bool:
    """Neither a window, nor the form `column.function()`, which hides its column."""
    return call["class"] == "FUNCTION" and "schema" not in call


def _is_constant(expression: Node) -> bool:
    return _is_steady(expression) and not _columns_in(expression)


def _is_steady_test(condition: Node) -> bool:
    if condition["type"] == "COMPARE_IN":
        subject, *values = condition["children"]
        return _is_steady(subject) and all(map(_is_constant, values))
    return _is_steady(condition)


def _rises_with_its_column(time: Node) -> bool:
    """Whether an expression is a column of times, or that rounded down."""
    if time["class"] == "CAST":
        is_to_time = time.get("type_expr", {}).get("type_name", "").upper() in ("DATE", "TIMESTAMP")
        return is_to_time and _rises_with_its_column(time["child"])
    if function_of(time) == "date_trunc" and _is_plain_call(time) and len(arguments_of(time)) == 2:
        part, rounded = arguments_of(time)
        return _is_constant(part) and _rises_with_its_column(rounded)
    return time["class"] == "COLUMN_REF"
