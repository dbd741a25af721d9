"""Running an estimator over a grid of values, here or on any executor."""

import inspect
import itertools
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, is_dataclass
from functools import partial
from typing import Any

from . import arguments
from .checkpoint import Checkpoint, Values, point_keys
from .errors import Error, ModelError, ModelWarning
from .estimators import steady_state
from .files import FilePath
from .identity import identity, is_ours
from .ledger import Ledger, point_seed, raise_common_mistake
from .model import Model
from .options import given_or_fresh
from .pool import Outcome, open_pool
from .progress import Progress, reporting
from .results import Point, Result, Sweep
from .results.base import Record, provenance
from .results.point import NOT_RUN
from .running import Supervisor, check_model, raise_warnings, supervisor

MOST_POINTS = 100_000


def sweep(
    model: Model,
    grid: Mapping[str, float | Iterable[float]],
    function: Callable[..., Result] | str | Iterable[str] = steady_state,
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
            a result. Budgets among its keywords apply to each point. One output or a list in its
            place stands for `steady_state` of those.
        executor: Any `concurrent.futures.Executor`, or a Dask client. By default, the local cores.
        checkpoint: A file that keeps each finished point. The same call again runs only the rest;
            one with another model, function or setting is refused.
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
        kept = Checkpoint(checkpoint, model, settings, job.identity, sweep_seed, seed is not None)
        sweep_seed = kept.seed
        if kept.names_no_function and not is_ours(job.function):
            warnings.warn(
                f"{checkpoint} records only the name of its function, so its points are taken on "
                "trust to come from this one",
                ModelWarning,
                stacklevel=2,
            )
        if kept.names_no_model:
            warnings.warn(
                f"{checkpoint} names no model, so its points are taken on trust to be of this one",
                ModelWarning,
                stacklevel=2,
            )
    ledger = Ledger(point_keys(axes), points, kept)

    def task(key: str, values: Values) -> tuple[Values, int]:
        return values, point_seed(sweep_seed, key)

    def result_so_far() -> Sweep:
        header = provenance(model, sweep_seed, {"grid": axes, **settings})
        return Sweep._from_core(list(map(_point, points, ledger.in_order())), header)

    try:
        with reporting(progress) as report, open_pool(executor, threads, ledger.left) as pool:
            ledger.fill(pool, job, task, report, "points")
    except BaseException as stop:
        stop.partial = result_so_far()  # type: ignore[attr-defined]
        raise
    raise_common_mistake(ledger.in_order())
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
        if isinstance(function, str | list | tuple):
            function, args = steady_state, (function, *args)
        if not callable(function):
            raise arguments.wrong_type(
                "function", "a call such as sensitivity, or outputs", function
            )
        if isinstance(function, partial) and not function.args:
            function, keywords = function.func, {**function.keywords, **keywords}
        inspect.signature(function).bind(model, *args, seed=0, **keywords)

        def lasting(value: object) -> object:
            return list(value) if isinstance(value, Iterator) else value

        keywords = {name: lasting(value) for name, value in keywords.items()}
        return _Job(model, function, tuple(map(lasting, args)), keywords)

    def settings(self) -> Record:
        """The function and its arguments by name, so that two ways to write a call are equal."""
        name = getattr(self.function, "__name__", type(self.function).__name__)
        return {"function": name, **_described(self._arguments())}

    def identity(self, fingerprint: Callable[[Model], str]) -> dict[str, str]:
        """What `settings` cannot tell of a function that is not ours, and of its arguments."""
        given = {} if is_ours(self.function) else self._arguments()
        named = {f"argument {name}": given[name] for name in sorted(given)}
        return identity({"function": self.function, **named}, fingerprint)

    def _arguments(self) -> dict[str, Any]:
        signature = inspect.signature(self.function)
        _, *given = signature.bind_partial(self.model, *self.args).arguments.items()
        return {**dict(given), **self.keywords}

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
    if isinstance(value, Iterable):
        return list(map(_described, value))
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))  # An address never repeats.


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


def _point(values: Mapping[str, float], outcome: Outcome | None) -> Point:
    if outcome is None:
        return Point(values, error=NOT_RUN)
    if isinstance(outcome, Result):
        return Point(values, result=outcome)
    return Point(values, error=str(outcome) if isinstance(outcome, Error) else repr(outcome))
