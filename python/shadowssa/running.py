"""What surrounds every call into the core: options, progress, Ctrl-C and warnings."""

import warnings
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from . import arguments
from .errors import ReliabilityWarning
from .model import Model
from .options import core_options, given_or_fresh
from .progress import Report, reporting
from .results import Result
from .results.base import provenance

R = TypeVar("R", bound=Result)


@dataclass(frozen=True)
class Supervisor:
    """How a sweep steers the runs at its points, whatever function starts them.

    The sweep shows progress and raises warnings itself, once for all points.
    """

    threads: int
    report: Report | None


supervisor: ContextVar[Supervisor | None] = ContextVar("supervisor", default=None)


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise arguments.wrong_type("model", "a Model, such as load(path) returns", model)


def run(
    kind: type[R],
    estimator: Callable[..., Any],
    model: Model,
    subjects: Mapping[str, list[Any]],
    keywords: Mapping[str, Any],
) -> R:
    """Call an estimator of the core on `subjects` (the outputs and the like, in its order)."""
    options = core_options(keywords)
    seed = given_or_fresh(keywords["seed"])
    header = provenance(model, seed, {**subjects, **options})
    options["seed"] = seed
    progress = keywords["progress"]
    if sweep := supervisor.get():
        options.setdefault("threads", sweep.threads)
        progress = sweep.report or False

    found = None
    try:
        with reporting(progress) as report:
            found = estimator(model._network, *subjects.values(), options, report)
        result = kind._from_core(found, header)
    except BaseException as stop:
        if isinstance(stop, KeyboardInterrupt) or hasattr(stop, "partial"):
            found = getattr(stop, "partial", found)
            stop.partial = found and kind._from_core(found, header)
        raise
    raise_warnings(result, stacklevel=3)
    return result


def raise_warnings(result: Result, stacklevel: int) -> None:
    if supervisor.get() is None:
        for warning in result.warnings:
            warnings.warn(str(warning), ReliabilityWarning, stacklevel=stacklevel + 1)
