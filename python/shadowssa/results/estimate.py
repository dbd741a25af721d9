"""A number with its confidence interval."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..files import from_json
from .notation import EXACT

if TYPE_CHECKING:
    from .. import _core

_INTERVAL = ("value", "stderr", "half_width")
_EXACT_DIGITS = 6
_FEWEST_EXACT_DIGITS = 3  # An exact number that is sure of fewer shows its bound.


@dataclass(frozen=True, repr=False)
class Estimate:
    """A number with its confidence interval. `float(estimate)` is its value.

    Attributes:
        value: The estimate; NaN where a warning says that there is none.
        stderr: Its standard error.
        half_width: Half the width of its confidence interval. It is infinite, as is `stderr`, if
            there is no interval.
        variance_reduction: The variance of `plain` over the variance of this.
        reliable: False when a warning puts this number in doubt.
        deterministic: For a mean, the output at the stable fixed point of the rate equations.
            None if they have none, and for anything else.
        evidence: What the interval rests on: "exact", "long paths", "short paths" or
            "splitting". None if there is no interval, or if a saved result does not say.
    """

    value: float
    stderr: float
    half_width: float
    variance_reduction: float = 1.0
    _plain: Estimate | None = None
    reliable: bool = True
    deterministic: float | None = None
    evidence: str | None = None

    @property
    def ci(self) -> tuple[float, float]:
        """The ends of the confidence interval."""
        return self.value - self.half_width, self.value + self.half_width

    @property
    def plain(self) -> Estimate:
        """The estimate without the shadow function, from the same run."""
        return self._plain or self

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __str__(self) -> str:
        if not math.isfinite(self.value):
            return "no value" if math.isnan(self.value) else f"{self.value}"
        if self.evidence == "exact" and math.isfinite(self.half_width):
            return _exact(self)
        value, half_width = rounded(self)
        if self.half_width == math.inf and not self.reliable:
            return f"{value} (no interval)"
        return f"{value} ± {half_width}"

    def __repr__(self) -> str:
        return f"Estimate({self})"


NO_VALUE = Estimate(math.nan, math.nan, math.nan, reliable=False)


def record_of(found: _core.Estimate) -> dict[str, Any]:
    """The saved form of an estimate from the core."""
    extras = {"variance_reduction": found["variance_reduction"], "reliable": found["reliable"]}
    if found["deterministic"] is not None:
        extras["deterministic"] = found["deterministic"]
    return {**found["best"], **extras, "plain": found["plain"]}


def estimate_from(record: Mapping[str, Any], all_reliable: bool) -> Estimate:
    """A record need not say whether its own number is reliable. Then the result's word holds."""

    def interval(part: Mapping[str, Any]) -> tuple[float, float, float]:
        value, stderr, half_width = (from_json(part[key]) for key in _INTERVAL)
        return value, stderr, half_width

    reliable = bool(record.get("reliable", all_reliable))
    deterministic = from_json(record["deterministic"]) if "deterministic" in record else None
    value, stderr, half_width = interval(record["plain"])
    evidence = record["plain"].get("evidence")
    has_interval = half_width != math.inf
    plain = Estimate(
        value, stderr, half_width, reliable=reliable and has_interval, evidence=evidence
    )
    reduction = from_json(record["variance_reduction"])
    return Estimate(
        *interval(record), reduction, plain, reliable, deterministic, record.get("evidence")
    )


def columns(estimate: Estimate) -> dict[str, float]:
    """An estimate as part of a row in a data frame."""
    return {
        **{key: getattr(estimate, key) for key in _INTERVAL},
        "ci_low": estimate.ci[0],
        "ci_high": estimate.ci[1],
        "plain_value": estimate.plain.value,
        "plain_half_width": estimate.plain.half_width,
        "variance_reduction": estimate.variance_reduction,
    }


def _exact(estimate: Estimate) -> str:
    """The first digits of an exact value, as far as the bound on its error leaves them sure."""
    value, bound = estimate.value + 0.0, estimate.half_width
    size = _exponent(value, _EXACT_DIGITS)
    digits = size + 1 if _EXACT_DIGITS <= size < 12 else _EXACT_DIGITS  # Counts are written out.
    while digits >= _FEWEST_EXACT_DIGITS:
        if bound == 0 or (value and bound <= 0.5 * 10.0 ** (size + 1 - digits)):
            return f"{value:.{digits}g}{EXACT}"
        digits -= 1
    return f"{value if abs(value) > bound / 10 else 0:.3g} (exact to {bound:.2g})"


def rounded(estimate: Estimate) -> tuple[str, str]:
    """The half-width to two digits, and the value to the same decimal place."""
    value, half_width = estimate.value, estimate.half_width
    if not (math.isfinite(value) and 0 < half_width < math.inf):
        return f"{value:.15g}" if half_width == 0 else f"{value:.4g}", f"{half_width:.2g}"
    place = _exponent(half_width, digits=2) - 1
    size = _exponent(max(abs(value), half_width), digits=15)
    if size - place >= 12:  # Exact but for rounding: a row of zeros would say nothing.
        return f"{value:.{min(size - place, 15)}g}", f"{half_width:.1e}"
    if -9 <= place <= 5 and size >= -5:
        value, half_width = round(value, -place) + 0.0, round(half_width, -place)  # Never "-0".
        return f"{value:.{max(-place, 0)}f}", f"{half_width:.{max(-place, 0)}f}"
    if round(value, -place) == 0:
        return "0", f"{half_width:.1e}"
    if place < 0 and size >= -4:
        return f"{value:.{-place}f}", f"{half_width:.1e}"
    return f"{value:.{max(size - place, 0)}e}", f"{half_width:.1e}"


def _exponent(number: float, digits: int) -> int:
    """The power of ten of `number` once it is rounded to `digits` digits."""
    return int(f"{number:.{digits - 1}e}".partition("e")[2])


def deterministic_text(estimate: Estimate) -> str:
    return "" if estimate.deterministic is None else f"{estimate.deterministic:.6g}"
