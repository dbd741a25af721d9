"""From a file of cells, as people save it, to a table of text."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..errors import ModelError
from ..files import FilePath
from ..importing.decoding import clean_text

MOST_BYTES = 128 << 20
MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "missing"])
NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)

_SUMMARY = re.compile(r"(total|sum|mean|average|median)s?:?", re.IGNORECASE)
_NO_SEPARATOR = "\0"
_SEPARATORS = ("\t", ";", ",", "|", " ", _NO_SEPARATOR)
_SAMPLE = 100  # lines in which the header and the separator are sought

Recognises = Callable[[list[str]], bool]


class Text(NamedTuple):
    """Each distinct row once, with the number of its first line and how often it occurs."""

    names: list[str]
    rows: list[list[str]]
    lines: list[int]
    repeats: list[int]


class _Layout(NamedTuple):
    separator: str
    header: int  # the number of its line
    names: list[str]
    is_recognised: bool
    is_even: bool  # most rows are as wide as the header


def read_text(path: FilePath, recognises: Recognises) -> Text:
    """`recognises` says whether some names are those of the columns that are wanted."""
    with Path(path).open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    lines = clean_text(data, "table", MOST_BYTES).split("\n")
    try:
        return _read(lines, recognises)
    except csv.Error as error:
        raise ModelError(f"the table cannot be read: {error}") from None


def _read(lines: list[str], recognises: Recognises) -> Text:
    filled = ((number, line) for number, line in enumerate(lines, 1) if not _is_blank(line))
    sample = list(islice(filled, _SAMPLE))
    layouts = [found for mark in _SEPARATORS if (found := _layout(sample, mark, recognises))]
    if not layouts:
        raise ModelError("the table needs a row of column names, and rows of cells below it")
    layout = max(layouts, key=lambda layout: (layout.is_recognised, layout.is_even))

    # Many cells have the same counts, so each distinct line is split only once.
    body = lines[layout.header :]
    firsts = dict(zip(reversed(body), range(len(lines), 0, -1), strict=False))
    counts = {line: count for line, count in Counter(body).items() if not _is_blank(line)}
    rows, width = list(_split(counts, layout.separator)), len(layout.names)
    if len(rows) < len(counts):
        number = next((firsts[line] for line in counts if line.count('"') % 2), layout.header)
        raise ModelError(f"row {number} opens a quotation mark that it does not close")
    for line, row in zip(counts, rows, strict=True):
        if len(row) > width and any(map(str.strip, row[width:])):
            raise ModelError(
                f"row {firsts[line]} has {len(row)} entries, but row {layout.header} names "
                f"{width} columns; check for a decimal comma, or a separator inside an entry"
            )
        if len(row) < width and layout.separator == " ":
            raise ModelError(
                f"row {firsts[line]} has too few entries, and spaces do not show which is "
                "missing; write NA for it"
            )
        if len(row) < width and line == lines[-1]:
            raise ModelError(
                f"the file ends in the middle of row {len(lines)}, so it may be cut off"
            )
        row[width:] = [""] * (width - len(row))
    last = max(map(firsts.__getitem__, counts), default=0)
    if last and _SUMMARY.fullmatch(rows[-1][0].strip()):
        raise ModelError(
            f"row {last} is a summary of the cells above it, and not a cell; delete it"
        )
    return Text(layout.names, rows, [firsts[line] for line in counts], list(counts.values()))


def _is_blank(line: str) -> bool:
    return not line.strip(' \t;,|"\xa0')


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == _NO_SEPARATOR:
        return ([line.strip().strip('"')] for line in lines)
    lines = map(str.strip, lines) if separator == " " else lines
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _layout(
    sample: list[tuple[int, str]], separator: str, recognises: Recognises
) -> _Layout | None:
    """The header under this separator, if there are rows below it that it could name."""
    rows = [[entry.strip() for entry in next(_split([line], separator))] for _, line in sample]
    if len(rows) < 2:
        return None
    known = [place for place, row in enumerate(rows[:-1]) if recognises(row)]
    place = known[-1] if known and not _has_counts(rows[known[0] + 1]) else min(known, default=None)
    place = _first_full_row(rows) if place is None else place
    names, below = rows[place], rows[place + 1 :]
    if not below or (len(names) < 2 and separator != _NO_SEPARATOR):
        return None
    width = Counter(map(len, below)).most_common(1)[0][0]
    first = sample[place + 1][1].lstrip()
    if width == len(names) + 1 and below[0][-1] and not NUMBER.match(first):
        names = ["", *names]  # R writes no name above the names of the rows.
    return _Layout(separator, sample[place][0], names, bool(known), width == len(names))


def _has_counts(row: list[str]) -> bool:
    return any(NUMBER.fullmatch(entry) or (entry and entry.lower() in MISSING) for entry in row)


def _first_full_row(rows: list[list[str]]) -> int:
    """A title has fewer entries than the table, or more text below it."""
    width = Counter(map(len, rows[len(rows) // 2 :])).most_common(1)[0][0]
    sizes = [sum(map(bool, row)) for row in rows]
    least = max(min(width, max(sizes)) - 1, min(width, 2))
    full = [place for place, size in enumerate(sizes[:-1]) if size >= least]
    return next((place for place in full if _has_counts(rows[place + 1])), min(full, default=0))
