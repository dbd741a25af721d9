"""Checks on the numbers and expressions that a model is made from."""

import sys
from numbers import Real

from .errors import ModelError


def entries(mapping: object, what: str) -> list[tuple[str, object]]:
    if mapping is None:
        return []
    if not hasattr(mapping, "items"):  # a pandas Series will do
        raise ModelError(f"{what} must map names to values, as in {{'A': 10}}, not {mapping!r}")
    listed = list(mapping.items())
    for name, _ in listed:
        if not isinstance(name, str):
            raise ModelError(f"the names in {what} must be text, not {name!r}")
    return listed


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value)).removesuffix(".0")


def as_number(value: object, what: str) -> float:
    """`value` as a finite float."""
    if isinstance(value, Real) and abs(value) <= sys.float_info.max:  # type: ignore[operator]
        return float(value)
    raise ModelError(f"{what} must be a finite number, not {value!r}")


def expression_text(value: object, what: str) -> str:
    """An expression given as text or as a number."""
    return value.strip() if isinstance(value, str) else number_text(as_number(value, what))
