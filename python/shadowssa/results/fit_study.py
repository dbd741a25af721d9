"""What the core is asked for a fit. A result keeps it, to find the interval of any expression."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from .. import _core
from ..content import Content
from ..event import Event
from ..files import from_json
from ..model import Model
from ..progress import Report
from ..reaction import Reaction
from .base import Record

_OPTIONS = ("confidence", "max_events", "timeout")


class Named(NamedTuple):
    """A parameter or an expression, in one group or in all."""

    name: str
    group: int | None


class Study:
    """`cells` has the columns, the groups, and the distinct cells of each group and condition."""

    def __init__(self, model: Model, cells: Record, settings: Record) -> None:
        self.model, self.cells, self.settings = model, cells, settings
        self.groups: list[str | None] = cells["groups"]
        self._models: dict[tuple[tuple[str, float], ...], Model] = {(): model}
        everywhere = settings.get("shared", []) if self.groups != [None] else []
        own = [name for name in settings["parameters"] if name not in everywhere]
        outputs = [text for text in settings.get("outputs", []) if text not in own + everywhere]
        shared, groups = [Named(name, None) for name in everywhere], range(len(self.groups))
        self.unknowns = shared + [Named(name, group) for group in groups for name in own]
        self.listed = shared + [Named(name, group) for group in groups for name in own + outputs]

    def conditions(self, group: int | None) -> dict[str, float]:
        """Those that are the same for all cells of the group."""
        first, *others = (
            population["conditions"]
            for population in self.cells["populations"]
            if group in (None, population["group"])
        )
        return {name: x for name, x in first.items() if all(other[name] == x for other in others)}

    def solve(
        self,
        options: Mapping[str, Any],
        report: Report | None,
        wanted: Sequence[Named] | None = None,
        earlier: Record | None = None,
    ) -> _core.Fitted:
        """Fit, or find further intervals around the optimum of an `earlier` fit."""
        used: dict[tuple[tuple[str, float], ...], int] = {}

        def model_at(conditions: Mapping[str, float]) -> int:
            key = tuple(conditions.items())
            if key not in self._models:
                self._models[key] = self.model.with_values(conditions)
            return used.setdefault(key, len(used))

        bounds = self.settings.get("bounds", {})
        study = {
            "columns": self.cells["columns"],
            "populations": [
                {"model": model_at(of["conditions"]), "group": of["group"], "cells": _cells(of)}
                for of in self.cells["populations"]
            ],
            "unknowns": [
                {
                    "name": name,
                    "group": group,
                    "start": self.model.parameters[name],
                    "bounds": tuple(map(from_json, bounds[name])) if name in bounds else None,
                }
                for name, group in self.unknowns
            ],
            "quantities": [
                {
                    "name": self._title(name, group),
                    "expression": name,
                    "model": model_at(self.conditions(group)),
                    "group": group or 0,
                }
                for name, group in wanted or self.listed
            ],
            "criterion": (earlier or self.settings)["method"],
            "optima": earlier["optima"] if earlier else [],
        }
        given = {name: from_json(self.settings[name]) for name in _OPTIONS if name in self.settings}
        networks = [self._models[key]._network for key in used]
        return _core.fit(networks, study, {**given, **options}, report)

    def _title(self, name: str, group: int | None) -> str:
        label = None if group is None else self.groups[group]
        return name if label is None else f"{name} in {label}"


def _cells(population: Record) -> list[Record]:
    def by_cell(key: str) -> Any:
        return zip(*([from_json(x) for x in column] for column in population[key]), strict=True)

    columns = by_cell("counts"), by_cell("captures"), population["weights"], population["rows"]
    return [
        {"counts": counts, "captures": captures, "weight": float(weight), "place": row}
        for counts, captures, weight, row in zip(*columns, strict=True)
    ]


def source_of(model: Model) -> Record:
    """The model as a saved fit holds it."""
    content = model._content
    return {
        "species": dict(content.species),
        "parameters": dict(content.parameters),
        "sizes": dict(content.sizes),
        "definitions": dict(content.definitions),
        "reactions": [[r.name, r.equation, r.propensity] for r in content.reactions],
        "events": [asdict(event) for event in content.events],
    }


def model_from(source: Record, name: str) -> Model:
    content = Content(
        species=source["species"],
        parameters={key: from_json(value) for key, value in source["parameters"].items()},
        sizes=source["sizes"],
        definitions=source["definitions"],
        reactions=tuple(
            Reaction(equation, propensity=law, name=label)
            for label, equation, law in source["reactions"]
        ),
        events=tuple(
            Event(**{**event, "assignments": dict(event["assignments"])})
            for event in source["events"]
        ),
        name=name,
    )
    return Model._from_content(content)
