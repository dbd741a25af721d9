"""The result of `sweep`."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .. import arguments
from ..errors import ModelError
from ..files import FilePath, from_json
from .base import Diagnostic, Record, Result, data_frame, restore
from .estimate import Estimate
from .figures import band, legend, literal, panels
from .means import Means
from .sensitivities import Sensitivities
from .tables import Table, unused_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

NOT_RUN = "not run: the sweep was interrupted"
_GAP = Estimate(math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class Point:
    """One point of a sweep: the swept `values`, and either a `result` or an `error`."""

    values: Mapping[str, float]
    result: Any = None
    error: str | None = None

    def _doubts(self) -> list[Diagnostic]:
        if self.result is not None:
            return list(self.result.warnings)
        code = "interrupted" if self.error == NOT_RUN else "point_failed"
        return [Diagnostic(code, str(self.error))]

    def _codes(self) -> str:
        return " ".join(dict.fromkeys(doubt.code for doubt in self._doubts()))


class Sweep(Result):
    """Results over a grid: a sequence of `Point`s, in which the last name varies fastest."""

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
        doubted: dict[str, dict[int, str]] = defaultdict(dict)
        for index, point in enumerate(found):
            for doubt in point._doubts():
                doubted[doubt.code].setdefault(index, f"{_label(point.values)}: {doubt.message}")
        run = {
            "warnings": [
                {"code": code, "message": f"{len(at)} of {len(found)} points; at {at[min(at)]}"}
                for code, at in doubted.items()
            ],
            "notes": list(dict.fromkeys(note for result in results for note in result.notes)),
            "events": sum(result.events for result in results),
        }
        points = [
            {**vars(point), "result": None if point.result is None else point.result._record}
            for point in found
        ]
        return {"points": points, "run": run}

    def __getitem__(self, index: int) -> Point:
        return self._points[index]

    def __iter__(self) -> Iterator[Point]:
        return iter(self._points)

    def __len__(self) -> int:
        return len(self._points)

    def _title(self) -> str:
        subject = self._results[0]._title() if self._results else self.model_name
        return f"{subject}, over {' and '.join(self._names)}"

    def _table(self) -> Table:
        first = self._results[0]._table() if self._results else Table([], [])
        header = [*self._names, *first.header]
        words = [len(self._names) + index for index in first.words]
        doubts = [] if self.reliable else ["warnings"]
        rows = []
        for point in self:
            values = [f"{value:.6g}" for value in point.values.values()]
            failed = point.result is None
            for row in [[""] * len(first.header)] if failed else point.result._table().rows:
                rows.append([*values, *row, point.error or point._codes()][: len(header + doubts)])
        return Table(header + doubts, rows, [*words, len(header)])

    def to_pandas(self) -> DataFrame:
        """The swept values, the columns of each point's result, and how each point went."""
        import pandas

        frames = [
            data_frame([{}]) if point.result is None else point.result.to_pandas() for point in self
        ]
        table: DataFrame = pandas.concat(frames, ignore_index=True)
        points = [point for point, rows in zip(self, frames, strict=True) for _ in range(len(rows))]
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
        """Draw means or elasticities in bands, against the swept name `x`.

        By default `x` is the name with the most values. Each combination of the others is a curve.
        """
        first = self._results[0] if self._results else None
        if not isinstance(first, Means | Sensitivities):
            raise ModelError("only a sweep with means or sensitivities has a plot")
        if x is None:
            x = max(self._names, key=lambda name: len(self.settings["grid"][name]))
        arguments.choice("x", x, self._names)
        quantity = "mean" if isinstance(first, Means) else "elasticity of the mean"
        with panels(self, first._means, outputs, file, ax) as (figure, axes_by_output):
            for output, axes in axes_by_output.items():
                lines = {}
                for label, curve in self._curves(first, output, x).items():
                    places = [point.values[x] for point, _ in curve]
                    lines[label] = band(axes, places, [estimate for _, estimate in curve])
                    for point, estimate in curve:
                        if point.result is not None and not point.result.reliable:
                            (lines["not reliable"],) = axes.plot(
                                point.values[x], estimate.value, "kx"
                            )
                axes.set(xlabel=literal(x), ylabel=literal(f"{quantity} of {output}"))
                if _is_geometric([point.values[x] for point in self]):
                    axes.set_xscale("log")
                if named := {label: line for label, line in lines.items() if label}:
                    legend(axes, named)
        return figure

    def _curves(
        self, first: Means | Sensitivities, output: str, x: str
    ) -> dict[str, list[tuple[Point, Estimate]]]:
        curves = defaultdict(list)
        placed = (point for point in self if math.isfinite(point.values[x]))
        for point in sorted(placed, key=lambda point: point.values[x]):
            others = _label({name: value for name, value in point.values.items() if name != x})
            missing = point.result is None
            if isinstance(first, Means):
                curves[others].append((point, _GAP if missing else point.result[output]))
                continue
            for name in first.parameters:
                label = f"to {name}, at {others}" if others else f"to {name}"
                estimate = _GAP if missing else point.result.elasticity(output, name)
                curves[label].append((point, estimate))
        return curves


def _label(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.12g}" for name, value in values.items())


def _is_geometric(values: Iterable[float]) -> bool:
    """Whether values span decades, with the middle one nearer to the middle of a log axis."""
    ordered = sorted(set(filter(math.isfinite, values)))
    low, middle, high = ordered[0], ordered[len(ordered) // 2], ordered[-1]
    return low > 0 and high >= 30 * low and middle < high / 3
