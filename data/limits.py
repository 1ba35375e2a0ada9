"""The largest inputs accepted. Each is well above real use, and is checked before the memory is spent."""

from .errors import InputError

FILE_BYTES = 1_000_000_000
CASE_FILE_BYTES = 200_000_000
CELLS = 200_000_000
COLUMNS = 200_000
BUSES = 200_000
SAMPLES = 100_000
BACKTEST_DAYS = 3660
INSTANCE_STEPS = 2016
INSTANCE_CELLS = 20_000_000  # steps times buses, or times lines


def require_within(count: float, most: int, what: str, where: object, remedy: str = "Split it, or use less.") -> None:
    """Refuse an input that has more than `most` of something."""
    if count > most:
        raise InputError(f"{where}: {count:,.0f} {what}, above the limit of {most:,}. {remedy}")
