"""From rows of the table to the distinct cells of each group and condition."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ..errors import ModelError
from .design import Design
from .table import Numbers, Places, Table

if TYPE_CHECKING:
    from ..results.base import Record

_MOST_CONDITIONS = 5000  # each has a model and a truncation of its own
_LARGEST_COUNT = 2**53


def gather(table: Table, design: Design, groups: Mapping[str | None, Places]) -> Record:
    """The data of one fit, as its result keeps them. With no groups, the one group is None."""
    populations = []
    for index, (group, rows) in enumerate(groups.items()):
        own = list(_populations(table, design, rows))
        if not own:
            where = "" if group is None else f" in group {group!r}"
            raise ModelError(
                f"no cell{where} has a count in {', '.join(map(repr, design.observe))}"
            )
        populations += [{"group": index, **population} for population in own]
    columns = []
    for name, expression in design.observe.items():
        capture = design.capture_of(name)
        fitted = capture if isinstance(capture, str) and capture not in table else None
        columns.append({"name": name, "expression": expression, "capture": fitted})
    return {"columns": columns, "groups": list(groups), "populations": populations}


def _populations(table: Table, design: Design, rows: Places) -> Iterable[Record]:
    import numpy as np

    def checked(name: str, is_valid: Any, problem: str) -> Numbers:
        values = table.numbers(name, rows)
        if not (valid := is_valid(values)).all():
            raise table.fault(name, rows[valid.argmin()], problem)
        return values

    def is_count(x: Numbers) -> Any:
        return (x >= 0) & (x < _LARGEST_COUNT) & (x == np.floor(x))

    not_whole = "but a count is a whole number of at least 0; fit the raw counts, not scaled ones"
    counts = [
        checked(name, lambda x: is_count(x) | np.isnan(x), not_whole) for name in design.observe
    ]
    kept = ~np.isnan(counts).all(axis=0)
    rows, counts = rows[kept], [column[kept] for column in counts]
    weights = table.repeats[rows]
    if design.weights is not None:
        weights = weights * checked(design.weights, is_count, "which is not a number of cells")
        kept = weights > 0
        rows, weights, counts = rows[kept], weights[kept], [column[kept] for column in counts]
    if not len(rows):
        return

    captures, not_a_chance = [], "but a capture is a chance, above 0 and at most 1"
    for capture in map(design.capture_of, design.observe):
        if isinstance(capture, str) and capture in table:
            captures.append(checked(capture, lambda x: (x > 0) & (x <= 1), not_a_chance))
        else:
            captures.append(np.full(len(rows), capture if isinstance(capture, float) else 1.0))
    settings = {
        target: checked(name, np.isfinite, f"but each cell needs a value of {target}")
        for name, target in design.conditions.items()
    }

    conditions = _codes(settings.values(), len(rows))
    if conditions.max() >= _MOST_CONDITIONS:
        raise ModelError(
            f"the cells have {conditions.max() + 1:,} different conditions, and the limit is "
            f"{_MOST_CONDITIONS:,}; round the values"
        )
    kinds = _codes([conditions, *counts, *captures], len(rows))
    totals, firsts = np.bincount(kinds, weights), np.full(kinds.max() + 1, len(rows))
    np.minimum.at(firsts, kinds, np.arange(len(rows)))
    starts = np.flatnonzero(np.diff(conditions[firsts])) + 1
    for own, own_weights in zip(np.split(firsts, starts), np.split(totals, starts), strict=True):
        yield {
            "conditions": {name: float(values[own[0]]) for name, values in settings.items()},
            "counts": [column[own] for column in counts],
            "captures": [column[own] for column in captures],
            "weights": own_weights,
            "rows": [table.row(row) for row in rows[own]],
        }


def _codes(columns: Iterable[Any], size: int) -> Places:
    """Numbers from 0 up for the distinct rows, in the order of their values."""
    import numpy as np

    codes = np.zeros(size, dtype=np.intp)
    for column in columns:
        if len(values := np.unique(column)) > 1:
            ranks = np.searchsorted(values, column)
            joined = codes * len(values) + ranks
            codes = np.searchsorted(np.unique(joined), joined) if codes.any() else ranks
    return codes
