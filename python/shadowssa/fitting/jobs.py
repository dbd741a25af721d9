"""Running one fit, or many on the executors and checkpoints of `sweep`."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from typing import Any

from ..checkpoint import Checkpoint, Values, point_key
from ..errors import Error, ModelError
from ..files import FilePath, to_json
from ..ledger import Ledger, point_seed, raise_common_mistake
from ..model import Model
from ..options import core_options, given_or_fresh
from ..pool import Outcome, open_pool
from ..progress import Progress, Report, reporting
from ..results import Fit, Fits, Result
from ..results.base import Record, provenance
from ..results.fit_study import Study, source_of
from ..results.fits import NOT_RUN
from ..running import Supervisor, supervisor
from .design import Design

_MOST_FITS = 100_000


@dataclass(frozen=True)
class Job:
    """What is done with each set of cells. It is pickled for other processes."""

    model: Model
    design: Design
    options: Mapping[str, Any]
    notes: Sequence[str] = ()

    def settings(self) -> Record:
        given = {**asdict(self.design), **self.options}
        return {name: value for name, value in given.items() if value not in (None, [], {})}

    def run(self, cells: Record, seed: int, threads: int | None, report: Report | None) -> Fit:
        settings = dict(self.settings())
        if not (self.design.shared or self.design.each):
            settings.pop("by", None)  # The groups were fitted apart, and this is one of them.
        header = {**provenance(self.model, seed, settings), "source": source_of(self.model)}
        if sweep := supervisor.get():
            threads, report = threads or sweep.threads, sweep.report
        study = Study(self.model, cells, settings)

        def result(found: Any) -> Fit:
            found = {**found, "notes": [*found["notes"], *self.notes]}
            return Fit._from_core((study, found), header)._knowing(self.model)

        try:
            return result(study.solve({"seed": seed, **core_options({"threads": threads})}, report))
        except BaseException as stop:
            if isinstance(stop, KeyboardInterrupt) or hasattr(stop, "partial"):
                found = getattr(stop, "partial", None)
                stop.partial = found and result(found)
            raise

    def __call__(self, cells: Record | ModelError, seed: int, steering: Supervisor) -> Result:
        if isinstance(cells, ModelError):
            raise cells
        return self.run(cells, seed, steering.threads, steering.report)


@dataclass(frozen=True)
class Batch:
    """Fits that share nothing. `cells_of` gives the data of each name."""

    job: Job
    names: Sequence[str]
    cells_of: Callable[[str], Record]
    notes: Sequence[str] = ()

    def run(
        self,
        executor: Executor | None,
        checkpoint: FilePath | None,
        seed: int | None,
        threads: int | None,
        progress: Progress,
    ) -> Fits:
        if len(self.names) > _MOST_FITS:
            raise ModelError(f"there are {len(self.names):,} fits; the limit is {_MOST_FITS:,}")
        model, settings = self.job.model, self.job.settings()
        own_seed, kept = given_or_fresh(seed), None
        if checkpoint is not None:
            described = {"function": "fit", **settings}
            kept = Checkpoint(
                checkpoint, model, described, lambda _: {}, own_seed, seed is not None
            )
            own_seed = kept.seed
        points = [self._point(name, kept is not None) for name in self.names]
        ledger = Ledger(list(map(point_key, points)), points, kept)

        def task(key: str, values: Values) -> tuple[Any, ...]:
            name = str(values["name"])
            return self._cells(name), point_seed(own_seed, name)

        def result_so_far() -> Fits:
            outcomes = dict(zip(self.names, map(_kept, ledger.in_order()), strict=True))
            header = provenance(model, own_seed, settings)
            return Fits._from_core((outcomes, self.notes), header)._knowing(model)

        try:
            with reporting(progress) as report, open_pool(executor, threads, ledger.left) as pool:
                ledger.fill(pool, self.job, task, report, "fits")
        except BaseException as stop:
            stop.partial = result_so_far()  # type: ignore[attr-defined]
            raise
        raise_common_mistake(ledger.in_order())
        return result_so_far()

    def _cells(self, name: str) -> Record | ModelError:
        """A fault in the data of one fit is its outcome, and stops no other."""
        try:
            return self.cells_of(name)
        except ModelError as error:
            return error

    def _point(self, name: str, is_kept: bool) -> Values:
        """A checkpoint knows a fit by its cells too, so that new data are fitted anew."""
        if not is_kept or isinstance(cells := self._cells(name), ModelError):
            return {"name": name}
        populations = [{**population, "rows": None} for population in cells["populations"]]
        text = to_json({**cells, "populations": populations})
        return {"name": name, "cells": hashlib.sha256(text.encode()).hexdigest()[:16]}


def _kept(outcome: Outcome | None) -> Result | str:
    if outcome is None or isinstance(outcome, Result):
        return NOT_RUN if outcome is None else outcome
    return str(outcome) if isinstance(outcome, Error) else repr(outcome)
