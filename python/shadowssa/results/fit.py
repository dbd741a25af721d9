"""The result of one `fit`."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from .. import _core
from ..errors import ModelError, ReliabilityWarning
from ..files import FilePath, from_json
from ..messages import listing
from ..model import Model
from .base import Record, Result, data_frame
from .figures import panels
from .fit_estimate import FitEstimate
from .fit_plots import draw_histogram, draw_moments, draw_profile
from .fit_study import Named, Study, model_from
from .tables import Table, unused_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

_UNFINISHED = {"interrupted", "budget_spent", "not_converged"}


def label(entry: object) -> str:
    """The text that names a group or a column. The group 2 may also be written 2.0."""
    if entry is None or (isinstance(entry, float) and math.isnan(entry)):
        return ""
    return re.sub(r"^(-?\d+)\.0$", r"\1", str(entry).strip())


class Fit(Result, Mapping[str, Any]):
    """Fitted parameters: a mapping from each, or from any expression of them, to its estimate.

    If groups were fitted together, it maps each group to such a result, and `fit[name]` also gives
    a parameter that they share.

    Attributes:
        method: "likelihood" or "moments".
        log_likelihood: At the best fit. It is NaN for a fit of moments, as is `aic`.
        aic: Akaike's criterion. Of models fitted to the same cells, the lowest is preferred.
        p_value: The chance that cells of the fitted model would fit it as badly. NaN if the data
            leave nothing to test. For one of several groups, this and `aic` are of them all.
        cells: The number of cells with a count.
        evidence: What the model's side of the fit rests on, as for an `Estimate`.
        edge: How far the log-likelihood moved when the truncation was enlarged.
        confidence: The level of the intervals.
    """

    _kind = "fit"

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self._groups: list[Any] = record["data"]["groups"]
        self._group: int | None = record.get("group", 0 if self._groups == [None] else None)
        self._comparison = comparison = record["comparison"]
        self._given: Model | None = None
        self.method: str = record["method"]
        self.p_value = from_json(record["p_value"])
        self.evidence: str | None = comparison["evidence"]
        self.edge = from_json(comparison["edge"])
        self.confidence: float = self.settings["confidence"]
        populations = record["data"]["populations"]
        own = [i for i, of in enumerate(populations) if self._group in (None, of["group"])]
        self.cells = round(sum(sum(populations[i]["weights"]) for i in own))
        terms = comparison["log_likelihoods"] or [math.nan] * len(populations)
        self.log_likelihood: float = sum(terms[i] for i in own)
        self.aic: float = 2 * len(record["optima"][0]) - 2 * sum(terms)
        self._listed = {
            Named(entry["name"], entry["group"]): FitEstimate.of(entry, self.evidence)
            for entry in record["estimates"]
            if self._group is None or entry["group"] in (None, self._group)
        }
        self._asked: dict[Named, FitEstimate] = {}

    @staticmethod
    def _body(found: tuple[Study, _core.Fitted], settings: Record) -> Record:
        study, fitted = found
        estimates = zip(study.listed, fitted["estimates"], strict=True)
        return {
            "method": fitted["criterion"],
            "estimates": [{**named._asdict(), **estimate} for named, estimate in estimates],
            "optima": fitted["optima"],
            "p_value": fitted["p_value"],
            "comparison": fitted["comparison"],
            "data": study.cells,
            "run": {key: fitted[key] for key in ("warnings", "notes", "events")},
        }

    def _knowing(self, model: Model | None) -> Fit:
        """The model that was given knows its file, which a saved one does not."""
        self._given = model
        return self

    @cached_property
    def _study(self) -> Study:
        model = self._given or model_from(self._record["source"], self.model_name)
        return Study(model, self._record["data"], self.settings)

    @property
    def model(self) -> Model:
        """The model at the fitted values, and at any condition that all its cells share."""
        unknowns = zip(self._study.unknowns, self._record["optima"][0], strict=True)
        values = {of.name: value for of, value in unknowns if of.group in (None, self._group)}
        if len(values) < len(self.settings["parameters"]):
            raise ModelError(f"each group has its own model, as in fit[{self._groups[0]!r}].model")
        return self._study.model.with_values(self._study.conditions(self._group) | values)

    def __getitem__(self, key: object) -> Any:
        if self._group is None and label(key) in self._groups:
            record = {**self._record, "group": self._groups.index(label(key))}
            return Fit(record)._knowing(self._given)
        if not isinstance(key, str):
            raise KeyError(f"the result has no {key!r}; it has {listing(list(map(repr, self)))}")
        named = Named(key, self._group)
        if known := self._listed.get(named) or self._listed.get(Named(key, None)):
            return known
        if named not in self._asked:
            try:
                self._asked[named] = self._profile(named)
            except ModelError as error:
                known_keys = listing(list(map(repr, self)))
                raise KeyError(f"{error}. The result has {known_keys}") from None
        return self._asked[named]

    def _profile(self, named: Named) -> FitEstimate:
        study = self._study
        if self._group is None:
            differing = {of.name for of in study.unknowns if of.group is not None}
            differing |= {*self.settings.get("conditions", {}).values()} - {*study.conditions(None)}
            differing |= {*study.model.definitions} if differing else set()
            if differing.intersection(_core.names_in(named.name)):
                example = f"fit[{self._groups[0]!r}][{named.name!r}]"
                raise ModelError(f"{named.name!r} differs between the groups; write {example}")
        found = study.solve({"seed": self.seed}, None, [named], self._record)
        for warning in found["warnings"]:
            text = f"{warning['code']}: {warning['message']}"
            warnings.warn(text, ReliabilityWarning, stacklevel=3)
        (estimate,) = found["estimates"]
        if any(warning.code in _UNFINISHED for warning in self.warnings):
            estimate["reliable"] = False
        return FitEstimate.of(estimate, self.evidence)

    def __iter__(self) -> Iterator[str]:
        return iter(self._groups if self._group is None else [of.name for of in self._listed])

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __contains__(self, key: object) -> bool:
        return label(key) in iter(self)

    def _label(self, group: int | None) -> str:
        return "(shared)" if group is None else self._groups[group]

    def _title(self) -> str:
        where = f" in {self._label(self._group)}" if "group" in self._record else ""
        level = f"{100 * self.confidence:.10g}% intervals"
        return f"{self._titled('Fit')} to {self.cells:,} cells{where}, with {level}"

    def _table(self) -> Table:
        header = ["parameter", "value", "low", "high"]
        rows = [[named.name, *estimate._texts()] for named, estimate in self._listed.items()]
        doubtful = [not estimate.reliable for estimate in self._listed.values()]
        if self._group is not None:
            return Table(header, rows, range(4), doubtful)
        rows = [[self._label(of.group), *row] for of, row in zip(self._listed, rows, strict=True)]
        return Table([self.settings["by"], *header], rows, range(5), doubtful)

    def _facts(self) -> list[str]:
        test = f"A chi-squared test gives p = {self.p_value:.2g}; a small p means a poor fit."
        if math.isnan(self.p_value):
            test = "The data leave nothing with which to test the fit."
        if self.method == "likelihood":
            criteria = f"The log-likelihood is {self.log_likelihood:.3f}, and AIC {self.aic:.2f}."
            exact = " The likelihood is exact, from the master equation."
            return [criteria + exact if self.evidence else criteria, test]
        how = "exactly" if self.evidence == "exact" else "by simulation"
        return [f"{len(self._comparison['moments'])} moments were matched, computed {how}.", test]

    def _details(self) -> list[str]:
        if self.method != "likelihood":
            return super()._details()
        states = f"{self._comparison['states']:,} states"
        edge = f", numerical error of the log-likelihood {self.edge:.1g}"
        return [states + edge if 0 < self.edge < math.inf else states]

    def to_pandas(self) -> DataFrame:
        """One row for each parameter and output, in each group that has its own."""
        table = data_frame({"parameter": of.name, **x._columns()} for of, x in self._listed.items())
        if self._group is None:
            groups = [self._label(of.group) for of in self._listed]
            table.insert(0, unused_name(self.settings["by"], table), groups)
        return table

    def _panels(self) -> dict[str, Any]:
        """What can be drawn, by name: the data of each column, and then the profiles."""

        def name(text: str, group: int | None) -> str:
            is_plain = group is None or self._group is not None
            return text if is_plain else f"{text} in {self._label(group)}"

        shown: dict[str, Any] = {}
        for histogram in self._comparison["histograms"]:
            column = self._record["data"]["columns"][histogram["column"]]["name"]
            if self._group in (None, histogram["group"]) and any(histogram["observed"]):
                shown[name(column, histogram["group"])] = histogram
        for moment in self._comparison["moments"]:
            if self._group in (None, moment["group"]):
                shown.setdefault(name("moments", moment["group"]), []).append(moment)
        for named, estimate in self._listed.items():
            shown[unused_name(name(*named), shown)] = estimate
        return shown

    def _doubtful(self, output: str) -> list[bool]:
        shown = self._panels()[output]
        return [isinstance(shown, FitEstimate) and not shown.reliable]

    def plot(
        self,
        file: FilePath | None = None,
        *,
        outputs: str | Iterable[str] | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw each column's counts under the fitted distribution, and each profile.

        `outputs` picks columns and parameters. A fit of moments has the panel "moments".
        """
        available = self._panels()
        with panels(self, available, outputs, file, ax) as (figure, by_name):
            for name, axes in by_name.items():
                if isinstance(shown := available[name], FitEstimate):
                    draw_profile(axes, name, shown, self.confidence)
                elif isinstance(shown, list):
                    draw_moments(axes, name, shown, self.confidence)
                else:
                    draw_histogram(axes, name, shown)
        return figure
