"""What surrounds every call into the core: options, progress, Ctrl-C and warnings."""

import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from . import _core, arguments
from .errors import ModelError, ReliabilityWarning, SimulationError
from .messages import listing
from .model import Model
from .options import Controls, core_options, given_or_fresh
from .progress import Report, reporting
from .results import Firings, Paths, Result
from .results.base import provenance

R = TypeVar("R", bound=Result)

_BAD_PROPENSITY = re.compile(r"negative propensity|infinite propensity|propensity that is NaN")
_TRY_A_SCALE = (
    "A rate law that was written for concentrations can fail at small counts; if so, load the file "
    "with "
    'a larger scale=N, the molecules in one unit of amount, or with scale="units"'
)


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


def chosen_outputs(model: Model, outputs: object) -> list[str]:
    check_model(model)
    species = model._network.default_outputs()
    if outputs is not None:
        return given_or("outputs", outputs, ())
    # A species that no rate law reads may pile up for ever, and so may its observables.
    steady, unread = set(species), set(model._network.unread_species())
    reads = {name: _core.names_in(model.definitions[name]) for name in model._content.observables}
    observables = [
        name
        for name, read in reads.items()
        if steady.intersection(read) and unread.isdisjoint(read)
    ]
    return given_or("outputs", None, [*observables, *species])


def given_or(keyword: str, given: object, default: Iterable[str]) -> list[str]:
    names = list(default) if given is None else arguments.texts(keyword, given)
    if not names:
        cause = "the model has none to use by default" if given is None else "the list is empty"
        raise ModelError(f"no {keyword}: {cause}")
    return names


def run(
    kind: type[R],
    estimator: Callable[..., Any],
    model: Model,
    subjects: Mapping[str, Any],
    settings: Mapping[str, object],
    controls: Controls,
) -> R:
    """Call an estimator of the core on `subjects` (the outputs and the like, in its order)."""
    options = core_options({**settings, **controls._asdict()})
    seed = given_or_fresh(controls.seed)
    header = provenance(model, seed, {**subjects, **options})
    if kind is Firings:
        header["model"]["reactions"] = [r.name or r.equation for r in model.reactions]
    options["seed"] = seed
    progress = controls.progress
    if sweep := supervisor.get():
        options.setdefault("threads", sweep.threads)
        progress = sweep.report or False

    found = None
    try:
        with reporting(progress) as report:
            found = estimator(model._network, *subjects.values(), options, report)
        if issubclass(kind, Firings | Paths):
            found["warnings"] += _negative_counts(model, subjects["outputs"], found["values"])
        result = kind._from_core(found, header)
    except SimulationError as error:
        if model._content.scalable and _BAD_PROPENSITY.search(str(error)):
            error.args = (f"{error}. {_TRY_A_SCALE}",)
        raise
    except BaseException as stop:
        if isinstance(stop, KeyboardInterrupt) or hasattr(stop, "partial"):
            found = getattr(stop, "partial", found)
            stop.partial = found and kind._from_core(found, header)
        raise
    raise_warnings(result, stacklevel=3)
    return result


def _negative_counts(model: Model, outputs: list[str], paths: Any) -> list[dict[str, str]]:
    """A species that no law reads never blocks a firing, so its count can pass 0."""
    below = [
        name
        for name, counts in zip(outputs, paths, strict=True)
        if name in model.species and (counts < 0).any()
    ]
    message = (
        f"{listing(below)} fell below 0, since no rate law stops when it runs out. Make it a "
        "factor of the rate laws that use it up, or mark it as a boundary species."
    )
    return [{"code": "negative_count", "message": message}] if below else []


def raise_warnings(result: Result, stacklevel: int) -> None:
    if supervisor.get() is None:
        for warning in result.warnings:
            warnings.warn(str(warning), ReliabilityWarning, stacklevel=stacklevel + 1)
