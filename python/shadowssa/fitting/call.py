"""The call `fit`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

from .. import arguments
from ..errors import ModelError
from ..files import FilePath
from ..messages import listing
from ..model import Model
from ..options import core_options, given_or_fresh
from ..progress import Progress, reporting
from ..running import check_model, raise_warnings
from .cells import gather
from .design import Capture, Design, FitMethod
from .jobs import Batch, Job
from .layout import pooled_groups, refuse_a_histogram
from .table import Table


def fit(
    model: Model,
    data: Any,
    parameters: str | Iterable[str],
    *,
    observe: Mapping[str, str] | str | list[str] | None = None,
    weights: str | None = None,
    capture: Capture = None,
    conditions: Mapping[str, str] | None = None,
    by: str | None = None,
    shared: str | Iterable[str] | None = None,
    each: str | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    method: FitMethod = "auto",
    outputs: str | Iterable[str] | None = None,
    confidence: float = 0.95,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = None,
    max_events: float | None = None,
    timeout: float | None = None,
    executor: Executor | None = None,
    checkpoint: FilePath | None = None,
) -> Any:
    """Fit parameters to counts in single cells, which are taken to be at steady state.

    Args:
        model: The reaction network. The search starts from its values.
        data: A DataFrame, a mapping of columns, or a CSV file. A row is a cell. An empty entry is
            missing, not 0.
        parameters: The parameters to fit. A steady state has no time scale, so leave one rate out.
        observe: From each column of counts to the expression that it counts. By default, the
            columns that are named as species or definitions.
        weights: A column of numbers of cells, for a histogram.
        capture: The chance that a molecule is counted: a number, a parameter or a column. A
            mapping gives one for each observed column.
        conditions: From a column to the parameter or species that it sets, such as a dose.
        by: A column that groups the cells. The result is indexed by group.
        shared: The parameters that have one value in all groups.
        each: For a matrix of cells by genes: every column is fitted alone, as this expression.
        bounds: From a parameter to `(low, high)`. By default a parameter is positive.
        method: "likelihood", "moments", or "auto" for the likelihood wherever it is quick.
        outputs: Expressions of the parameters to list in the result, such as "ksyn/koff".
        confidence: The level of the intervals.
        seed: For moments that have to be simulated. Other fits are the same each time.
        threads: As for `sweep`.
        progress: As for `steady_state`.
        max_events: A budget for each simulation.
        timeout: A budget of seconds for each fit.
        executor: As for `sweep`. It runs the genes of `each`, or groups that share nothing.
        checkpoint: A file that keeps each of those fits. The same call again runs only the rest.

    Returns:
        A result in which `fit["kon"]`, or any expression such as `fit["ksyn/koff"]`, has a `value`,
        a profile interval `ci` and a flag `reliable`. With `by` or `each`, it is indexed by group
        or gene first.

    Raises:
        ModelError: The data or a keyword is unusable, or the model cannot make a count.
        KeyboardInterrupt: On Ctrl-C. Its `partial` is the result so far, or None.
    """
    given = dict(locals())
    import numpy as np

    check_model(model)
    design = Design.of(model, given)
    options = core_options({name: given[name] for name in ("threads", "max_events", "timeout")})
    options["confidence"] = arguments.number("confidence", confidence)
    if options.pop("threads", None) == 0:
        raise ModelError("threads must be at least 1")
    table = Table.of(data, partial(design.recognises, model))
    design = design.on(model, table)
    rows = np.arange(len(table.repeats))
    groups: dict[str | None, Any] = {None: rows}
    if by is not None:
        groups = dict(table.groups(by, rows).items())
    if not len(rows):
        raise ModelError("the data have no cells")

    is_text = {name: table.is_text(name) for name in design.unused(table)}
    if weights is None:
        numeric = [name for name in is_text if not is_text[name]]
        refuse_a_histogram(table, list(design.observe), numeric)

    pooled = pooled_groups(table, [name for name in is_text if is_text[name]])
    job = Job(model, design, options, pooled)
    if each is not None:
        genes, labels = design.genes(table)
        notes = [f"{listing(list(map(repr, labels)))} held no counts, and was left out."]
        notes = notes if labels else []
        if all(map(str.isdigit, genes)):
            notes.append("The genes have numbers as names. Check that the table has a header.")

        def cells_of(name: str) -> Any:
            return gather(table, replace(design, observe={name: each}), groups)

        batch = Batch(job, genes, cells_of, notes)
    elif by is not None and not design.shared:
        batch = Batch(
            job, list(map(str, groups)), lambda g: gather(table, design, {None: groups[g]})
        )
    elif executor is not None or checkpoint is not None:
        raise ModelError(
            "executor and checkpoint are for many fits: each, or by with nothing shared"
        )
    else:
        with reporting(progress) as report:
            single = job.run(gather(table, design, groups), given_or_fresh(seed), threads, report)
        raise_warnings(single, stacklevel=2)
        return single
    result = batch.run(executor, checkpoint, seed, threads, progress)
    raise_warnings(result, stacklevel=2)
    return result
