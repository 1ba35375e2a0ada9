"""Names that the ledger and the series keep for themselves."""

import numpy as np

from ..schema import OPERATOR
from .table import Table

PREFIXES = ("load:", "site:", "min:", "inflow:", "reserve:")


def require_free_names(table: Table, column: str, loads: bool = False) -> None:
    taken = [
        name == OPERATOR or name.startswith(PREFIXES[loads:]) or name.endswith(":charge") for name in table.text(column)
    ]
    table.require(~np.array(taken, dtype=bool), column, "is a name that rsced keeps for its own use. Choose another.")
