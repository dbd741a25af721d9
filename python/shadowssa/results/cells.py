"""The result of `sample`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from ..files import FilePath
from .arrays import ArraysByOutput
from .base import Record
from .figures import histogram, literal, panels
from .modes import WithModes, records_of
from .tables import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy import float64
    from numpy.typing import NDArray
    from pandas import DataFrame

    from .. import _core


class Cells(WithModes, ArraysByOutput):
    """Independent cells from the steady state: a mapping from each output to an array by cell.

    Attributes:
        outputs: The expressions, as given.
        cells: The number of cells.
    """

    _kind = "sample"

    def __init__(self, record: Record) -> None:
        import numpy as np

        super().__init__(record)
        self.outputs: list[str] = list(self.settings["outputs"])
        self.cells: int = self.settings["cells"]
        self._values = {name: np.asarray(record["values"][name], float) for name in self.outputs}

    @staticmethod
    def _body(found: _core.Cells, settings: Record) -> Record:
        run = found["run"]
        return {
            "values": dict(zip(settings["outputs"], found["values"], strict=True)),
            "modes": records_of(found["modes"]),
            "run": {"warnings": run["warnings"], "notes": run["notes"], "events": run["events"]},
        }

    def _title(self) -> str:
        cells = "One cell" if self.cells == 1 else f"{self.cells:,} cells"
        return self._titled(f"{cells} from the steady state")

    def _table(self) -> Table:
        import numpy as np

        def cells(values: NDArray[float64]) -> list[str]:
            numbers = values.mean(), values.std(), values.min(), np.median(values), values.max()
            return [f"{number:.5g}" for number in numbers]

        rows = [[output, *cells(values)] for output, values in self.items()]
        return Table(["output", "mean", "sd", "lowest", "median", "highest"], rows, [0])

    def to_pandas(self) -> DataFrame:
        """One row for each cell, and one column for each output. Counts are integers."""
        import pandas

        table = pandas.DataFrame(self._values)
        counts = [name for name in table if name in self._record["model"]["species"]]
        return table.astype({name: "int64" for name in counts if (table[name] % 1 == 0).all()})

    def plot(
        self,
        file: FilePath | None = None,
        *,
        outputs: str | Iterable[str] | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw a histogram of the cells, one panel for each output."""
        with panels(self, self._values, outputs, file, ax) as (figure, axes_by_output):
            for output, axes in axes_by_output.items():
                histogram(axes, self[output])
                axes.set(xlabel=literal(output), ylabel="cells")
        return figure
