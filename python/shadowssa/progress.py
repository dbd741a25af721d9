"""The progress line of a long run."""

from __future__ import annotations

import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Protocol, TypeAlias

from .arguments import wrong_type
from .messages import printable

if TYPE_CHECKING:
    from ._core import Forecast

Callback: TypeAlias = Callable[[str, float, int], None]
"""Takes the phase, the fraction of the call that is done, and the firings so far."""

Progress: TypeAlias = bool | Callback | None

_QUIET_SECONDS = 0.5
_BAR_WIDTH = 10
_LONGEST_NAME = 16
_ACTIVITIES = {
    "": "preparing",
    "pilot": "trial runs",
    "fit": "reducing variance",
    "run": "simulating",
    "simulate": "simulating",
}


class Report(Protocol):
    """A `Callback` that also takes the forecast of the core, where there is one."""

    def __call__(
        self, phase: str, fraction: float, events: int, forecast: Forecast | None = None, /
    ) -> None: ...


class _Line:
    """Redrawn after a carriage return, the one control that terminals and notebooks share."""

    def __init__(self, quiet_seconds: float) -> None:
        self._start = time.monotonic()
        self._quiet_seconds = quiet_seconds
        self._text = ""
        self._first_fraction: float | None = None  # A sweep may resume halfway.
        self._last_gain = (0.0, 0.0)  # the fraction, and the seconds at which it was reached

    def draw(
        self, phase: str, fraction: float, events: int, forecast: Forecast | None = None, /
    ) -> None:
        seconds = time.monotonic() - self._start
        forecast = forecast or self._extrapolated(fraction, seconds)
        if seconds < self._quiet_seconds:
            return
        parts = [_ACTIVITIES.get(phase, phase), _duration(seconds)]
        if (left := forecast["seconds_left"]) is not None:
            parts.append(f"{'up to' if forecast['is_limit'] else 'about'} {_duration(left)} left")
        if forecast["estimate"]:
            name, value = forecast["estimate"]
            parts.append(f"{printable(name[1:-1])[:_LONGEST_NAME]} near {float(f'{value:.4g}'):g}")
        bar = ("#" * int(fraction * _BAR_WIDTH)).ljust(_BAR_WIDTH, "-")
        text = f"[{bar}] {int(100 * fraction):2}% {', '.join(parts)}".ljust(len(self._text))
        # A line that wraps cannot be redrawn. The last columns are for the "^C" of a terminal.
        text = text[: shutil.get_terminal_size().columns - 3]
        if text != self._text:
            self._text = text
            print(f"\r{text}", end="", file=sys.stderr, flush=True)

    def _extrapolated(self, fraction: float, seconds: float) -> Forecast:
        """The time left, for work that comes in pieces of about one size."""
        if self._first_fraction is None:
            self._first_fraction = fraction
        if fraction > self._last_gain[0]:
            self._last_gain = fraction, seconds
        gained, taken = fraction - self._first_fraction, self._last_gain[1]
        left = taken * (1 - self._first_fraction) / gained - seconds if gained > 0 else 0
        return {"seconds_left": left if left > 0 else None, "is_limit": False, "estimate": None}

    def erase(self) -> None:
        if self._text:
            print(f"\r{'':{len(self._text) + 2}}\r", end="", file=sys.stderr, flush=True)


def _duration(seconds: float) -> str:
    for unit, length in ("days", 86_400), ("h", 3600), ("min", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def _someone_is_watching() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def reporting(progress: Progress) -> Iterator[Report | None]:
    """What to call during a run, given the `progress` keyword."""
    if callable(progress):
        yield lambda phase, fraction, events, _=None: progress(phase, fraction, events)
    elif progress not in (None, True, False):
        raise wrong_type("progress", "True, False, None or a function", progress)
    elif progress or (progress is None and _someone_is_watching()):
        line = _Line(0.0 if progress else _QUIET_SECONDS)
        try:
            yield line.draw
        finally:
            line.erase()
    else:
        yield None
