"""The layout of a BioNetGen `.net` file: lines between `begin NAME` and `end NAME`."""

import re
from collections import defaultdict
from collections.abc import Iterator

from ..errors import ModelError

Row = tuple[int, str]
"""The number of a line, and its text without the comment."""

_READ = ("parameters", "functions", "species", "reactions", "groups")
_COMMAND = re.compile(r"\w+[ \t]*\(.*\)[ \t]*;?")
_OPENING = re.compile(r"begin[ \t]+[a-z]")


def is_bionetgen(text: str) -> bool:
    """Whether the text starts as a `.net` file does. So does BNGL."""
    if text.lstrip().startswith("# Created by BioNetGen") and "->" not in text:
        return True
    first = next((row for _, row in _rows(text) if not _COMMAND.fullmatch(row)), "")
    return bool(_OPENING.match(first))


def split_blocks(text: str) -> defaultdict[str, list[Row]]:
    """The rows of each block by its name. Commands outside the blocks are under ""."""
    blocks: defaultdict[str, list[Row]] = defaultdict(list)
    current, line = "", 1
    for line, row in _rows(text):
        if not (row.startswith(("begin", "end")) and row.split()[0] in ("begin", "end")):
            if not current and not _COMMAND.fullmatch(row):
                raise error_at(line, f"{shown(row)} is outside any block")
            blocks[current].append((line, row))
            continue
        word, *words = row.split()
        name = " ".join(words)
        if name == "model":
            continue
        if current and (word, name) != ("end", current):
            raise error_at(line, f"expected 'end {current}', not {shown(row)}")
        if current:
            current = ""
        elif word == "end" or not name:
            raise error_at(line, f"expected 'begin' and the name of a block, not {shown(row)}")
        elif name in _READ and name in blocks:
            raise error_at(line, f"this is a second {name} block")
        else:
            current = name
            blocks[name] = []
    if current:
        raise error_at(line, f"the file is cut off: {shown(f'end {current}')} is missing")
    # Some versions repeat the rules' observables, and then the groups must follow.
    for name in ["species", "reactions"] + ["groups"] * bool(blocks.get("observables")):
        if not blocks[name]:
            raise error_at(line, f"the file ends here with no {name}; is it cut off?")
    return blocks


def error_at(line: int, problem: object) -> ModelError:
    return ModelError(f"line {line}: {problem}")


def shown(text: str) -> str:
    """The start of a piece of the file, in quotes."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def _rows(text: str) -> Iterator[Row]:
    """The lines that say something. One that ends in a backslash goes on in the next."""
    pieces: list[str] = []
    for line, whole in enumerate(text.split("\n"), 1):
        row = whole.partition("#")[0].strip()
        if row.endswith("\\"):
            pieces.append(row[:-1])
        elif pieces:
            if joined := " ".join([*pieces, row]).strip():
                yield line - len(pieces), joined
            pieces = []
        elif row:
            yield line, row
