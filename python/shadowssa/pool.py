"""Feeding the points of a sweep to an executor, a few at a time."""

import math
import os
import queue
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeAlias

from . import arguments
from .results import Result
from .running import Supervisor

Outcome: TypeAlias = Result | BaseException
Task: TypeAlias = tuple[str, tuple[Any, ...]]
"""A key, and the job's arguments but for the last, which is the `Supervisor`."""

_SPARE_TASKS = 32  # beyond two for each worker, so that short points leave none idle
_ASSUMED_WORKERS = 500  # of an executor that does not tell
_TICK_SECONDS = 0.1
_RECOUNT_SECONDS = 5.0  # a cluster may grow


class Pool:
    """Keeps a bounded number of tasks submitted, so that neither start nor stop waits on a grid."""

    def __init__(self, executor: Any, steering: Supervisor) -> None:
        self._executor, self._steering = executor, steering
        self._pending: dict[Future[Result], str] = {}
        self._finished: queue.SimpleQueue[Future[Result]] = queue.SimpleQueue()
        self._failure: BaseException | None = None  # why the executor takes no more
        self._has_started = False
        self._window, self._counted_at = 0, -math.inf

    def outcomes(
        self, job: Callable[..., Result], tasks: Iterator[Task]
    ) -> Iterator[tuple[str, Outcome] | None]:
        """Each task's key and outcome, and None for each tenth of a second in which none ends."""
        lost: list[str] = []
        while not isinstance(self._failure, BrokenExecutor):
            lost += self._top_up(job, tasks)
            if not self._pending:
                break
            try:
                future = self._finished.get(timeout=_TICK_SECONDS)
            except queue.Empty:
                yield None
                continue
            outcome = _outcome(future)
            if isinstance(outcome, KeyboardInterrupt):  # Ctrl-C reaches the workers as well.
                raise KeyboardInterrupt
            if isinstance(outcome, BrokenExecutor):
                self._failure = outcome
            yield self._pending[future], outcome
            del self._pending[future]  # Only now, so that `uncollected` has it until it is safe.
        if self._failure:
            # A pool that broke during a submission may never answer for that task.
            for future, key in self._pending.items():
                yield key, _outcome(future) if future.done() else self._failure
            for key in [*lost, *(key for key, _ in tasks)]:
                yield key, self._failure

    def uncollected(self) -> list[tuple[str, Result]]:
        """The results that are ready, and that `outcomes` may not have delivered."""
        ended = ((key, _outcome(future)) for future, key in self._pending.items() if future.done())
        return [(key, outcome) for key, outcome in ended if isinstance(outcome, Result)]

    def cancel(self) -> None:
        if isinstance(self._executor, _Dask):
            self._executor.cancel(list(self._pending))
            return
        for future in self._pending:
            future.cancel()

    def _top_up(self, job: Callable[..., Result], tasks: Iterator[Task]) -> list[str]:
        """Submit for at most a tick. Gives the key of the task that was refused, if one was."""
        start = time.monotonic()
        while not self._failure and (len(self._pending) < self._size()):
            if (task := next(tasks, None)) is None:
                break
            key, given = task
            try:
                future = self._executor.submit(job, *given, self._steering)
            except Exception as error:
                if not self._has_started:
                    raise
                self._failure = error
                return [key]
            self._has_started = True
            self._pending[future] = key
            future.add_done_callback(self._finished.put)
            if time.monotonic() - start > _TICK_SECONDS:
                break
        return []

    def _size(self) -> int:
        if time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            self._window = 2 * _workers(self._executor) + _SPARE_TASKS
            self._counted_at = time.monotonic()
        return self._window


@contextmanager
def open_pool(executor: Any, threads: int | None, points: int) -> Iterator[Pool]:
    """A pool on the executor, or on the local cores. What is unfinished at the end is stopped."""
    ended = threading.Event()

    def stop_once_ended(*progress: object) -> None:
        if ended.is_set():
            raise CancelledError

    with ExitStack() as stack:
        each = threads or 1
        if executor is None:
            # The core releases the GIL, so threads are as good as processes, and start at once.
            cores = threads or _cores()
            workers = max(1, min(int(cores), points))
            executor = ThreadPoolExecutor(workers)
            stack.callback(executor.shutdown, wait=False)  # Ctrl-C does not wait for the points.
            each = math.ceil(cores / workers)
        elif hasattr(executor, "get_executor"):
            executor = _Dask(executor)
        elif not hasattr(executor, "submit"):
            raise arguments.wrong_type("executor", "an Executor or a Dask client", executor)
        is_local = isinstance(executor, ThreadPoolExecutor)
        pool = Pool(executor, Supervisor(each, stop_once_ended if is_local else None))
        stack.callback(ended.set)
        stack.callback(pool.cancel)
        yield pool


class _Dask:
    """A client's own futures will do. Its executor logs a traceback for each that is cancelled."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, *call: Any) -> Any:
        return self._client.submit(*call, key=f"shadowssa-{uuid.uuid4().hex}")

    def cancel(self, futures: list[Any]) -> None:
        with suppress(Exception):  # The cluster may be gone.
            self._client.cancel(futures)


def _outcome(future: Future[Result]) -> Outcome:
    try:
        error = CancelledError("cancelled") if future.cancelled() else future.exception()
        return future.result() if error is None else error
    except Exception as lost:  # A cluster may fail before the result is fetched.
        return lost


def _workers(executor: Any) -> int:
    """How many tasks can run at once. `Executor` has no public way to ask."""
    client = getattr(executor, "_client", None)
    if client is not None and hasattr(client, "nthreads"):
        try:
            return int(sum(client.nthreads().values()))
        except Exception:  # The next submission fails too, and that is reported.
            return 0
    return int(getattr(executor, "_max_workers", None) or _ASSUMED_WORKERS)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
