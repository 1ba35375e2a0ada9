"""Pricing rules: one file each, with a function from a solution to a quote."""

from collections.abc import Callable

from ...models.clearing.solution import Solution
from ..quote import Quote
from . import n_lmp, s_lmp

RULES: dict[str, Callable[[Solution], Quote]] = {"s-lmp": s_lmp.quote, "n-lmp": n_lmp.quote}
