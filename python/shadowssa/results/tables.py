"""Tables for the terminal, the notebook and the spreadsheet. Users' text stays text in each."""

from __future__ import annotations

import html
import io
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..files import FilePath, write_atomically
from ..messages import printable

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
        from rich.console import Console
        from rich.table import Table as Grid
        from rich.text import Text

        grid = Grid(box=None, pad_edge=False)
        for index, title in enumerate(self.header):
            grid.add_column(
                Text(printable(title)), justify="left" if index in self.words else "right"
            )
        for row in self._shortened(TEXT_ROWS):
            grid.add_row(*(Text(printable(cell)) for cell in row))
        page = io.StringIO()
        # So wide that no number is ever wrapped or cut.
        Console(file=page, width=10**7, color_system=None, force_jupyter=False).print(grid)
        return "\n".join(line.rstrip() for line in page.getvalue().splitlines())

    def html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            return "".join(
                f'<{tag} style="text-align: {"left" if index in self.words else "right"}">'
                f"{escaped(cell)}</{tag}>"
                for index, cell in enumerate(cells)
            )

        head = f"<thead><tr>{line('th', self.header)}</tr></thead>"
        body = "".join(f"<tr>{line('td', row)}</tr>" for row in self._shortened(HTML_ROWS))
        return f"<table>{head}<tbody>{body}</tbody></table>"

    def _shortened(self, most: int) -> Sequence[Sequence[str]]:
        if len(self.rows) <= most:
            return self.rows
        gap = [f"({len(self.rows) - most} more rows)", *["..."] * (len(self.header) - 1)]
        return [*self.rows[: most // 2], gap, *self.rows[-most // 2 :]]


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
