"""Tables for the terminal, the notebook and the spreadsheet. Users' text stays text in each."""

from __future__ import annotations

import html
import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..files import FilePath, write_atomically
from ..messages import printable
from .notation import EXACT, in_one_notation

if TYPE_CHECKING:
    from pandas import DataFrame

TEXT_ROWS = 1000
HTML_ROWS = 60
MARK = "not reliable"

_AFTER_A_VALUE = re.compile(r" (±|\(exact|\(no interval).*")


@dataclass(frozen=True)
class Table:
    """Cells that are already text. The columns in `words` align left, and the others right.

    A column with nothing in it is not shown. Rows that are `doubtful` are marked, unless all are.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: Sequence[int] = ()
    doubtful: Sequence[bool] = ()

    def text(self) -> str:
        # Not rich's own table, which wraps or cuts numbers, and takes a second for a long one.
        from rich.cells import cell_len

        columns = []
        for column, is_words in self._columns(TEXT_ROWS):
            cells = list(map(printable, column))
            cells = cells if is_words else [cells[0], *_values_aligned(cells[1:])]
            width = max(map(cell_len, cells))
            pad = str.ljust if is_words else str.rjust
            columns.append([pad(cell, len(cell) + width - cell_len(cell)) for cell in cells])
        return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))

    def html(self) -> str:
        columns = self._columns(HTML_ROWS)

        def line(tag: str, row: int) -> str:
            return "".join(
                f'<{tag} style="text-align: {"left" if is_words else "right"}">'
                f"{escaped(column[row])}</{tag}>"
                for column, is_words in columns
            )

        rows = range(1, len(columns[0][0]) if columns else 0)
        body = "".join(f"<tr>{line('td', row)}</tr>" for row in rows)
        return f"<table><thead><tr>{line('th', 0)}</tr></thead><tbody>{body}</tbody></table>"

    def _columns(self, most: int) -> list[tuple[list[str], bool]]:
        """Each column with its heading first, and whether it holds words."""
        header, rows, words = self.header, self.rows, self.words
        if not all(self.doubtful):
            marks = (MARK if doubtful else "" for doubtful in self.doubtful)
            rows = [[*row, mark] for row, mark in zip(rows, marks, strict=True)]
            header, words = [*header, ""], [*words, len(header)]
        filled = [not rows or any(row[index] for row in rows) for index in range(len(header))]
        columns = enumerate(zip(header, *_shortened(rows, most), strict=True))
        # If nothing is estimated, the title says once that the numbers are exact.
        needless = "" if any(" ± " in cell for row in rows for cell in row) else EXACT

        def numbers(cells: Sequence[str]) -> list[str]:
            return [cell.removesuffix(needless) for cell in in_one_notation(cells)]

        return [
            ([heading, *(cells if index in words else numbers(cells))], index in words)
            for index, (heading, *cells) in columns
            if filled[index]
        ]


def _shortened(rows: Sequence[Sequence[str]], most: int) -> Sequence[Sequence[str]]:
    if len(rows) <= most:
        return rows
    gap = [f"({len(rows) - most} more rows)", *["..."] * (len(rows[0]) - 1)]
    return [*rows[: most // 2], gap, *rows[-most // 2 :]]


def _values_aligned(cells: Sequence[str]) -> list[str]:
    """Pad what follows the values to one length, so that a column aligned right lines them up."""
    tails = [len(match[0]) if (match := _AFTER_A_VALUE.search(cell)) else 0 for cell in cells]
    longest = max(tails, default=0)
    return [
        cell + " " * (longest - tail) if tail or cell[-1:].isdecimal() else cell
        for cell, tail in zip(cells, tails, strict=True)
    ]


def escaped(text: str) -> str:
    return html.escape(printable(text))


def unused_name(name: str, taken: Container[str]) -> str:
    """A column name for a species or a parameter, which may be called "time" or "value"."""
    while name in taken:
        name += "_"
    return name


def write_csv(frame: DataFrame, path: FilePath) -> None:
    frame = frame.rename(columns=_never_a_formula)
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        frame[column] = frame[column].map(_never_a_formula, na_action="ignore")
    write_atomically(path, frame.to_csv(index=False, lineterminator="\n").encode())


def _never_a_formula(cell: object) -> str:
    text = printable(str(cell))
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
