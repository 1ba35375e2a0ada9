"""Forecast errors in one interval, as weighted samples."""

from dataclasses import dataclass, replace

from .arrays import Floats, Ints


@dataclass(frozen=True)
class Sites:
    """Where errors arise: renewable units, and areas of load."""

    names: list[str]
    kinds: list[str]
    unit: Ints  # -1 for load
    shares: Floats  # sites by buses


@dataclass(frozen=True)
class Samples:
    """The forecast errors that one interval may see, each with its probability."""

    sites: Sites
    error_mw: Floats  # samples by sites: injection less its forecast, so more load is a negative error
    weights: Floats  # they sum to one
    numbers: Ints  # a number means the same trajectory in every interval

    def centred(self) -> "Samples":
        """The same samples, shifted so that each site's mean error is zero."""
        return replace(self, error_mw=self.error_mw - self.weights @ self.error_mw)
