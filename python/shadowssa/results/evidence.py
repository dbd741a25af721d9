"""How the numbers of a result were got, in plain words."""

import math
import re
from collections.abc import Iterable, Sequence

from .estimate import Estimate

_BY_SIMULATION = {
    "long paths": "from simulated paths that had reached the steady state",
    "short paths": "from many short paths that started near the steady state",
    "splitting": "by splitting, which follows rare transitions with many weighted paths",
}
_WORTH_TELLING = 2  # A smaller variance reduction is not mentioned.


def with_level(title: str, estimates: Iterable[Estimate], confidence: float) -> str:
    """The title, which says that the numbers are exact or gives the level of their intervals."""
    numbers = _with_values(estimates)
    if numbers and all(number.evidence == "exact" for number in numbers):
        return f"Exact {title[0].lower()}{title[1:]}"
    if any(number.half_width < math.inf for number in numbers):
        return f"{title}, with {100 * confidence:.10g}% intervals"
    return title


def explanation(estimates: Iterable[Estimate], shadow: str = "", paths: str = "") -> list[str]:
    """A sentence for each way in which the estimates were got.

    `shadow` is that of their run. `paths` describes its long paths, if they were not stationary.
    """
    by_simulation = _BY_SIMULATION | ({"long paths": paths} if paths else {})
    numbers = _with_values(estimates)
    kinds = {number.evidence for number in numbers}
    sentences = []
    if "exact" in kinds:
        subject = "The numbers" if len(kinds) == 1 else "Some numbers"
        sentences.append(f"{subject} are exact{_solution(shadow)}.")
    if ways := [way for kind, way in by_simulation.items() if kind in kinds]:
        subject = "The others" if "exact" in kinds else "The numbers"
        simulated = [number for number in numbers if number.evidence in _BY_SIMULATION]
        sentences.append(f"{subject} are estimated {', or '.join(ways)}.{_reduction(simulated)}")
    if any(number.half_width == math.inf for number in numbers):
        sentences.append("A number with no interval is only what the run had, and may be far off.")
    return sentences


def _with_values(estimates: Iterable[Estimate]) -> list[Estimate]:
    return [estimate for estimate in estimates if not math.isnan(estimate.value)]


def _solution(shadow: str) -> str:
    if states := re.fullmatch(r"truncation \((\d+) states\)", shadow):
        return f": the master equation was solved on {int(states[1]):,} states"
    return ": the moment equations close, and were solved" if shadow == "closed moments" else ""


def _reduction(estimates: Sequence[Estimate]) -> str:
    ratios = sorted(e.variance_reduction for e in estimates if 0 < e.variance_reduction < math.inf)
    typical = ratios[len(ratios) // 2] if ratios else 1
    if typical < _WORTH_TELLING:
        return ""
    factor = f"about {float(f'{typical:.2g}'):,.0f}" if typical < 1e6 else "over a million"
    return f" A shadow function (a control variate) divided the variance by {factor}."
