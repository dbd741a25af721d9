"""The columns of the data, from a file, a DataFrame or a mapping, as numbers or as labels."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from .. import arguments
from ..errors import ModelError
from ..messages import listing, printable, suggestion
from ..results.fit import label
from .files import MISSING, NUMBER, Recognises, read_text

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Numbers: TypeAlias = "NDArray[np.float64]"
Places: TypeAlias = "NDArray[np.intp]"

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 is a thousand or a fraction


class Table:
    """Rows that are alike may be held once, with their number in `repeats`."""

    def __init__(
        self, names: Sequence[str], columns: Sequence[Any], rows: Any, repeats: Numbers
    ) -> None:
        self.names, self._columns, self._rows, self.repeats = names, columns, rows, repeats
        self._places: dict[str, list[int]] = {}
        for place, name in enumerate(names):
            self._places.setdefault(name, []).append(place)

    @staticmethod
    def of(data: Any, recognises: Recognises) -> Table:
        import numpy as np

        if isinstance(data, str | os.PathLike):
            try:
                text = read_text(data, recognises)
            except ModelError as error:
                raise ModelError(f"{os.fspath(data)}: {error}") from None
            cells = np.array(text.rows, dtype=object)
            return Table(text.names, list(cells.T), text.lines, np.array(text.repeats, dtype=float))
        data = data.to_frame() if hasattr(data, "to_frame") else data
        if not (isinstance(data, Mapping) or hasattr(data, "iloc")):
            raise arguments.wrong_type("data", "a DataFrame, a mapping of columns or a file", data)
        names, columns = [label(name) for name in data], [_array(c) for _, c in data.items()]
        if not columns:
            raise ModelError("the data have no columns")
        for name, column in zip(names, columns, strict=True):
            if column.ndim != 1:
                raise ModelError(f"column {name!r} must be a list with one entry for each cell")
            if len(column) != len(columns[0]):
                sizes = f"{len(column)} entries, and column {names[0]!r} has {len(columns[0])}"
                raise ModelError(f"column {name!r} has {sizes}")
        rows = range(len(columns[0])) if isinstance(data, Mapping) else data.index
        return Table(names, columns, rows, np.ones(len(rows)))

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            known = self.listed()
            raise ModelError(
                f"the data have no column {name!r}; they have {known}{suggestion(name, self.names)}"
            )
        if len(self._places[name]) > 1:
            raise ModelError(f"the data have several columns named {name!r}; rename them")
        return self._columns[self._places[name][0]]

    def listed(self) -> str:
        """The names of the columns, for a message."""
        return listing([repr(name[:40]) for name in self.names])

    def row(self, index: int) -> str:
        """What messages call a row: by its line in a file, or by its index."""
        return printable(f"row {self._rows[index]}")

    def fault(self, name: str, index: int, problem: str) -> ModelError:
        entry = str(self[name][index]).strip()[:40]
        return ModelError(f"{self.row(index)} has {entry!r} in column {name!r}, {problem}")

    def is_text(self, name: str) -> bool:
        """Whether the column has words and no numbers, as one of barcodes does."""
        if self[name].dtype.kind in "biuf":
            return False
        entries = {str(entry).strip().lower() for entry in set(self[name])} - MISSING
        return bool(entries) and not any(map(NUMBER.fullmatch, entries))

    def numbers(self, name: str, rows: Places) -> Numbers:
        """The entries in these rows. Those that are missing are NaN."""
        import numpy as np

        column = self[name][rows]
        if column.dtype.kind in "biuf":
            return np.asarray(column, dtype=float)
        entries = column.tolist()
        texts = {entry: str(entry).strip() for entry in dict.fromkeys(entries)}
        values = {}
        for entry, text in texts.items():
            if text.lower() in MISSING:
                values[entry] = math.nan
            elif not isinstance(entry, str) and hasattr(entry, "__float__"):
                values[entry] = float(entry)
            elif problem := _doubt(text, texts):
                raise self.fault(name, rows[entries.index(entry)], problem)
            else:
                values[entry] = float(text.replace(",", "."))
        return np.array([values[entry] for entry in entries], dtype=float)

    def groups(self, name: str, rows: Places) -> dict[str, Places]:
        """The rows with each label, in the order in which the labels first appear."""
        import numpy as np

        members: dict[str, list[int]] = {}
        entries = self[name][rows].tolist()
        labels = {entry: label(entry) for entry in dict.fromkeys(entries)}
        for row, entry in zip(rows.tolist(), entries, strict=True):
            members.setdefault(labels[entry], []).append(row)
        if "" in members:
            raise self.fault(name, members[""][0], "but each cell needs a group")
        return {key: np.array(places, dtype=np.intp) for key, places in members.items()}


def _array(column: Any) -> Any:
    import numpy as np

    if hasattr(column, "isna") and column.dtype.kind not in "biuf":
        return column.to_numpy(dtype=object, na_value=None)
    try:
        array = np.asarray(column)
    except ValueError:  # Lists of uneven length are refused by their dimensions.
        return np.empty((0, 0))
    if np.ma.isMaskedArray(column):
        return np.where(np.ma.getmaskarray(column), np.array(None), array)
    return array if array.dtype.kind in "biufO" else np.asarray(column, dtype=object)


def _doubt(text: str, column: Mapping[Any, str]) -> str | None:
    """Why some text cannot be taken for a number, given the others in its column."""
    if not NUMBER.fullmatch(text):
        return "which is not a number"
    if not (grouped := _GROUPED.fullmatch(text)):
        return None
    mark, numbers = grouped[1], [other for other in column.values() if NUMBER.fullmatch(other)]
    is_decimal = any(mark in other and not _GROUPED.fullmatch(other) for other in numbers)
    if is_decimal or (mark == "." and all(mark in other for other in numbers)):
        return None
    return f"where {mark!r} could mark decimals or thousands; save the numbers without grouping"
