"""The result of many fits that share nothing: genes, or groups of cells."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ..errors import ModelError
from ..files import FilePath
from ..model import Model
from .base import Diagnostic, Record, Result, data_frame, look_up
from .figures import panels
from .fit import Fit, label
from .fit_estimate import FitEstimate
from .fit_plots import draw_intervals
from .tables import Table, unused_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

NOT_RUN = "not run: the fits were interrupted"


class Fits(Result, Mapping[str, Fit]):
    """A mapping from each gene or group that could be fitted to its own result.

    Attributes:
        errors: The reason for each of the others.
        log_likelihood: The sum over all fits, as is `aic`. Both are NaN if one is missing.
        p_value: The least of the fits' own, times their number, and at most 1.
        method: "likelihood" or "moments", or "mixed" if the fits differ.
    """

    _kind = "fits"

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        entries = record["fits"]
        self._names: list[str] = [entry["name"] for entry in entries]
        self._fits = {entry["name"]: Fit(entry["result"]) for entry in entries if entry["result"]}
        self._noun: str = "gene" if "each" in self.settings else self.settings["by"]
        self.errors: dict[str, str] = {of["name"]: of["error"] for of in entries if of["error"]}
        self.confidence: float = self.settings["confidence"]
        fits, lost = self._fits.values(), math.nan if self.errors else 0.0
        self.log_likelihood = sum(fit.log_likelihood for fit in fits) + lost
        self.aic = sum(fit.aic for fit in fits) + lost
        tested = [fit.p_value for fit in fits if not math.isnan(fit.p_value)]
        self.p_value = min(min(tested) * len(tested), 1.0) if tested else math.nan
        methods = {fit.method for fit in fits}
        self.method = methods.pop() if len(methods) == 1 else "mixed"

    @staticmethod
    def _body(found: tuple[Mapping[str, Result | str], Sequence[str]], settings: Record) -> Record:
        outcomes, notes = found
        told: dict[str, list[str]] = {}
        entries: list[Record] = []
        events = 0
        for name, outcome in outcomes.items():
            if isinstance(outcome, str):
                doubts = [
                    Diagnostic("interrupted" if outcome == NOT_RUN else "fit_failed", outcome)
                ]
                entries.append({"name": name, "result": None, "error": outcome})
            else:
                doubts, events = outcome.warnings, events + outcome.events
                entries.append({"name": name, "result": outcome._record, "error": None})
            for doubt in doubts:
                told.setdefault(doubt.code, []).append(f"{name}: {doubt.message}")
        warnings = [
            {"code": code, "message": f"{len(texts)} of {len(outcomes)} fits; for {texts[0]}"}
            for code, texts in told.items()
        ]
        return {"fits": entries, "run": {"warnings": warnings, "notes": notes, "events": events}}

    def _knowing(self, model: Model) -> Fits:
        for fit in self._fits.values():
            fit._knowing(model)
        return self

    def __getitem__(self, key: object) -> Fit:
        if (name := label(key)) in self.errors:
            raise KeyError(f"{name!r} has no fit: {self.errors[name]}")
        return look_up(self._fits, name, self._noun)

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def _title(self) -> str:
        level = f"{100 * self.confidence:.10g}% intervals"
        return f"{self._titled('Fits')} to each {self._noun}, with {level}"

    def _table(self) -> Table:
        header = list(next((fit._table().header for fit in self.values()), []))
        rows = []
        for name in self._names:
            if name in self.errors:
                rows.append([name, *[""] * len(header), "", self.errors[name]])
                continue
            fit = self[name]
            table, test = fit._table(), "" if math.isnan(fit.p_value) else f"{fit.p_value:.2g}"
            for row, doubtful in zip(table.rows, table.doubtful, strict=True):
                rows.append([name, *row, test, _codes(fit) if doubtful else ""])
                test = ""
        header = [self._noun, *header, "p of the fit", "warnings"]
        return Table(header, rows, range(len(header)), [])

    def _facts(self) -> list[str]:
        total = f"Log-likelihood {self.log_likelihood:.3f} and AIC {self.aic:.2f} in all."
        moments = sum(fit.method == "moments" for fit in self.values())
        counts = f"{len(self) - moments} fits by exact likelihood, {moments} by moments"
        return [f"{counts}, {len(self.errors)} with no result.", *[total] * math.isfinite(self.aic)]

    def to_pandas(self) -> DataFrame:
        """The rows of each fit, with how it went. One that failed has one row, with its `error`."""
        rows: list[dict[str, Any]] = []
        names: list[str] = []
        for name in self._names:
            if name in self.errors:
                code = "interrupted" if self.errors[name] == NOT_RUN else "fit_failed"
                rows.append({"reliable": False, "warnings": code, "error": self.errors[name]})
            else:
                fit = self[name]
                facts = {key: getattr(fit, key) for key in _FACTS} | {"warnings": _codes(fit)}
                for named, estimate in fit._listed.items():
                    group = {"group": fit._label(named.group)} if fit._group is None else {}
                    rows.append({**group, "parameter": named.name, **estimate._columns(), **facts})
            names += [name] * (len(rows) - len(names))
        groups = ["group"] if self._noun == "gene" and "each" in self.settings else []
        columns = [*groups * ("by" in self.settings), *_COLUMNS, *_FACTS, "warnings", "error"]
        table: DataFrame = data_frame(rows).reindex(columns=columns)
        table.insert(0, unused_name(self._noun, table), names)
        return table

    def _by_parameter(self) -> dict[str, dict[str, FitEstimate]]:
        """By parameter, and then by fit."""
        found: dict[str, dict[str, FitEstimate]] = {}
        for name, fit in self.items():
            for key, shown in fit._panels().items():
                if isinstance(shown, FitEstimate):
                    found.setdefault(key, {})[name] = shown
        return found

    def _doubtful(self, output: str) -> list[bool]:
        return [not estimate.reliable for estimate in self._by_parameter()[output].values()]

    def plot(
        self,
        file: FilePath | None = None,
        *,
        outputs: str | Iterable[str] | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw each parameter's values and intervals in order. `fit[name].plot()` draws one fit."""
        if not (estimates := self._by_parameter()):
            raise ModelError("there is no fit to plot")
        with panels(self, estimates, outputs, file, ax) as (figure, by_name):
            for name, axes in by_name.items():
                draw_intervals(axes, name, estimates[name], self._noun)
        return figure


_COLUMNS = ("parameter", "value", "ci_low", "ci_high", "reliable")
_FACTS = ("cells", "method", "log_likelihood", "aic", "p_value")


def _codes(fit: Fit) -> str:
    return " ".join(warning.code for warning in fit.warnings)
