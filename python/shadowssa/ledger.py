"""The account of many runs, such as the points of a sweep: which are done, and how each went."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from .checkpoint import Checkpoint, Values
from .errors import Error, ModelError
from .options import SEED_BITS
from .pool import Outcome, Pool
from .progress import Report
from .results import Result


class Ledger:
    """The outcome of each point so far. Results also go to the checkpoint, if there is one."""

    def __init__(self, keys: list[str], points: Sequence[Values], kept: Checkpoint | None) -> None:
        self._kept = kept
        self._keys = keys
        self._outcomes: dict[str, Outcome] = dict(kept.finished) if kept else {}
        self._waiting = dict(zip(self._keys, points, strict=True))
        for key in self._outcomes:
            self._waiting.pop(key, None)
        self._events = 0

    @property
    def left(self) -> int:
        return len(self._waiting)

    def in_order(self) -> list[Outcome | None]:
        return list(map(self._outcomes.get, self._keys))

    def fill(
        self,
        pool: Pool,
        job: Callable[..., Result],
        task: Callable[[str, Values], tuple[Any, ...]],
        report: Report | None,
        noun: str,
    ) -> None:
        """Run the points that are left. `task` gives the job's arguments for a key and a point."""
        total, waiting = len(self._keys), list(self._waiting.items())
        tasks = ((key, task(key, values)) for key, values in waiting)
        try:
            for finished in pool.outcomes(job, tasks):
                if finished:
                    self._record(*finished)
                if report:
                    done = total - self.left
                    report(f"{done} of {total} {noun}", done / total, self._events)
        except BaseException:
            for key, result in pool.uncollected():
                with suppress(OSError, Error):  # The first error is the one to raise.
                    self._record(key, result)
            raise
        finally:
            if self._kept:
                with suppress(OSError):  # The points are in the file already.
                    self._kept.close()

    def _record(self, key: str, outcome: Outcome) -> None:
        if key not in self._waiting:
            return
        if isinstance(outcome, Result):
            self._events += outcome.events
            if self._kept:
                try:
                    self._kept.add(self._waiting[key], outcome)
                except OSError:
                    self._outcomes[key] = outcome  # A full disk must not lose it.
                    raise
        self._outcomes[key] = outcome
        del self._waiting[key]


def point_seed(sweep_seed: int, key: str) -> int:
    digest = hashlib.sha256(f"{sweep_seed} {key}".encode()).digest()
    return int.from_bytes(digest, "big") % (1 << SEED_BITS)


def raise_common_mistake(outcomes: list[Outcome | None]) -> None:
    """A misspelt output or a bad setting is the caller's error, not that of a point."""
    first = outcomes[0]
    if isinstance(first, ModelError | TypeError) and all(
        isinstance(outcome, type(first)) and outcome.args == first.args for outcome in outcomes
    ):
        raise first
