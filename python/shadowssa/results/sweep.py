"""The result of `sweep`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, overload

from .. import arguments
from ..errors import ModelError
from ..files import FilePath, from_json
from .base import Record, Result, StationaryResult, data_frame, restore
from .distributions import Distributions
from .estimate import NO_VALUE, Estimate
from .evidence import explanation, with_level
from .figures import panels
from .firings import Firings
from .means import Means
from .paths import Paths
from .point import Point
from .sensitivities import Sensitivities
from .sweep_plots import draw_estimates, draw_family, label
from .tables import Table, unused_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Sweep(Result):
    """Results over a grid: a `Point` for each combination. The last name varies fastest.

    `sweep["P"]` is the list of each point's `result["P"]`, and a swept name gives its values.
    """

    _kind = "sweep"

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self._points = [
            Point(
                {name: from_json(value) for name, value in point["values"].items()},
                point["result"] and restore(point["result"]),
                point["error"],
            )
            for point in record["points"]
        ]
        self._names = list(self.settings["grid"])
        self._results = [point.result for point in self if point.result is not None]

    @staticmethod
    def _body(found: Sequence[Point], settings: Record) -> Record:
        results = [point.result for point in found if point.result is not None]
        counts: Counter[str] = Counter()
        firsts: dict[str, str] = {}
        for point in found:
            doubts = point._doubts()
            for code in {doubt.code for doubt in doubts}:
                counts[code] += 1
            for doubt in doubts:
                if doubt.code not in firsts:
                    firsts[doubt.code] = f"{label(point.values)}: {doubt.message}"
        run = {
            "warnings": [
                {"code": code, "message": f"{counts[code]} of {len(found)} points; at {first}"}
                for code, first in firsts.items()
            ],
            "notes": list(dict.fromkeys(note for result in results for note in result.notes)),
            "events": sum(result.events for result in results),
        }
        points = [
            {**vars(point), "result": None if point.result is None else point.result._record}
            for point in found
        ]
        return {"points": points, "run": run}

    @overload
    def __getitem__(self, key: int) -> Point: ...
    @overload
    def __getitem__(self, key: str | tuple[str, str]) -> list[Any]: ...
    def __getitem__(self, key: int | str | tuple[str, str]) -> Point | list[Any]:
        if not isinstance(key, str | tuple):
            return self._points[key]
        if key in self._names and not any(key in _outputs(result) for result in self._results):
            return [point.values[str(key)] for point in self]
        gap = NO_VALUE if self._estimates() else None
        return [gap if point.result is None else point.result[key] for point in self]

    def __iter__(self) -> Iterator[Point]:
        return iter(self._points)

    def __len__(self) -> int:
        return len(self._points)

    def _doubtful(self, output: str) -> list[bool]:
        shown = (result for result in self._results if output in result.outputs)
        has_gaps = len(self._results) < len(self)
        return [has_gaps or any(any(result._doubtful(output)) for result in shown)]

    def _estimates(self) -> list[Estimate]:
        return [number for result in self._results for number in result._estimates()]

    def _title(self) -> str:
        over = f"over {' and '.join(self._names)}"
        if not self._results:
            return f"{self._titled('A sweep')} {over}"
        first = self._results[0]
        if not isinstance(first, StationaryResult):
            return f"{first._title()} {over}"
        subject = f"{first._titled(first._subject())} {over}"
        return with_level(subject, self._estimates(), first.confidence)

    def _facts(self) -> list[str]:
        return explanation(self._estimates())

    def _table(self) -> Table:
        first = self._results[0]._table() if self._results else Table([], [])
        header = [*self._names, *first.header]
        words = [len(self._names) + index for index in first.words]
        blank = Table([], [[""] * len(first.header)])
        rows = []
        for point in self:
            values = [f"{value:.6g}" for value in point.values.values()]
            table = point.result._table() if point.result is not None else blank
            # A warning that no row owns is shown on all of them.
            flags = table.doubtful if any(table.doubtful) else [True] * len(table.rows)
            for row, doubtful in zip(table.rows, flags, strict=True):
                remark = (point.error or point._codes()) if doubtful else ""
                rows.append([*values, *row, remark])
        return Table([*header, "warnings"], rows, [*words, len(header)])

    def to_pandas(self) -> DataFrame:
        """The swept values, the columns of each point's result, and how each point went."""
        import pandas

        frames = [
            data_frame([{}]) if point.result is None else point.result.to_pandas() for point in self
        ]
        table: DataFrame = pandas.concat(frames, ignore_index=True)
        points = [point for point, rows in zip(self, frames, strict=True) for _ in range(len(rows))]
        if self._results and isinstance(self._results[0], StationaryResult):
            table["reliable"] = table.pop("reliable").eq(True)  # A point that failed has NaN.
        else:
            table[unused_name("reliable", table)] = [not point._doubts() for point in points]
        table[unused_name("warnings", table)] = [point._codes() for point in points]
        table[unused_name("error", table)] = [point.error for point in points]
        for position, name in enumerate(self._names):
            values = [point.values[name] for point in points]
            table.insert(position, unused_name(name, table), values)
        return table

    def plot(
        self,
        file: FilePath | None = None,
        *,
        outputs: str | Iterable[str] | None = None,
        x: str | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the results by the swept name `x`, which by default is that with the most values.

        Means and elasticities are drawn against `x`, with a curve for each combination of the
        other names. Distributions and time courses get a curve for each point, coloured by `x`.
        """
        first = self._results[0] if self._results else None
        if not isinstance(first, Means | Sensitivities | Distributions | Paths | Firings):
            raise ModelError("no point of the sweep has a result to plot")
        if x is None:
            x = max(self._names, key=lambda name: len(self.settings["grid"][name]))
        arguments.choice("x", x, self._names)
        with panels(self, dict.fromkeys(first.outputs), outputs, file, ax) as (figure, by_output):
            for output, axes in by_output.items():
                if isinstance(first, Means | Sensitivities):
                    draw_estimates(axes, self._points, first, output, x)
                else:
                    draw_family(axes, self._points, output, x)
        return figure


def _outputs(result: Result) -> list[str]:
    return list(result.settings.get("outputs", ()))
