"""Checks on the types of arguments. The core checks their ranges."""

import reprlib
from collections.abc import Iterable, Mapping, Sequence, Sized
from numbers import Integral, Real

from .errors import ModelError

_MOST_ITEMS = 2**27


def wrong_type(name: str, expected: str, value: object) -> TypeError:
    return TypeError(f"{name} must be {expected}, not {reprlib.repr(value)}")


def number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise wrong_type(name, "a number", value)
    try:
        return float(value)
    except OverflowError:
        raise ModelError(f"{name} is too large for a float") from None


def count(name: str, value: object) -> int:
    """A whole number that fits 64 bits. It may be written as a float, like 1e4."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise wrong_type(name, "a whole number", value)
    whole = int(value)
    if whole < 0:
        raise ModelError(f"{name} must not be negative, but is {whole}")
    if whole >= 2**64:
        raise ModelError(f"{name} must be less than 2^64")
    return whole


def choice(name: str, value: object, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ModelError(f"{name} must be one of {listed}, not {reprlib.repr(value)}")
    return value


def texts(name: str, value: object) -> list[str]:
    """One string or several, as a list without repeats."""
    items = _one_or_several(name, value)
    for item in items:
        if not isinstance(item, str):
            raise wrong_type(name, "a string or a list of strings", item)
        if item.encode(errors="ignore").decode() != item:
            raise ModelError(f"{name} has bytes that are not text, in {item!r}")
    return list(dict.fromkeys(map(str, items)))


def numbers(name: str, value: object) -> list[float]:
    """One number or several, as a list."""
    return [number(f"each of {name}", item) for item in _one_or_several(name, value)]


def _one_or_several(name: str, value: object) -> list[object]:
    if hasattr(value, "tolist"):  # An array, which may have no dimensions.
        value = value.tolist()
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        return [value]
    if isinstance(value, Sized) and len(value) > _MOST_ITEMS:
        raise ModelError(f"{name} has {len(value):,} items; the limit is {_MOST_ITEMS:,}")
    return list(value)


def mapping(name: str, value: object, meaning: str) -> dict[str, object]:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise wrong_type(name, f"a mapping from {meaning}", value)
    return dict(value)
