"""Tables for the terminal, the notebook and the spreadsheet. Users' text stays text in each."""

from __future__ import annotations

import html
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..files import FilePath, write_atomically
from ..messages import printable
from .notation import in_one_notation

if TYPE_CHECKING:
    from pandas import DataFrame

TEXT_ROWS = 1000
HTML_ROWS = 60


@dataclass(frozen=True)
class Table:
    """Cells that are already text. The columns in `words` align left, and the others right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: Sequence[int] = ()

    def text(self) -> str:
        # Not rich's own table, which wraps or cuts numbers, and takes a second for a long one.
        from rich.cells import cell_len

        columns = []
        for index, column in enumerate(zip(self.header, *self._shown(TEXT_ROWS), strict=True)):
            cells = _signs_aligned(list(map(printable, column)))
            width = max(map(cell_len, cells))
            pad = str.ljust if index in self.words else str.rjust
            columns.append([pad(cell, len(cell) + width - cell_len(cell)) for cell in cells])
        return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))

    def html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            return "".join(
                f'<{tag} style="text-align: {"left" if index in self.words else "right"}">'
                f"{escaped(cell)}</{tag}>"
                for index, cell in enumerate(cells)
            )

        head = f"<thead><tr>{line('th', self.header)}</tr></thead>"
        body = "".join(f"<tr>{line('td', row)}</tr>" for row in self._shown(HTML_ROWS))
        return f"<table>{head}<tbody>{body}</tbody></table>"

    def _shown(self, most: int) -> Sequence[Sequence[str]]:
        columns = [
            column if index in self.words else in_one_notation(column)
            for index, column in enumerate(zip(*self._shortened(most), strict=True))
        ]
        return list(zip(*columns, strict=True))

    def _shortened(self, most: int) -> Sequence[Sequence[str]]:
        if len(self.rows) <= most:
            return self.rows
        gap = [f"({len(self.rows) - most} more rows)", *["..."] * (len(self.header) - 1)]
        return [*self.rows[: most // 2], gap, *self.rows[-most // 2 :]]


def _signs_aligned(cells: Sequence[str]) -> list[str]:
    """Pad half-widths to one length, so that a column aligned right has each ± under the last."""
    lengths = [len(cell.partition(" ± ")[2]) for cell in cells]
    longest = max(lengths)
    return [
        cell + " " * (longest - n) if n else cell for cell, n in zip(cells, lengths, strict=True)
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
