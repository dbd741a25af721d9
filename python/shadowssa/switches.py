"""The time to a target, and cells from the steady state."""

from collections.abc import Iterable

from . import _core, arguments
from .model import Model
from .options import Controls
from .progress import Progress
from .results import Cells, PassageTimes
from .running import check_model, chosen_outputs, given_or, run


def passage_time(
    model: Model,
    targets: str | Iterable[str],
    *,
    rtol: float | None = None,
    atol: float | None = None,
    confidence: float = 0.95,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = None,
    max_events: float | None = None,
    timeout: float | None = None,
) -> PassageTimes:
    """Estimate the mean time that a path from the initial state takes to first meet a target.

    It is exact if the model has few species. Otherwise it comes from plain paths if the passage is
    common, and from splitting if it is rare.

    Args:
        model: The reaction network. Its rates and events must not depend on time.
        targets: One condition or several, such as "U > 150" or "X == 0".
        rtol: Run until each half-width is at most `atol + rtol * value`. 1e-2 by default.

    The other arguments and the errors are those of `steady_state`.

    Returns:
        An `Estimate` for each target, indexed by its text. If some paths never get there, it is
        the mean of those that do, with the warning `never_reached`.
    """
    check_model(model)
    subjects = {"targets": given_or("targets", arguments.texts("targets", targets), ())}
    settings = {"rtol": rtol, "atol": atol, "confidence": confidence, "shadow": "auto"}
    controls = Controls(seed, threads, progress, max_events, timeout)
    return run(PassageTimes, _core.passage_time, model, subjects, settings, controls)


def sample(
    model: Model,
    cells: int,
    outputs: str | Iterable[str] | None = None,
    *,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = None,
    max_events: float | None = None,
    timeout: float | None = None,
) -> Cells:
    """Draw independent cells from the stationary distribution, with each mode in its right share.

    Args:
        cells: How many to draw.
        outputs: One expression or several. By default, those of `steady_state`.

    The other arguments and the errors are those of `steady_state`.

    Returns:
        A result in which `cells[output]` is an array, with the cells in the same order for every
        output. Check its `reliable`.
    """
    subjects = {"cells": arguments.count("cells", cells), "outputs": chosen_outputs(model, outputs)}
    controls = Controls(seed, threads, progress, max_events, timeout)
    return run(Cells, _core.sample, model, subjects, {}, controls)
