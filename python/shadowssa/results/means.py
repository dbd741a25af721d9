"""The result of `steady_state`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from ..files import FilePath, from_json
from .base import Record, StationaryResult, data_frame, is_statistic, look_up, quantity
from .estimate import Estimate, columns, deterministic_text, estimate_from, record_of
from .figures import band, legend, literal, log_x_axis, panels
from .modes import WithModes, records_of
from .tables import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from .. import _core


class Means(StationaryResult, WithModes, Mapping[str, Estimate]):
    """Stationary means and statistics: a mapping from each output to its `Estimate`."""

    _kind = "steady_state"

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self._means = {
            output: estimate_from(record["means"][output], self.reliable) for output in self.outputs
        }

    @staticmethod
    def _body(found: _core.Means, settings: Record) -> Record:
        def by_output(estimates: list[_core.Estimate]) -> Record:
            return dict(zip(settings["outputs"], map(record_of, estimates), strict=True))

        return {
            "means": by_output(found["estimates"]),
            "history": [
                {"time": part["time"], "means": by_output(part["estimates"])}
                for part in found["history"]
            ],
            "modes": records_of(found["modes"]),
            "run": found["run"],
        }

    def __getitem__(self, output: str) -> Estimate:
        return look_up(self._means, output, "output")

    def __iter__(self) -> Iterator[str]:
        return iter(self._means)

    def __len__(self) -> int:
        return len(self._means)

    def _doubtful(self, output: str) -> list[bool]:
        return [not self[output].reliable]

    def _estimates(self) -> list[Estimate]:
        return list(self.values())

    def _subject(self) -> str:
        kind = "statistics" if any(map(is_statistic, self)) else "means"
        return f"Steady-state {kind}"

    def _table(self) -> Table:
        header = ["output", "value" if any(map(is_statistic, self)) else "mean", "deterministic"]
        rows = [[output, str(mean), deterministic_text(mean)] for output, mean in self.items()]
        return Table(header, rows, [0], [not mean.reliable for mean in self.values()])

    def to_pandas(self) -> DataFrame:
        """One row for each output."""
        return data_frame(
            {
                "output": output,
                **columns(mean),
                "deterministic": math.nan if mean.deterministic is None else mean.deterministic,
                "reliable": mean.reliable,
            }
            for output, mean in self.items()
        )

    def plot(
        self,
        file: FilePath | None = None,
        *,
        outputs: str | Iterable[str] | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw how the plain and the shadow estimates converged, one panel for each output."""
        history = self._record["history"]
        times = [from_json(part["time"]) for part in history]
        with panels(self, self._means, outputs, file, ax) as (figure, axes_by_output):
            for output, axes in axes_by_output.items():
                path = [estimate_from(part["means"][output], self.reliable) for part in history]
                mean = self[output]
                curves = {f"plain: {mean.plain}": band(axes, times, [e.plain for e in path], "0.5")}
                if self.shadow != "none":
                    curves[f"shadow: {mean}"] = band(axes, times, path, "C0")
                if times:
                    log_x_axis(axes)
                axes.set(xlabel="model time", ylabel=literal(quantity(output)))
                legend(axes, curves)
        return figure
