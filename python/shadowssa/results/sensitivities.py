"""The result of `sensitivity`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

from ..files import FilePath
from .base import Record, StationaryResult, data_frame, is_statistic, look_up, quantity
from .estimate import Estimate, columns, deterministic_text, estimate_from, record_of
from .figures import literal, panels
from .tables import MARK, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from .. import _core

_ELASTICITY = "An elasticity is the % change in the output for a 1% rise in the parameter."


class Sensitivities(StationaryResult, Mapping[tuple[str, str], Estimate]):
    """A mapping from (output, parameter) to the `Estimate` of d mean / d parameter.

    Attributes:
        parameters: The names, in the order given.
        methods: By parameter, "poisson", "wide", "cfd" or "crn"; "whole" for a difference of
            whole molecules, "separate" for one between separate runs, and "none" if none was run.
    """

    _kind = "sensitivity"

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.parameters: list[str] = list(self.settings["parameters"])
        self.methods: dict[str, str] = {name: record["methods"][name] for name in self.parameters}
        estimate = partial(estimate_from, all_reliable=self.reliable)
        self._means = {output: estimate(record["means"][output]) for output in self.outputs}
        self._derivatives, self._elasticities = (
            {
                output: {name: estimate(record[part][output][name]) for name in self.methods}
                for output in self.outputs
            }
            for part in ("derivatives", "elasticities")
        )

    @staticmethod
    def _body(found: _core.Sensitivities, settings: Record) -> Record:
        outputs, parameters = settings["outputs"], settings["parameters"]

        def by_pair(rows: list[list[_core.Estimate]]) -> Record:
            return {
                output: dict(zip(parameters, map(record_of, row), strict=True))
                for output, row in zip(outputs, rows, strict=True)
            }

        return {
            "means": dict(zip(outputs, map(record_of, found["means"]), strict=True)),
            "derivatives": by_pair(found["derivatives"]),
            "elasticities": by_pair(found["elasticities"]),
            "methods": dict(zip(parameters, found["methods"], strict=True)),
            "run": found["run"],
        }

    def __getitem__(self, key: tuple[str, str]) -> Estimate:
        if not (isinstance(key, tuple) and len(key) == 2):
            raise KeyError(f"index sensitivities by [output, parameter], not by {key!r}")
        return look_up(look_up(self._derivatives, key[0], "output"), key[1], "parameter")

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return ((output, name) for output in self.outputs for name in self.parameters)

    def __len__(self) -> int:
        return len(self.outputs) * len(self.parameters)

    def elasticity(self, output: str, parameter: str) -> Estimate:
        """d ln mean / d ln parameter."""
        return look_up(look_up(self._elasticities, output, "output"), parameter, "parameter")

    def mean(self, output: str) -> Estimate:
        """The stationary mean, or the statistic, itself."""
        return look_up(self._means, output, "output")

    @property
    def method(self) -> str:
        """The method used. Several are joined by "+", as in "cfd+poisson"."""
        return "+".join(sorted(set(self.methods.values()) - {"none"})) or "none"

    def _ranked(self, output: str) -> list[tuple[str, Estimate]]:
        """The elasticities by size, with those that have no value last."""
        return sorted(
            self._elasticities[output].items(),
            key=lambda item: math.inf if math.isnan(item[1].value) else -abs(item[1].value),
        )

    def _is_reliable(self, output: str, name: str) -> bool:
        return self[output, name].reliable and self.elasticity(output, name).reliable

    def _doubtful(self, output: str) -> list[bool]:
        return [not elasticity.reliable for elasticity in self._elasticities[output].values()]

    def _estimates(self) -> list[Estimate]:
        return list(self.values())

    def _subject(self) -> str:
        return "Steady-state sensitivities"

    def _table(self) -> Table:
        rows, doubtful = [], []
        for output in self.outputs:
            for name, elasticity in self._ranked(output):
                rows.append([output, name, str(elasticity), str(self[output, name])])
                doubtful.append(not self._is_reliable(output, name))
        return Table(["output", "parameter", "elasticity", "derivative"], rows, [0, 1], doubtful)

    def _details(self) -> list[str]:
        return [*super()._details(), f"method: {self.method}"]

    def _facts(self) -> list[str]:
        means = []
        for output, mean in self._means.items():
            line = f"{output}: {mean}" if is_statistic(output) else f"Mean of {output}: {mean}"
            if mean.deterministic is not None:
                line += f", deterministic {deterministic_text(mean)}"
            means.append(line if mean.reliable else f"{line}, {MARK}")
        return [*means, _ELASTICITY, *super()._facts()]

    def to_pandas(self) -> DataFrame:
        """One row for each output and parameter. The column `value` is the derivative."""
        return data_frame(
            {
                "output": output,
                "parameter": name,
                **columns(derivative),
                "elasticity": self.elasticity(output, name).value,
                "elasticity_half_width": self.elasticity(output, name).half_width,
                "mean": self.mean(output).value,
                "mean_half_width": self.mean(output).half_width,
                "method": self.methods[name],
                "reliable": self._is_reliable(output, name),
            }
            for (output, name), derivative in self.items()
        )

    def plot(
        self,
        file: FilePath | None = None,
        *,
        outputs: str | Iterable[str] | None = None,
        top: int = 20,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the `top` largest elasticities with their intervals, one panel for each output."""
        with panels(self, self._means, outputs, file, ax) as (figure, axes_by_output):
            for output, axes in axes_by_output.items():
                ranked = self._ranked(output)[:top]
                values = [elasticity.value for _, elasticity in ranked]
                widths = [elasticity.half_width for _, elasticity in ranked]
                bars = axes.barh(
                    range(len(ranked)),
                    values,
                    xerr=[width if math.isfinite(width) else math.nan for width in widths],
                    color=["C0" if value > 0 else "C1" for value in values],
                    capsize=3,
                )
                names, marking = [], not all(self._doubtful(output))
                for (name, elasticity), bar in zip(ranked, bars, strict=True):
                    if math.isnan(elasticity.value):
                        name += " (no value)"
                    elif marking and not elasticity.reliable:
                        name += f" ({MARK})"
                        bar.set(alpha=0.4, hatch="//")
                    names.append(literal(name))
                axes.set_yticks(range(len(ranked)), names)
                axes.set_ylim(len(ranked) - 0.4, -0.6)
                axes.axvline(0, color="black", linewidth=0.8)
                axes.set_xlabel(literal(f"elasticity of {quantity(output, 'the ')}"))
                if len(ranked) < len(self.parameters):
                    axes.set_ylabel(f"largest {len(ranked)} of {len(self.parameters)}")
        return figure
