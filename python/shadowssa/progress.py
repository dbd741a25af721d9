"""The progress line of a long run."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from .arguments import wrong_type

Report: TypeAlias = Callable[[str, float, int], None]
"""Takes the phase, the fraction of it that is done, and the events so far."""

Progress: TypeAlias = bool | Report | None

_QUIET_SECONDS = 0.5
_BAR_WIDTH = 20


class _Line:
    """Redrawn after a carriage return, the one control that terminals and notebooks share."""

    def __init__(self, quiet_seconds: float) -> None:
        self._start = time.monotonic()
        self._quiet_seconds = quiet_seconds
        self._width = 0

    def draw(self, phase: str, fraction: float, events: int) -> None:
        seconds = time.monotonic() - self._start
        if seconds < self._quiet_seconds:
            return
        done = min(fraction, 1.0) if fraction > 0 else 0.0
        bar = ("#" * round(done * _BAR_WIDTH)).ljust(_BAR_WIDTH, "-")
        text = f"[{bar}] {done:4.0%} {phase}, {events:.3g} events, {seconds:.0f} s"
        self._width = max(self._width, len(text))
        print(f"\r{text:{self._width}}", end="", file=sys.stderr, flush=True)

    def erase(self) -> None:
        if self._width:
            # Two more columns, for the "^C" that a terminal echoes.
            print(f"\r{'':{self._width + 2}}\r", end="", file=sys.stderr, flush=True)


def _someone_is_watching() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def reporting(progress: Progress) -> Iterator[Report | None]:
    """What to call during a run, given the `progress` keyword."""
    if callable(progress):
        yield progress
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
