"""The result of `simulate`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from ..files import FilePath
from .arrays import ArraysByOutput
from .base import Record, Result
from .figures import histogram, legend, literal, panels
from .tables import Table, unused_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy import float64
    from numpy.typing import NDArray
    from pandas import DataFrame

    from .. import _core

_PRINTED_OUTPUTS = 20
_DRAWN_PATHS = 5


class Paths(Result, ArraysByOutput):
    """Time courses: a mapping from each output to an array of replicas by times.

    Attributes:
        outputs: The expressions, as given.
        times: When the outputs were recorded.
        replicas: The number of paths.
        kernel: The simulator that ran.
    """

    _kind = "simulate"

    def __init__(self, record: Record) -> None:
        import numpy as np

        super().__init__(record)
        self.outputs: list[str] = list(self.settings["outputs"])
        self.times = np.array(self.settings["times"], dtype=float)
        self.kernel: str = record["run"]["kernel"]
        self._values = {name: np.asarray(record["paths"][name], float) for name in self.outputs}
        self.replicas = len(self[self.outputs[0]])

    @staticmethod
    def _body(found: _core.Paths, settings: Record) -> Record:
        run = {key: value for key, value in found.items() if key != "values"}
        paths = dict(zip(settings["outputs"], found["values"], strict=True))
        return {"paths": paths, "run": {**run, "notes": []}}

    def _title(self) -> str:
        return self._titled(
            "A time course" if self.replicas == 1 else f"{self.replicas:,} time courses"
        )

    def _table(self) -> Table:
        def cells(paths: NDArray[float64]) -> list[str]:
            if self.replicas == 1:
                return [f"{value:.15g}" for value in paths[0]]
            moments = zip(paths.mean(axis=0), paths.std(axis=0, ddof=1), strict=True)
            return [f"{mean:.5g} ({deviation:.3g})" for mean, deviation in moments]

        shown = self.outputs[:_PRINTED_OUTPUTS]
        times = [f"{time:.10g}" for time in self.times]
        rows = zip(times, *(cells(self[output]) for output in shown), strict=True)
        return Table(["time", *shown], list(rows))

    def _facts(self) -> list[str]:
        facts = ["Each entry is a mean (standard deviation)."] if self.replicas > 1 else []
        if len(self.outputs) > _PRINTED_OUTPUTS:
            facts.append(f"{len(self.outputs) - _PRINTED_OUTPUTS} more outputs are not shown.")
        return facts

    def to_pandas(self) -> DataFrame:
        """One row for each replica and time, and one column for each output."""
        import numpy as np
        import pandas

        table: dict[str, NDArray[np.generic]] = {
            "replica": np.repeat(np.arange(self.replicas), len(self.times)),
            "time": np.tile(self.times, self.replicas),
        }
        for output, paths in self.items():
            table[unused_name(output, table)] = paths.ravel()
        return pandas.DataFrame(table)

    def plot(
        self,
        file: FilePath | None = None,
        *,
        outputs: str | Iterable[str] | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw a few paths, and the mean and spread of many, one panel for each output.

        With only one time, draw a histogram of the paths at that time.
        """
        import numpy as np

        with panels(self, self._values, outputs, file, ax) as (figure, axes_by_output):
            for output, axes in axes_by_output.items():
                paths = self[output]
                if len(self.times) == 1:
                    histogram(axes, paths[:, 0])
                    axes.set(xlabel=literal(f"{output} at time {self.times[0]:g}"), ylabel="paths")
                    continue
                axes.set(xlabel="time", ylabel=literal(output))
                if self.replicas <= _DRAWN_PATHS:
                    axes.step(self.times, paths.T, where="post", linewidth=1)
                    continue
                low, high = np.quantile(paths, [0.05, 0.95], axis=0)
                spread = axes.fill_between(self.times, low, high, alpha=0.25, linewidth=0)
                (one,) = axes.step(self.times, paths[0], "0.4", where="post", linewidth=0.7)
                (mean,) = axes.plot(self.times, paths.mean(axis=0), "C0", linewidth=2)
                legend(axes, {"mean": mean, "middle 90%": spread, "one path": one})
        return figure
