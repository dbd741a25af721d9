"""The modes of a steady state."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..files import FilePath
from .base import Record, Result, data_frame
from .estimate import Estimate, estimate_from, record_of
from .figures import dots, finish, literal, new_figure
from .tables import Table, unused_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from .. import _core

_SHOWN_SPECIES = 6


@dataclass(frozen=True)
class Mode:
    """A group of states in which the network stays for long.

    Attributes:
        state: Typical counts, by species.
        weight: Its probability in the steady state.
        lifetime: The mean time until a path from it is in another mode.
    """

    state: dict[str, float]
    weight: Estimate
    lifetime: Estimate


class Modes(list[Mode]):
    """The modes of a result, heaviest first. It is empty if only one is known."""

    def __init__(self, records: Sequence[Record] = ()) -> None:
        super().__init__(
            Mode(
                dict(record["state"]),
                estimate_from(record["weight"], True),
                estimate_from(record["lifetime"], True),
            )
            for record in records
        )

    def _labels(self) -> list[str]:
        """Each mode by its counts of the species in which the modes differ most."""

        def spread(name: str) -> float:
            roots = [math.sqrt(max(mode.state[name], 0)) for mode in self]
            return max(roots) - min(roots)

        species = list(self[0].state) if self else []
        shown = sorted(species, key=spread, reverse=True)[:_SHOWN_SPECIES]
        return [
            ", ".join(f"{name} = {mode.state[name]:.15g}" for name in species if name in shown)
            for mode in self
        ]

    def _table(self) -> Table:
        rows = [
            [label, str(mode.weight), str(mode.lifetime)]
            for label, mode in zip(self._labels(), self, strict=True)
        ]
        doubtful = [not (mode.weight.reliable and mode.lifetime.reliable) for mode in self]
        return Table(["mode near", "weight", "lifetime"], rows, [0], doubtful)

    def __repr__(self) -> str:
        return self._table().text() if self else "[]"

    def to_pandas(self) -> DataFrame:
        """One row for each mode, with a column for each species."""

        def row(mode: Mode) -> Record:
            cells = {
                "weight": mode.weight.value,
                "weight_half_width": mode.weight.half_width,
                "lifetime": mode.lifetime.value,
                "lifetime_half_width": mode.lifetime.half_width,
            }
            for name, count in mode.state.items():
                cells[unused_name(name, cells)] = count
            return cells

        return data_frame(map(row, self))

    def plot(self, file: FilePath | None = None) -> Figure:
        """Draw the weight and the lifetime of each mode, with their intervals."""
        figure = new_figure(file, 9, 1.5 + 0.5 * len(self))
        left, right = figure.subplots(1, 2, sharey=True)
        labels = [literal(label) for label in self._labels()]
        dots(left, labels, [mode.weight for mode in self], "weight")
        dots(right, labels, [mode.lifetime for mode in self], "lifetime")
        return finish(figure, file)


def records_of(modes: list[_core.Mode]) -> list[Record]:
    """The saved form of modes from the core."""
    return [
        {
            "state": dict(mode["state"]),
            "weight": record_of(mode["weight"]),
            "lifetime": record_of(mode["lifetime"]),
        }
        for mode in modes
    ]


class WithModes(Result):
    """A result that lists its modes under its own table.

    Attributes:
        modes: Each mode's `state`, `weight` and `lifetime`, heaviest first. It is empty if only
            one is known.
    """

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.modes = Modes(record.get("modes", ()))

    def _more_tables(self) -> list[Table]:
        return [self.modes._table()] if self.modes else []
