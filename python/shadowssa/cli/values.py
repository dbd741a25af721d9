"""The little notations in options. Numbers are parsed, never evaluated."""

from argparse import ArgumentTypeError
from math import isfinite

_MOST_VALUES = 10_000_000


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a number") from None


def scale(text: str) -> float | str:
    """A number, or the word `units`."""
    try:
        return text if text == "units" else float(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is neither a number nor 'units'") from None


def whole_number(text: str) -> int:
    """Such as 1000 or 1e3."""
    try:
        return int(text)
    except ValueError:
        if number(text).is_integer():
            return int(number(text))
        raise ArgumentTypeError(f"{text!r} is not a whole number") from None


def series(text: str) -> list[float]:
    """Such as 1,2,5 or 0:10:11 or 1:100:3:log."""
    if ":" not in text:
        return [number(item) for item in text.split(",")]
    parts = text.split(":")
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise ArgumentTypeError(f"{text!r} is not FIRST:LAST:COUNT or FIRST:LAST:COUNT:log")
    first, last, count = number(parts[0]), number(parts[1]), whole_number(parts[2])
    if not (2 <= count <= _MOST_VALUES and isfinite(last - first)):
        raise ArgumentTypeError(f"{text!r} needs finite ends and a count of 2 to {_MOST_VALUES:,}")
    if parts[3:] and min(first, last) <= 0:
        raise ArgumentTypeError(f"{text!r} needs positive ends for a log scale")
    import numpy as np

    spaced = (np.geomspace if parts[3:] else np.linspace)(first, last, count)
    return [float(f"{value:.15g}") for value in spaced]  # 0.3, as it would be typed.


def _named(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name.strip() and equals):
        raise ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name.strip(), value


def named_number(text: str) -> tuple[str, float]:
    name, value = _named(text)
    return name, number(value)


def named_series(text: str) -> tuple[str, list[float]]:
    name, values = _named(text)
    return name, series(values)


def named_bounds(text: str) -> tuple[str, tuple[float, float]]:
    """Such as S=40 or S=10:40."""
    name, bounds = _named(text)
    low, colon, high = bounds.rpartition(":")
    return name, (number(low) if colon else 0.0, number(high))
