"""Running an estimator over a grid of values, here or on any executor."""

import hashlib
import inspect
import itertools
import math
import os
import queue
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, is_dataclass
from functools import partial
from typing import Any

from . import arguments
from .checkpoint import Checkpoint, point_key
from .errors import Error, ModelError
from .estimators import steady_state
from .files import FilePath
from .model import Model
from .options import SEED_BITS, given_or_fresh
from .progress import Progress, Report, reporting
from .results import Point, Result, Sweep
from .results.base import Record, provenance
from .results.sweep import NOT_RUN
from .running import Supervisor, check_model, raise_warnings, supervisor

MOST_POINTS = 100_000


def sweep(
    model: Model,
    grid: Mapping[str, float | Iterable[float]],
    function: Callable[..., Result] = steady_state,
    *args: Any,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = None,
    **keywords: Any,
) -> Sweep:
    """Call `function(model, *args, **keywords)` at every combination of the values in `grid`.

    A point that fails is reported in its row, and loses no others.

    Args:
        model: The reaction network.
        grid: The values of each parameter or initial amount to vary.
        function: `steady_state`, `sensitivity`, or any function that also takes `seed` and returns
            a result. Budgets among its keywords apply to each point.
        executor: Any `concurrent.futures.Executor`, or a Dask client. By default, the local cores.
        checkpoint: A file that keeps each finished point. The same call again runs only the rest.
        seed: With a point's values, it fixes that point's seed. So numbers do not depend on the
            executor or on the rest of the grid. By default the checkpoint's, or else a fresh one.
        threads: Without an executor, the cores to use in all; all by default. With one, the
            threads for each point; 1 by default.
        progress: As for `steady_state`.

    Raises:
        ModelError: The grid or the checkpoint is unusable, or one mistake fails every point.
        KeyboardInterrupt: On Ctrl-C. Its `partial` is the sweep with the points finished so far.
    """
    check_model(model)
    job = _Job.of(model, function, args, keywords)
    axes = _axes(model, grid)
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    if threads is not None and arguments.count("threads", threads) == 0:
        raise ModelError("threads must be at least 1")

    sweep_seed, settings, kept = given_or_fresh(seed), job.settings(), None
    if checkpoint is not None:
        identity = {"model": model._fingerprint(), "settings": settings}
        kept = Checkpoint(checkpoint, identity, sweep_seed, seed_is_given=seed is not None)
        sweep_seed = kept.seed
    outcomes: dict[str, Result | BaseException] = dict(kept.finished) if kept else {}
    waiting = {key: values for values in points if (key := point_key(values)) not in outcomes}

    def result_so_far() -> Sweep:
        header = provenance(model, sweep_seed, {"grid": axes, **settings})
        return Sweep._from_core([_point(values, outcomes) for values in points], header)

    try:
        with reporting(progress) as report, _pool(executor, threads, len(waiting)) as submit:
            done, events = len(points) - len(waiting), 0
            for finished in _as_finished(submit, job, waiting, sweep_seed):
                if finished:
                    key, outcome = finished
                    outcomes[key] = outcome
                    done += 1
                    if isinstance(outcome, Result):
                        events += outcome.events
                        if kept:
                            kept.add(waiting[key], outcome)
                if report:
                    report(f"{done} of {len(points)} points", done / len(points), events)
    except (KeyboardInterrupt, OSError) as stop:
        stop.partial = result_so_far()  # type: ignore[union-attr]
        raise
    _raise_common_mistake([outcomes[point_key(values)] for values in points])
    result = result_so_far()
    raise_warnings(result, stacklevel=2)
    return result


@dataclass(frozen=True)
class _Job:
    """What runs at each point. It is pickled for other processes."""

    model: Model
    function: Callable[..., Result]
    args: tuple[Any, ...]
    keywords: dict[str, Any]

    @staticmethod
    def of(model: Model, function: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> "_Job":
        if not callable(function):
            raise arguments.wrong_type("function", "steady_state or sensitivity", function)
        if isinstance(function, partial) and not function.args:
            function, keywords = function.func, {**function.keywords, **keywords}
        inspect.signature(function).bind(model, *args, seed=0, **keywords)

        def lasting(value: object) -> object:
            return list(value) if isinstance(value, Iterator) else value

        keywords = {name: lasting(value) for name, value in keywords.items()}
        return _Job(model, function, tuple(map(lasting, args)), keywords)

    def settings(self) -> Record:
        """The function and its arguments by name, so that two ways to write a call are equal."""
        signature = inspect.signature(self.function)
        _, *given = signature.bind_partial(self.model, *self.args).arguments.items()
        name = getattr(self.function, "__name__", type(self.function).__name__)
        return {"function": name, **_described({**dict(given), **self.keywords})}

    def __call__(self, values: Mapping[str, float], seed: int, steering: Supervisor) -> Result:
        token = supervisor.set(steering)
        try:
            model = self.model.with_values(values)
            result = self.function(model, *self.args, seed=seed, **self.keywords)
        finally:
            supervisor.reset(token)
        if not isinstance(result, Result):
            raise arguments.wrong_type("what function returns", "a result of shadowssa", result)
        return result


def _described(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if hasattr(value, "tolist"):
        return value.tolist()
    if is_dataclass(value):
        return _described(vars(value))
    if isinstance(value, Mapping):
        return {str(key): _described(item) for key, item in value.items()}
    return list(map(_described, value)) if isinstance(value, Iterable) else repr(value)


def _axes(model: Model, grid: object) -> dict[str, list[float]]:
    axes = {
        name: arguments.numbers(f"the values of {name}", values)
        for name, values in arguments.mapping("grid", grid, "names to lists of values").items()
    }
    size = math.prod(map(len, axes.values()))
    if not axes or not size:
        raise ModelError("the grid is empty: give each name at least one value")
    if size > MOST_POINTS:
        raise ModelError(f"the grid has {size:,} points; the limit is {MOST_POINTS:,}")
    model._network.evaluate(list(axes))  # A misspelt name is refused here.
    return axes


def _point_seed(sweep_seed: int, key: str) -> int:
    digest = hashlib.sha256(f"{sweep_seed} {key}".encode()).digest()
    return int.from_bytes(digest, "big") % (1 << SEED_BITS)


@contextmanager
def _pool(
    executor: Any, threads: int | None, points: int
) -> Iterator[Callable[..., Future[Result]]]:
    """A function that submits a job. Whatever is unfinished at the end is stopped."""
    ended = threading.Event()
    futures: list[Future[Result]] = []

    def stop_once_ended(phase: str, fraction: float, events: int) -> None:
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
            executor = executor.get_executor(pure=False)
        elif not hasattr(executor, "submit"):
            raise arguments.wrong_type("executor", "an Executor or a Dask client", executor)
        report: Report | None = stop_once_ended
        steering = Supervisor(each, report if isinstance(executor, ThreadPoolExecutor) else None)

        def submit(job: _Job, values: Mapping[str, float], seed: int) -> Future[Result]:
            futures.append(executor.submit(job, values, seed, steering))
            return futures[-1]

        try:
            yield submit
        finally:
            for future in futures:
                future.cancel()
            ended.set()


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _as_finished(
    submit: Callable[..., Future[Result]],
    job: _Job,
    points: Mapping[str, Mapping[str, float]],
    sweep_seed: int,
) -> Iterator[tuple[str, Result | BaseException] | None]:
    """Each point's key and outcome, and None for each tenth of a second in which none ends."""
    finished: queue.SimpleQueue[Future[Result]] = queue.SimpleQueue()
    keys = {}
    for key, values in points.items():
        future = submit(job, values, _point_seed(sweep_seed, key))
        future.add_done_callback(finished.put)
        keys[future] = key
    while keys:
        try:
            future = finished.get(timeout=0.1)
        except queue.Empty:
            yield None
            continue
        error = CancelledError("cancelled") if future.cancelled() else future.exception()
        if isinstance(error, KeyboardInterrupt):  # A terminal sends Ctrl-C to workers as well.
            raise KeyboardInterrupt
        yield keys.pop(future), future.result() if error is None else error


def _point(values: Mapping[str, float], outcomes: Mapping[str, Result | BaseException]) -> Point:
    outcome = outcomes.get(point_key(values))
    if isinstance(outcome, Result):
        return Point(values, result=outcome)
    if outcome is None:
        return Point(values, error=NOT_RUN)
    return Point(values, error=str(outcome) if isinstance(outcome, Error) else repr(outcome))


def _raise_common_mistake(outcomes: list[Result | BaseException]) -> None:
    """A misspelt output or a bad setting is the caller's error, not that of a point."""
    first = outcomes[0]
    if isinstance(first, ModelError | TypeError) and all(
        isinstance(outcome, type(first)) and outcome.args == first.args for outcome in outcomes
    ):
        raise first
