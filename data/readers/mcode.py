"""The little arithmetic that MATPOWER's case files do on their own tables. It is interpreted, never executed."""

import ast
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

OPERATORS: dict[type, Callable[..., Any]] = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul}
OPERATORS |= {ast.Div: operator.truediv, ast.Pow: operator.pow, ast.USub: operator.neg, ast.UAdd: operator.pos}
FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "acos": np.arccos, "asin": np.arcsin}
COLUMNS = (
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
)
CONSTANTS = {name: float(at) for names in COLUMNS for at, name in enumerate(names.split(), 1)} | {"pi": np.pi}
LONGEST = 400


def _parse(text: str) -> ast.expr:
    if len(text) > LONGEST or re.search(r"\*\*|//|\^[^*/+]*\^", text):
        raise ValueError(text)
    text = re.sub(r"\[([\w\s,]*)\]", lambda found: "[" + ",".join(found[1].replace(",", " ").split()) + "]", text)
    try:
        return ast.parse(text.strip().replace("^", "**").replace(":", "..."), mode="eval").body
    except (SyntaxError, RecursionError):
        raise ValueError(text) from None


class Workspace:
    """Raises ValueError for anything beyond numbers, names, + - * / ^, a few functions and parts of tables."""

    def __init__(self, table: Callable[[str], np.ndarray] | None = None) -> None:
        self.names: dict[str, Any] = dict(CONSTANTS)
        self._table = table

    def number(self, text: str) -> float:
        if np.ndim(value := self._checked(_parse(text))):
            raise ValueError(text)
        return float(value)

    def assign(self, target: str, text: str) -> None:
        if re.fullmatch(r"[\w.]+", target):
            self.names[target.rpartition(".")[2]] = self.number(text)
            return
        table, part = self._part(_parse(target))
        table[part] = self._checked(_parse(text))

    def _checked(self, node: ast.expr) -> Any:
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
                return np.float64(self.names[name])
            case ast.UnaryOp(op=op, operand=operand):
                return OPERATORS[type(op)](self._value(operand))
            case ast.BinOp(left=left, op=op, right=right):
                one = self._value(left)
                other = self._value(right)
                if (
                    np.ndim(other)
                    and not isinstance(op, ast.Add | ast.Sub)
                    and (np.ndim(one) or not isinstance(op, ast.Mult))
                ):
                    raise ValueError  # in MATLAB that would be matrix algebra
                return OPERATORS[type(op)](one, other)
            case ast.Call(func=ast.Name(id=name), args=[argument]):
                return FUNCTIONS[name](self._value(argument))
        table, part = self._part(node)
        return table[part].item() if table[part].size == 1 and not isinstance(part[0], slice) else table[part]

    def _part(self, node: ast.expr) -> tuple[np.ndarray, tuple[Any, list[int]]]:
        """A table, and one row or all rows of some of its columns."""
        match node:
            case ast.Call(func=ast.Attribute(attr=name), args=[rows, columns]) if self._table:
                table = self._table(name)
                every = isinstance(rows, ast.Constant) and rows.value is ...
                row = slice(None) if every else self._position(rows, len(table))
                return table, (
                    row,
                    [self._position(each, table.shape[1]) for each in getattr(columns, "elts", [columns])],
                )
        raise ValueError

    def _position(self, node: ast.expr, size: int) -> int:
        if np.ndim(at := self._checked(node)) or at % 1 or not 1 <= at <= size:
            raise ValueError
        return int(at) - 1
