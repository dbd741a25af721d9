"""A fitted number with its profile interval."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..files import from_json
from .base import Record


@dataclass(frozen=True, repr=False)
class FitEstimate:
    """A fitted number with its profile interval. `float(estimate)` is its value.

    Attributes:
        value: At the best fit.
        ci: The ends of the interval. An end that the data do not give is 0 or infinite.
        reliable: False when a warning puts this number in doubt.
        evidence: What the model's side of the fit rests on, as for an `Estimate`.
        profile: Pairs of a value and how far the best log-likelihood there is below the highest.
    """

    value: float
    ci: tuple[float, float]
    reliable: bool
    evidence: str | None
    profile: tuple[tuple[float, float], ...]

    @staticmethod
    def of(record: Record, evidence: str | None) -> FitEstimate:
        low, high = map(from_json, record["ci"])
        profile = tuple((from_json(value), from_json(rise)) for value, rise in record["profile"])
        value = from_json(record["value"])
        return FitEstimate(value, (low, high), record["reliable"], evidence, profile)

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __str__(self) -> str:
        value, low, high = self._texts()
        return f"{value} [{low}, {high}]"

    def __repr__(self) -> str:
        return f"FitEstimate({self})"

    def _texts(self) -> list[str]:
        """The value and the ends, with enough digits to tell them apart."""
        width = self.ci[1] - self.ci[0]
        ratio = abs(self.value) / width if width > 0 else 1
        digits = min(3 + int(math.log10(ratio)), 12) if 1 <= ratio < math.inf else 3
        return [f"{float(f'{x:.{digits}g}'):.{max(digits, 6)}g}" for x in (self.value, *self.ci)]

    def _columns(self) -> Record:
        low, high = self.ci
        return {"value": self.value, "ci_low": low, "ci_high": high, "reliable": self.reliable}
