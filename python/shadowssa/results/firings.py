"""The result of `firings`."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..files import FilePath
from .arrays import ArraysByOutput
from .base import Record, Result
from .figures import literal, panels
from .tables import Table, unused_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy import float64, int64, object_
    from numpy.typing import NDArray
    from pandas import DataFrame

    from .. import _core

_PRINTED_OUTPUTS = 20
_PRINTED_ROWS = 20  # from each end
_DRAWN_ROWS = 20_000


class Firings(Result, ArraysByOutput):
    """One path with every firing: a mapping from each output to its value in each row.

    The first row is the state at time 0. Each further row is the state just after a firing, or
    after an event that the time set off.

    Attributes:
        outputs: The expressions, as given.
        times: The time of each row.
        indices: For each row, the place in `model.reactions` of the reaction that fired, or -1.
        end: The time up to which the path is known. It is `until`, unless a budget ran out.
        kernel: The simulator that ran.
    """

    _kind = "firings"

    def __init__(self, record: Record) -> None:
        import numpy as np

        super().__init__(record)
        path = record["path"]
        self.outputs: list[str] = list(self.settings["outputs"])
        self.times: NDArray[float64] = np.asarray(path["times"], float)
        self.indices: NDArray[int64] = np.asarray(path["indices"], np.int64)
        self.end: float = record["run"]["end"]
        self.kernel: str = record["run"]["kernel"]
        self._values = {name: np.asarray(path["values"][name], float) for name in self.outputs}
        self._names = np.array([*record["model"]["reactions"], "(event)"], dtype=object)

    @staticmethod
    def _body(found: _core.Firings, settings: Record) -> Record:
        values = dict(zip(settings["outputs"], found["values"], strict=True))
        path = {"times": found["times"], "indices": found["indices"], "values": values}
        run = {key: value for key, value in found.items() if key not in path}
        return {"path": path, "run": {**run, "notes": []}}

    @cached_property
    def reactions(self) -> NDArray[object_]:
        """For each row, the reaction's name or else its equation; or "(start)" or "(event)"."""
        names = self._names[self.indices]
        names[0] = "(start)"
        return names

    def __eq__(self, other: object) -> bool:
        import numpy as np

        return (
            isinstance(other, Firings)
            and super().__eq__(other)
            and np.array_equal(self.times, other.times)
            and np.array_equal(self.indices, other.indices)
        )

    def _title(self) -> str:
        return self._titled("The firings of one path")

    def _table(self) -> Table:
        shown, count = self.outputs[:_PRINTED_OUTPUTS], len(self.times)

        def cells(row: int) -> list[str]:
            values = (f"{self[output][row]:.15g}" for output in shown)
            return [f"{self.times[row]:.10g}", self.reactions[row], *values]

        rows = [cells(row) for row in range(min(count, _PRINTED_ROWS))]
        if (hidden := count - 2 * _PRINTED_ROWS) > 0:
            rows.append(["...", f"({hidden:,} more rows)", *["..."] * len(shown)])
        rows += map(cells, range(max(_PRINTED_ROWS, count - _PRINTED_ROWS), count))
        return Table(["time", "reaction", *shown], rows, words=[1])

    def _facts(self) -> list[str]:
        facts = [f"The path ends at time {self.end:.10g}. Each row has the state just after it."]
        if len(self.outputs) > _PRINTED_OUTPUTS:
            facts.append(f"{len(self.outputs) - _PRINTED_OUTPUTS} more outputs are not shown.")
        return facts

    def to_pandas(self) -> DataFrame:
        """The rows, with their time, their reaction and one column for each output."""
        import pandas

        table: dict[str, Any] = {"time": self.times, "reaction": self.reactions}
        for output, values in self.items():
            table[unused_name(output, table)] = values
        return pandas.DataFrame(table)

    def _steps(self, output: str) -> tuple[NDArray[float64], NDArray[float64]]:
        """The corners to draw. Of a long path, the lowest and highest in each short stretch."""
        import numpy as np

        times, values = self.times, self[output]
        if len(times) > _DRAWN_ROWS:
            edges = np.unique(np.searchsorted(times, np.linspace(0, times[-1], _DRAWN_ROWS // 4)))
            rows = [
                first + row
                for first, part in zip(edges, np.split(values, edges[1:]), strict=True)
                for row in sorted({0, int(part.argmin()), int(part.argmax()), len(part) - 1})
            ]
            times, values = times[rows], values[rows]
        return np.append(times, self.end), np.append(values, values[-1])

    def plot(
        self,
        file: FilePath | None = None,
        *,
        outputs: str | Iterable[str] | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the path as a staircase, one panel for each output."""
        with panels(self, self._values, outputs, file, ax) as (figure, axes_by_output):
            for output, axes in axes_by_output.items():
                axes.step(*self._steps(output), where="post", linewidth=1)
                axes.set(xlabel="time", ylabel=literal(output))
        return figure
