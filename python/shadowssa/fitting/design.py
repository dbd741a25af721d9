"""The keywords of `fit`, checked against the model and the table."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, get_args

from .. import arguments
from ..errors import ModelError
from ..messages import suggestion
from ..model import Model
from .table import Table

FitMethod: TypeAlias = Literal["auto", "likelihood", "moments"]
Capture: TypeAlias = float | str | Mapping[str, float | str] | None


@dataclass(frozen=True)
class Design:
    """What is fitted, and what each column of the data means."""

    parameters: list[str]
    outputs: list[str]
    observe: dict[str, str]
    weights: str | None
    capture: float | str | dict[str, float | str] | None
    conditions: dict[str, str]
    by: str | None
    shared: list[str]
    each: str | None
    bounds: dict[str, list[float]]
    method: str

    @staticmethod
    def of(model: Model, given: Mapping[str, Any]) -> Design:
        """`given` has the keywords as the user wrote them."""

        def texts(name: str) -> list[str]:
            return [] if given[name] is None else arguments.texts(name, given[name])

        def text(name: str) -> str | None:
            return None if given[name] is None else _text(name, given[name])

        def pairs(name: str, meaning: str) -> dict[str, object]:
            return {} if given[name] is None else arguments.mapping(name, given[name], meaning)

        if isinstance(given["observe"], str | list | tuple):
            observe = {column: column for column in texts("observe")}
        else:
            columns = pairs("observe", "columns to expressions")
            observe = {key: _text(f"observe[{key!r}]", value) for key, value in columns.items()}
        conditions = pairs("conditions", "columns to parameters")
        bounds = pairs("bounds", "parameters to (low, high)")
        design = Design(
            parameters=texts("parameters"),
            outputs=texts("outputs"),
            observe=observe,
            weights=text("weights"),
            capture=_capture(given["capture"]),
            conditions={key: _text(f"conditions[{key!r}]", to) for key, to in conditions.items()},
            by=text("by"),
            shared=texts("shared"),
            each=text("each"),
            bounds={name: _bounds(name, ends) for name, ends in bounds.items()},
            method=arguments.choice("method", given["method"], get_args(FitMethod)),
        )
        design._check(model)
        return design

    def _check(self, model: Model) -> None:
        if not self.parameters:
            raise ModelError("name at least one parameter to fit")
        for name in self.parameters:
            if name in model.species or name in model.definitions:
                kind = "a species" if name in model.species else "derived from other parameters"
                raise ModelError(f"{name!r} is {kind}, and only parameters can be fitted")
            if name not in model.parameters:
                hint = suggestion(name, model.parameters)
                raise ModelError(f"the model has no parameter {name!r}{hint}")
        for keyword, names in ("shared", self.shared), ("bounds", self.bounds):
            for name in names:
                if name not in self.parameters:
                    hint = suggestion(name, self.parameters)
                    raise ModelError(f"{keyword} has {name!r}, which is not being fitted{hint}")
        targets = list(self.conditions.values())
        for name in targets:
            if name in self.parameters or targets.count(name) > 1:
                raise ModelError(f"{name!r} is set by a column, so nothing else may set or fit it")
        if self.shared and self.by is None:
            raise ModelError("shared needs by, the column that groups the cells")
        if self.each is not None and self.observe:
            raise ModelError("give each or observe, not both: each observes every column")
        read = [*self.observe.values(), *self.outputs, *targets, self.each or "0"]
        model._network.evaluate(read)  # A misspelt name is refused here.

    def capture_of(self, column: str) -> float | str | None:
        return self.capture.get(column) if isinstance(self.capture, dict) else self.capture

    def _captures(self) -> list[str]:
        given = self.capture.values() if isinstance(self.capture, dict) else [self.capture]
        return [capture for capture in given if isinstance(capture, str)]

    def roles(self) -> list[str]:
        """The columns that describe the cells, and are not counts."""
        return [*self.conditions, *(name for name in (self.weights, self.by) if name is not None)]

    def recognises(self, model: Model, names: Sequence[str]) -> bool:
        """Whether a row of a file names the columns that this design needs."""
        wanted = [*self.observe, *self.roles()]
        if not (self.observe or self.each) and not self._named_in(model, names):
            return False
        return set(wanted) <= set(names) and bool(wanted or not self.each)

    def _named_in(self, model: Model, names: Sequence[str]) -> list[str]:
        known = {*model.species, *model.definitions} - {*self.roles(), *self._captures()}
        return [name for name in names if name in known]

    def on(self, model: Model, table: Table) -> Design:
        """The design with its default columns, once all that it names is found in the table."""
        observe = self.observe
        if not (observe or self.each):
            observe = {name: name for name in self._named_in(model, table.names)}
        if not (observe or self.each):
            counts = [name for name in table.names if "count" in name.lower()]
            column = counts[0][:40] if len(counts) == 1 else "COLUMN"
            raise ModelError(
                "no column is named as a species or a definition; the data have "
                f"{table.listed()}; say what was counted, as "
                f"in observe={{{column!r}: {[*model.species][-1]!r}}}"
            )
        for name in [*observe, *self.roles()]:
            table[name]
        for name in self._captures():
            if name in table and name in {*model.parameters, *model.definitions}:
                raise ModelError(f"the capture {name!r} is both a column and a parameter")
            if name not in table:
                try:
                    model._network.evaluate([name])
                except ModelError:
                    hint = suggestion(name, [*table.names, *model.parameters])
                    message = f"the capture {name!r} is neither a column nor a parameter{hint}"
                    raise ModelError(message) from None
        for name in self.capture if isinstance(self.capture, dict) else ():
            if name not in (table if self.each else observe):
                raise ModelError(f"capture has {name!r}, which is not an observed column")
        return replace(self, observe=observe)

    def unused(self, table: Table) -> list[str]:
        """The columns that have a name of their own, and no part in the fit."""
        used = {*self.observe, *self.roles(), *self._captures(), ""}
        times = Counter(table.names)
        return (
            [] if self.each else [name for name in times if times[name] == 1 and name not in used]
        )

    def genes(self, table: Table) -> tuple[list[str], list[str]]:
        """The columns that `each` fits, and those that it leaves out since they name the cells."""
        taken = {*self.roles(), *self._captures()}
        genes: list[str] = []
        labels: list[str] = []
        for name in dict.fromkeys(table.names):
            if name not in taken:
                is_label = not name or name.startswith("Unnamed: ") or table.is_text(name)
                (labels if is_label else genes).append(name)
        if not genes:
            raise ModelError("the data have no column of counts for each to fit")
        return genes, labels


def _text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise arguments.wrong_type(name, "a string", value)
    return arguments.texts(name, value)[0]


def _capture(value: object) -> float | str | dict[str, float | str] | None:
    def one(value: object) -> float | str:
        if isinstance(value, str):
            return _text("capture", value)
        chance = arguments.number("capture", value)
        if not 0 < chance <= 1:
            raise ModelError(f"capture must be above 0 and at most 1, not {chance:g}")
        return chance

    if isinstance(value, Mapping):
        given = arguments.mapping("capture", value, "observed columns to captures")
        return {column: one(capture) for column, capture in given.items()}
    return None if value is None else one(value)


def _bounds(name: str, ends: Any) -> list[float]:
    if isinstance(ends, str) or not hasattr(ends, "__len__") or len(ends) != 2:
        raise arguments.wrong_type(f"the bounds of {name}", "a pair (low, high)", ends)
    low, high = (
        default if end is None else arguments.number(f"a bound of {name}", end)
        for end, default in zip(ends, (0.0, math.inf), strict=True)
    )
    if not low < high:
        raise ModelError(f"the bounds of {name!r} are {low:g} and {high:g}; the lower comes first")
    return [low, high]
