"""The result of `distribution`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, overload

from ..files import FilePath
from ..messages import counted
from .base import Record, StationaryResult, data_frame, look_up
from .estimate import Estimate, columns, estimate_from, record_of
from .figures import literal, panels
from .modes import WithModes, records_of
from .tables import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy import float64
    from numpy.typing import NDArray
    from pandas import DataFrame

    from .. import _core

_SUMMARY = ["mean", "sd", "most likely", "5%", "median", "95%"]
_MOST_LISTED = 30  # A distribution with more values prints its summary.


class Marginal:
    """The stationary distribution of one output. `marginal[3]` is the `Estimate` of P(3).

    Attributes:
        values: The lowest value of each bin.
        width: Values to a bin: 1, unless the range is very wide and no truncation holds it.
        probabilities: The probability of each bin.
        half_widths: Half the width of the interval of each probability.
        outside: The `Estimate` of the probability of all other values.
    """

    def __init__(self, record: Record, reliable: bool = True) -> None:
        import numpy as np

        bins = (estimate_from(probability, reliable) for probability in record["probabilities"])
        self._bins: dict[float, Estimate] = dict(zip(record["values"], bins, strict=True))
        self.values = np.array(record["values"], dtype=float)
        self.width = float(record["width"])
        self.probabilities = np.array([estimate.value for estimate in self._bins.values()])
        self.half_widths = np.array([estimate.half_width for estimate in self._bins.values()])
        self.outside = estimate_from(record["outside"], reliable)

    def __getitem__(self, value: float) -> Estimate:
        if value in self._bins:
            return self._bins[value]
        if self.width != 1:
            raise KeyError(f"no bin starts at {value}; bins are {self.width:g} wide")
        # All that is known of such a value is that it has part of the probability outside.
        outside = self.outside
        return Estimate(
            0.0, outside.stderr, outside.ci[1], reliable=outside.reliable, evidence=outside.evidence
        )

    def __iter__(self) -> Iterator[float]:
        return iter(self._bins)

    def __len__(self) -> int:
        return len(self._bins)

    def items(self) -> Iterable[tuple[float, Estimate]]:
        """Each bin's lowest value, with the `Estimate` of its probability."""
        return self._bins.items()

    def _label(self, low: float) -> str:
        return f"{low:.15g}" if self.width == 1 else f"[{low:.15g}, {low + self.width:.15g})"

    def _estimates(self) -> list[Estimate]:
        return [*self._bins.values(), self.outside]

    def _doubtful(self) -> list[bool]:
        return [not estimate.reliable for estimate in self._estimates()]

    def _summary(self) -> list[str]:
        """The cells under `_SUMMARY`. A bin counts as its middle."""
        import numpy as np

        weights = np.clip(self.probabilities, 0, None)  # An estimate may be a little below 0.
        if not weights.sum() > 0:
            return ["no value"] * len(_SUMMARY)
        weights /= weights.sum()
        counts = self.values + (self.width - 1) / 2
        mean = weights @ counts
        deviation = math.sqrt(weights @ (counts - mean) ** 2)
        # Enough decimals for three digits of the spread.
        decimals = max(2 - math.floor(math.log10(deviation)), 0) if deviation else 0
        quantiles = np.searchsorted(np.cumsum(weights), [0.05, 0.5, 0.95])
        return [
            *(f"{round(moment, decimals):.15g}" for moment in (mean, deviation)),
            *(f"{math.floor(counts[index]):d}" for index in (weights.argmax(), *quantiles)),
        ]

    def __repr__(self) -> str:
        if len(self) > _MOST_LISTED:
            doubt = " Some are not reliable." if any(self._doubtful()) else ""
            rest = f"The arrays `values` and `probabilities` have all {len(self):,} entries."
            return f"{Table(_SUMMARY, [self._summary()]).text()}\n\n{rest}{doubt}"
        labels = [*map(self._label, self), "other"]
        rows = list(zip(labels, map(str, self._estimates()), strict=True))
        return Table(["count", "probability"], rows, (), self._doubtful()).text()


class Distributions(StationaryResult, WithModes):
    """A `Marginal` for each output: `d["S"]`. With one output, `d` itself serves for it."""

    _kind = "distribution"

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self._marginals = {
            output: Marginal(record["marginals"][output], self.reliable) for output in self.outputs
        }

    @staticmethod
    def _body(found: _core.Distributions, settings: Record) -> Record:
        marginals = {
            output: {
                **marginal,
                "probabilities": list(map(record_of, marginal["probabilities"])),
                "outside": record_of(marginal["outside"]),
            }
            for output, marginal in zip(settings["outputs"], found["marginals"], strict=True)
        }
        return {"marginals": marginals, "modes": records_of(found["modes"]), "run": found["run"]}

    @overload
    def __getitem__(self, key: str) -> Marginal: ...
    @overload
    def __getitem__(self, key: float | tuple[str, float]) -> Estimate: ...
    def __getitem__(self, key: str | float | tuple[str, float]) -> Marginal | Estimate:
        if isinstance(key, str):
            return look_up(self._marginals, key, "output")
        return self[key[0]][key[1]] if isinstance(key, tuple) else self._only()[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._marginals)

    @property
    def values(self) -> NDArray[float64]:
        """The `values` of the only output."""
        return self._only().values

    @property
    def probabilities(self) -> NDArray[float64]:
        """The `probabilities` of the only output."""
        return self._only().probabilities

    @property
    def half_widths(self) -> NDArray[float64]:
        """The `half_widths` of the only output."""
        return self._only().half_widths

    def _only(self) -> Marginal:
        first, *others = self.outputs
        if others:
            raise KeyError(f"the result has several outputs: pick one, as in result[{first!r}]")
        return self[first]

    def _doubtful(self, output: str) -> list[bool]:
        return self[output]._doubtful()

    def _estimates(self) -> list[Estimate]:
        return [number for output in self for number in self[output]._estimates()]

    def _subject(self) -> str:
        return f"Steady-state distribution{'s' if self.outputs[1:] else ''}"

    def _table(self) -> Table:
        rows = [[output, *self[output]._summary()] for output in self]
        doubtful = [any(self._doubtful(output)) for output in self]
        return Table(["output", *_SUMMARY], rows, [0], doubtful)

    def _facts(self) -> list[str]:
        marginals = self._marginals.values()
        kind = "count" if all(marginal.width == 1 for marginal in marginals) else "bin"
        summary = f"This sums up the probabilities of {counted(sum(map(len, marginals)), kind)}"
        widths = [e.half_width for e in self._estimates() if e.evidence != "exact"]
        if widths and all(map(math.isfinite, widths)):
            summary += f", each known to ±{max(widths):.2g} or better"
        return [f"{summary}. to_pandas() and --csv list them.", *super()._facts()]

    def to_pandas(self) -> DataFrame:
        """One row for each output and bin. The column `value` is the probability."""
        return data_frame(
            {
                "output": output,
                "count": low,
                "width": marginal.width,
                **columns(probability),
                "reliable": probability.reliable,
            }
            for output, marginal in self._marginals.items()
            for low, probability in marginal.items()
        )

    def plot(
        self,
        file: FilePath | None = None,
        *,
        outputs: str | Iterable[str] | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the probabilities with their intervals, one panel for each output."""
        with panels(self, self._marginals, outputs, file, ax) as (figure, axes_by_output):
            for output, axes in axes_by_output.items():
                marginal = self[output]
                centres = marginal.values + (marginal.width - 1) / 2
                heights, errors = marginal.probabilities, marginal.half_widths
                axes.bar(centres, heights, marginal.width, alpha=0.45, antialiased=False)
                axes.vlines(centres, heights - errors, heights + errors, color="C0")
                doubtful = marginal._doubtful()
                if any(doubtful) and not all(doubtful):
                    axes.plot(centres[doubtful[:-1]], heights[doubtful[:-1]], "x", color="C3")
                axes.locator_params(axis="x", integer=True)
                axes.set_ylim(bottom=0)
                each = "" if marginal.width == 1 else f" in bins of {marginal.width:g}"
                axes.set(xlabel=literal(output), ylabel=f"probability{each}")
        return figure
