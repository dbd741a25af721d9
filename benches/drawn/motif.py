"""What a motif is written with.

A motif is a function from a `Dice` to a `Circuit`. A file of motifs lists them in `MOTIFS`.
"""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")


class Dice:
    """Seeded draws. They use `random()` alone, whose stream no version of Python changes."""

    def __init__(self, seed: str) -> None:
        self._uniform = random.Random(seed).random

    def between(self, low: float, high: float) -> float:
        """Uniform in the logarithm, to three digits."""
        return rounded(low * (high / low) ** self._uniform())

    def count(self, low: int, high: int) -> int:
        return round(self.between(low, high))

    def pick(self, items: Sequence[Item]) -> Item:
        return items[int(self._uniform() * len(items))]


@dataclass(frozen=True)
class Circuit:
    """A small network whose species `X` drives the output.

    Attributes:
        text: Its reactions, sizes and event, as `notation` reads them. Time is in lifetimes of `X`
            or near it, and is scaled afterwards. Names that start with M or W are taken.
        values: The initial count of each species, and each parameter. Every parameter gets an
            elasticity, so a threshold or another whole number belongs in the text.
        reach: The highest count at which each species can have a mode, as `solver.solve` needs.
    """

    text: str
    values: dict[str, float]
    reach: dict[str, float]


Motif = Callable[[Dice], Circuit]


def rounded(number: float, digits: int = 3) -> float:
    return float(f"{number:.{digits}g}")
