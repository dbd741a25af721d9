"""The calls to shadowssa, and the rows that record them."""

import time
import warnings
from dataclasses import dataclass
from typing import Any

import shadowssa as ssa

from . import problems, reporters
from .problems import Entry
from .rows import ELASTICITIES, FORMS, Key, Row

_MEANS = {"rtol": 1e-2, "max_events": 3e8}
_ELASTICITIES = {"rtol": 2e-2, "max_events": 2e8}
_SWITCHES = {"rtol": 0.1, "max_events": 3e8}


@dataclass(frozen=True)
class Call:
    entry: Entry
    kind: str
    form: str
    seed: int = 1

    @property
    def key(self) -> Key:
        return self.entry.set, self.entry.name, self.kind, self.form, self.seed


def calls_of(entry: Entry, seed: int = 1) -> list[Call]:
    kinds = ("means", "statistics", *ELASTICITIES) if entry.in_quarter else ("means",)
    if entry.set == "switch":
        kinds = ("means", "passages")
    return [Call(entry, kind, form, seed) for kind in kinds for form in FORMS]


def run(call: Call) -> list[Row]:
    """A row for each number. An error of shadowssa is recorded, and one of the solver is raised."""
    problem, bare = problems.problem(call.entry), call.form == "bare"
    text, output = (problem.circuit, problem.output) if bare else (problem.with_reporter, "M")
    if call.entry.set == "switch":
        output = problem.output
    if call.kind == "means":
        truths = {output: problem.mean}
    elif call.kind == "passages":
        truths = dict([problems.passage(call.entry)])
    elif call.kind == "statistics":
        truths = dict([problems.statistics(call.entry)[call.form]])
    else:
        truths = problems.elasticities(call.entry)

    began = time.process_time()
    try:
        found = _ask(call, text, output, list(truths))
    except Exception as error:
        found = {quantity: {"error": f"{type(error).__name__}: {error}"} for quantity in truths}
    seconds = time.process_time() - began

    def truth_error(truth: float) -> float:
        if call.kind in ELASTICITIES:
            return 1e-6 * max(abs(truth), 1)  # six decimals, and the error of a difference
        if call.kind == "passages" and not bare:
            return 1e-9 * truth + reporters.pace_error(text)
        return (1e-7 if problem.has_feedback and not bare else 1e-9) * abs(truth)

    coupled = call.entry.coupled and not bare
    return [
        Row(*call.key, name, truth, truth_error(truth), seconds, coupled=coupled, **found[name])
        for name, truth in truths.items()
    ]


def _wide(call: Call) -> dict[str, Any]:
    """A bare circuit would be solved exactly, so it gets a poor shadow function or none."""
    poor = [None, ssa.Basis(degree=2), ssa.Basis(degree=4)][call.entry.turn % 3]
    return {"method": "wide", "shadow": poor if call.form == "bare" else "auto"}


def _ask(call: Call, text: str, output: str, quantities: list[str]) -> dict[str, dict[str, Any]]:
    controls = {"seed": call.seed, "threads": 1, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ssa.ReliabilityWarning)
        model = ssa.loads(text)
        if call.kind in ELASTICITIES:
            settings = _ELASTICITIES | (_wide(call) if call.kind == "wide steps" else {})
            result = ssa.sensitivity(model, output, quantities, **settings, **controls)
            estimates = {name: result.elasticity(output, name) for name in quantities}
        elif call.entry.set == "switch":
            ask = ssa.passage_time if call.kind == "passages" else ssa.steady_state
            result = ask(model, quantities, **_SWITCHES, **controls)
            estimates = dict(result)
        else:
            # Asking for M as well keeps the reporter in the simulation.
            outputs = quantities if call.form == "bare" else list(dict.fromkeys([*quantities, "M"]))
            result = ssa.steady_state(model, outputs, **_MEANS, **controls)
            estimates = {name: result[name] for name in quantities}
    return {
        name: {
            "value": estimate.value,
            "half_width": estimate.half_width,
            "reliable": estimate.reliable,
            "warnings": sorted({warning.code for warning in result.warnings}),
            "evidence": getattr(estimate, "evidence", None),
            "events": result.events,
            "method": getattr(result, "methods", {}).get(name),
        }
        for name, estimate in estimates.items()
    }
