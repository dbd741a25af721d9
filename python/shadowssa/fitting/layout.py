"""Signs that a table is not what the keywords say: a histogram, or several groups of cells."""

from __future__ import annotations

from collections.abc import Sequence

from ..errors import ModelError
from .table import Table

_FEWEST_BINS = 10
_RISING = 0.7  # In a histogram, nearly every count is one more than that in the row above.
_CELLS_IN_A_GROUP = 10  # With fewer cells to a label than this, a column names cells, not groups.


def refuse_a_histogram(table: Table, observed: Sequence[str], numeric: Sequence[str]) -> None:
    """Its bins would be taken for cells, and give a good fit with wrong values.

    `numeric` has the columns of numbers that the fit does not use.
    """
    import numpy as np

    rows = np.arange(len(table.repeats))
    if len(rows) < _FEWEST_BINS or table.repeats.max() > 1 or not numeric:
        return
    for name in observed:
        if np.mean(np.diff(table.numbers(name, rows)) == 1) > _RISING:
            raise ModelError(
                f"column {name!r} counts up by one, so the table looks like a histogram; name the "
                f"column with the numbers of cells, as in weights={numeric[-1][:40]!r}, or delete "
                "the other columns if each row is one cell"
            )


def pooled_groups(table: Table, labels: Sequence[str]) -> list[str]:
    """A note for each column of labels that the fit ignores."""
    sizes = {name: len(set(table[name])) for name in labels}
    return [
        f"Column {name!r} has {size} labels, and their cells were pooled. To fit each, give "
        f"by={name[:40]!r}."
        for name, size in sizes.items()
        if 1 < size <= table.repeats.sum() / _CELLS_IN_A_GROUP
    ]
