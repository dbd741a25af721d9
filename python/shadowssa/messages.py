"""Pieces of the messages about a model."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Sequence

from .errors import ModelWarning

_MOST_SHOWN = 5


def suggestion(name: str, known: Iterable[str]) -> str:
    """A clause that offers the known names nearest to `name`, or nothing."""
    others = [other for other in known if other != name]
    lower = name.lower()
    nearest = [other for other in others if lower in (other.lower(), other.split(".")[-1].lower())]
    nearest = nearest or difflib.get_close_matches(name[:100], others, n=1, cutoff=0.5)
    return f"; did you mean {' or '.join(map(repr, nearest[:_MOST_SHOWN]))}?" if nearest else ""


def listing(items: Sequence[str]) -> str:
    """The first few items, and how many more there are."""
    rest = len(items) - _MOST_SHOWN
    return ", ".join(items[:_MOST_SHOWN]) + (f" and {rest} more" if rest > 0 else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def printable(text: str) -> str:
    """`text` with control characters escaped, so that a file cannot steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def warn_of_changes(changes: Sequence[str]) -> None:
    """Raise `ModelWarning`s that point at the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("shadowssa."):
        frame, level = frame.f_back, level + 1
    shown = list(changes[:_MOST_SHOWN])
    if len(changes) > _MOST_SHOWN:
        shown.append(f"{len(changes) - _MOST_SHOWN} more changes are listed in the model's notes")
    for change in shown:
        warnings.warn(printable(change), ModelWarning, stacklevel=level)
