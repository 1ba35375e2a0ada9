"""The little arithmetic that MATPOWER's case files do on their own tables. It is interpreted, never executed."""

import ast
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "acos": np.arccos, "asin": np.arcsin}
COLUMNS = (  # of the bus, gen and branch tables
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
)
COLUMN_NUMBERS = {name: float(number) for names in COLUMNS for number, name in enumerate(names.split(), 1)}
LONGEST_EXPRESSION = 400
NOT_AS_IN_PYTHON = re.compile(r"\*\*|//|\^[^*/+]*\^")  # Python's own operators, and a^b^c, which it groups otherwise
LIST = re.compile(r"\[([\w\s,]*)\]")


class Workspace:
    """A case file's variables, and the statements that change them or its tables.

    Raises ValueError for anything beyond numbers, names, + - * / ^, a few functions and parts of tables.
    """

    def __init__(self, get_table: Callable[[str], np.ndarray] | None = None) -> None:
        self.variables: dict[str, Any] = COLUMN_NUMBERS | {"pi": np.pi}
        self._get_table = get_table

    def number(self, text: str) -> float:
        """Work out an expression that must give a single number."""
        value = self._evaluate(_parse(text))
        if np.ndim(value):
            raise ValueError(text)
        return float(value)

    def assign(self, target: str, text: str) -> None:
        """Carry out `target = text`, for a variable or a part of a table."""
        is_variable = re.fullmatch(r"[\w.]+", target)
        if is_variable:
            name = target.split(".")[-1]
            self.variables[name] = self.number(text)
        else:
            table, rows, columns = self._table_part(_parse(target))
            table[rows, columns] = self._evaluate(_parse(text))

    def _evaluate(self, node: ast.expr) -> Any:
        try:
            with np.errstate(all="raise"):
                return self._value(node)
        except (ArithmeticError, IndexError, KeyError, TypeError):
            raise ValueError from None

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int(value) | float(value)):
                return np.float64(value)
            case ast.Name(id=name) | ast.Attribute(attr=name):
                return np.float64(self.variables[name])
            case ast.UnaryOp(op=op, operand=operand):
                return OPERATORS[type(op)](self._value(operand))
            case ast.BinOp(left=left, op=op, right=right):
                left_value = self._value(left)
                right_value = self._value(right)
                if not _is_elementwise(left_value, op, right_value):
                    raise ValueError
                return OPERATORS[type(op)](left_value, right_value)
            case ast.Call(func=ast.Name(id=name), args=[argument]):
                return FUNCTIONS[name](self._value(argument))
        table, rows, columns = self._table_part(node)
        values = table[rows, columns]
        is_one_cell = values.size == 1 and not isinstance(rows, slice)
        return values.item() if is_one_cell else values

    def _table_part(self, node: ast.expr) -> tuple[np.ndarray, int | slice, list[int]]:
        """What `mpc.NAME(rows, columns)` refers to: a table, one row or all of them, and some columns."""
        match node:
            case ast.Call(func=ast.Attribute(attr=name), args=[row_node, column_node]) if self._get_table:
                table = self._get_table(name)
                all_rows = isinstance(row_node, ast.Constant) and row_node.value is ...
                rows = slice(None) if all_rows else self._position(row_node, len(table))
                column_nodes = getattr(column_node, "elts", [column_node])
                columns = [self._position(column, table.shape[1]) for column in column_nodes]
                return table, rows, columns
        raise ValueError

    def _position(self, node: ast.expr, size: int) -> int:
        """MATLAB's index, which counts from 1, as a position."""
        index = self._evaluate(node)
        if np.ndim(index) or index % 1 or not 1 <= index <= size:
            raise ValueError
        return int(index) - 1


def _parse(text: str) -> ast.expr:
    """Parse a MATLAB expression by respelling it as Python: [a b] as [a,b], ^ as **, and : as an ellipsis."""
    if len(text) > LONGEST_EXPRESSION or NOT_AS_IN_PYTHON.search(text):
        raise ValueError(text)
    python = LIST.sub(_with_commas, text).strip().replace("^", "**").replace(":", "...")
    try:
        return ast.parse(python, mode="eval").body
    except (SyntaxError, RecursionError):
        raise ValueError(text) from None


def _with_commas(matlab_list: re.Match[str]) -> str:
    items = matlab_list[1].replace(",", " ").split()
    return f"[{','.join(items)}]"


def _is_elementwise(left: Any, op: ast.operator, right: Any) -> bool:
    """Whether MATLAB would work element by element, as NumPy does, and not by matrix algebra."""
    if not np.ndim(right) or isinstance(op, ast.Add | ast.Sub):
        return True
    return isinstance(op, ast.Mult) and not np.ndim(left)
