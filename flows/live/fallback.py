"""When a run cannot be cleared as it should be, the market goes on with the best that can be had."""

from ...data.errors import InputError, RscedError, SolverError, StoreError
from ...data.store.manifest import Fallback
from ...data.store.store import Entry
from ..market.fallbacks import as_fallback
from ..market.run import Run
from ..market.steps import Published, execute
from .repeating import publish_repeat

DONE_INSTEAD: dict[Fallback, str] = {
    "stand_ins": "It was cleared with stand-ins for any missing series, and without forecast risk.",
    "plain": "It was cleared without contingencies.",
    "repeat": "The dispatch before was repeated, and moved to meet outages and the load.",
}


def is_fallback(day_ahead: Entry) -> bool:
    """Whether a stored day-ahead run stands in for one that could not be cleared."""
    return day_ahead.read(["runs"])["runs"]["status"][0] == "fallback"


def fall_back(run: Run, cause: Exception, worst: Fallback = "repeat") -> Published | None:
    """Publish the first kind of fallback that works, down to the `worst`. Raises if none does."""
    kinds = list(DONE_INSTEAD)
    failures = [describe(cause)]
    for kind in kinds[: kinds.index(worst) + 1]:
        if kind == "stand_ins" and not isinstance(cause, InputError) and not run.inputs.settings.uses_samples:
            continue  # it would fail in the same way
        note = " ".join(["Fallback:", *dict.fromkeys(failures), DONE_INSTEAD[kind]])
        try:
            degraded = as_fallback(run, kind)
            return publish_repeat(degraded, note) if kind == "repeat" else execute(degraded, [note])
        except StoreError:
            raise
        except Exception as error:  # whatever went wrong, the market must go on
            failures.append(describe(error))
    failure = InputError if isinstance(cause, InputError) else SolverError
    raise failure(" ".join(dict.fromkeys(failures)))


def describe(error: Exception) -> str:
    """An error as a sentence, whether or not it was foreseen."""
    return str(error) if isinstance(error, RscedError) else f"An unforeseen error: {error!r}."
