"""A query as DuckDB's own parser reads it: a tree of dicts and lists. Parsing runs nothing."""

import json
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import duckdb

from ...data.errors import InputError

Node = dict[str, Any]
ONLY_READS = "Give a query that only reads, such as: SELECT * FROM runs"
SERIALIZE = "SELECT json_serialize_sql($1::VARCHAR, skip_null := true, skip_empty := true)"


def parse(connection: duckdb.DuckDBPyConnection, query: str) -> list[Node]:
    """The tree of each statement. Anything that is not a query is refused."""
    trees = []
    for statement in connection.extract_statements(query):
        has_pivot = statement.type == duckdb.StatementType.MULTI
        if not has_pivot and statement.type != duckdb.StatementType.SELECT:
            raise InputError(ONLY_READS)
        text = _as_unpivot(statement.query) if has_pivot else statement.query
        try:
            parsed = json.loads(connection.execute(SERIALIZE, [text]).fetchall()[0][0])
        except RecursionError:
            raise InputError("The query is nested too deeply to be checked. Split it into parts with WITH.") from None
        if parsed["error"]:
            hint = "\nIf this PIVOT only reads, list the values of each column with IN (...)." if has_pivot else ""
            raise InputError(ONLY_READS + hint)
        trees += [each["node"] for each in parsed["statements"]]
    if not trees:
        raise InputError(ONLY_READS)
    return trees


def children(tree: Any) -> Iterator[Node]:
    """The nodes directly below a node, or in a list."""
    for value in tree.values() if isinstance(tree, dict) else tree:
        if isinstance(value, dict):
            yield value
        elif isinstance(value, list):
            yield from children(value)


def walk(tree: Node) -> Iterator[Node]:
    """A node and all below it."""
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        yield node
        waiting.extend(children(node))


def function_of(node: Node) -> str:
    """The name of the function that an expression calls, or else nothing."""
    return node.get("function_name", "").lower()


def arguments_of(call: Node) -> list[Node]:
    """The expressions that a function is given."""
    return [argument["expression"] for argument in call.get("arguments", [])]


def to_sql(connection: duckdb.DuckDBPyConnection, expression: Node) -> str:
    """An expression as text again."""
    select = {
        "type": "SELECT_NODE",
        "cte_map": {},
        "select_list": [expression],
        "from_table": {"type": "EMPTY"},
        "aggregate_handling": "STANDARD_HANDLING",
    }
    statements = json.dumps({"error": False, "statements": [{"node": select}]})
    text = connection.execute("SELECT json_deserialize_sql($1::JSON)", [statements]).fetchall()[0][0]
    return text.removeprefix("SELECT ")


def _as_unpivot(statement: str) -> str:
    """DuckDB gives no tree for a PIVOT that must look up its columns. It does for an UNPIVOT of the same expressions.

    So `PIVOT t ON a USING sum(x) GROUP BY b` is judged as `UNPIVOT t ON a, sum(x), b`. Only keywords are replaced.
    """
    tokens = _tokens(statement)
    words = [_word(token) for token in tokens]
    for start, word in enumerate(words):
        if word not in ("PIVOT", "PIVOT_WIDER") or _is_standard_pivot(words, start):
            continue
        tokens[start] = " UNPIVOT "
        has_list = False
        for position in _at_same_depth(words, start + 1):
            here = words[position]
            is_of_join = not has_list and words[position + 1 : position + 2] == ["("]
            if here in ("PIVOT", "PIVOT_WIDER", "UNION", "EXCEPT", "INTERSECT", "ORDER", "LIMIT"):
                break
            if here == "ON":
                has_list = True
            elif here == "GROUP" or (here == "USING" and not is_of_join):
                tokens[position] = " , " if has_list else " ON "
                has_list = True
            elif here == "BY":
                tokens[position] = " "
    return "".join(tokens)


def _tokens(statement: str) -> list[str]:
    """The statement's words and signs, each with the space and comments that follow it."""
    content = statement.encode()  # DuckDB counts in bytes
    starts = [start for start, kind in duckdb.tokenize(statement) if kind != duckdb.token_type.comment]
    return [content[start:end].decode() for start, end in pairwise([0, *starts, len(content)])]


def _word(token: str) -> str:
    return token.partition("--")[0].partition("/*")[0].strip().upper()


def _is_standard_pivot(words: list[str], start: int) -> bool:
    """The form `t PIVOT (sum(x) FOR a IN (...))`, which lists its columns."""
    is_bracketed = words[start + 1 : start + 2] == ["("]
    return is_bracketed and any(words[position] == "FOR" for position in _at_same_depth(words, start + 2))


def _at_same_depth(words: list[str], start: int) -> Iterator[int]:
    """The positions from `start` that are in no further bracket, until the bracket around them closes."""
    depth = 0
    for position in range(start, len(words)):
        if words[position] in ("(", "[", "{"):
            depth += 1
        elif words[position] in (")", "]", "}"):
            depth -= 1
        elif depth == 0:
            yield position
        if depth < 0:
            return
