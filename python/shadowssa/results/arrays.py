"""What the results with an array for each output share."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from .base import look_up

if TYPE_CHECKING:
    from numpy import float64
    from numpy.typing import NDArray


class ArraysByOutput(Mapping[str, "NDArray[float64]"]):
    _values: dict[str, NDArray[float64]]

    def __getitem__(self, output: str) -> NDArray[float64]:
        return look_up(self._values, output, "output")

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __eq__(self, other: object) -> bool:
        import numpy as np

        return (
            isinstance(other, type(self))
            and self.keys() == other.keys()
            and all(np.array_equal(self[name], other[name], equal_nan=True) for name in self)
        )
