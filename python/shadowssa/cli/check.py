"""What `shadowssa check` prints and writes."""

import sys
from dataclasses import dataclass
from typing import Any

from .. import _core
from ..files import FilePath, write_json
from ..model import Model
from ..reaction import Reaction, net_changes
from ..results.base import data_frame
from ..results.figures import literal, new_figure, save_figure
from ..results.tables import write_csv

_MOST_LABELS = 40
_MOST_ROWS = 400  # of one section, on a terminal


def _changes(reaction: Reaction) -> dict[str, str]:
    """What a firing adds to each species, with its sign: "-1", or "+n"."""
    sides = _core.parse_terms(reaction.equation)
    numbers = ([(name, int(by)) for name, by in side if by.isdecimal()] for side in sides)
    changes = {name: f"{by:+}" for name, by in net_changes(*numbers).items()}
    for sign, side in zip("-+", sides, strict=True):
        changes |= {name: sign + by for name, by in side if not by.isdecimal()}
    return changes


@dataclass(frozen=True)
class Listing:
    """A model, with the methods by which the command line delivers a result."""

    model: Model

    def _text(self, explain: bool) -> str:
        if sys.stdout.isatty():
            return self.model._listing(_MOST_ROWS, "a pipe or a file gets them all")
        return self.model._listing()

    def to_dict(self) -> dict[str, Any]:
        return self.model._describe()

    def save(self, path: FilePath) -> None:
        write_json(path, self.to_dict())

    def to_csv(self, path: FilePath) -> None:
        write_csv(data_frame(self.to_dict()["reactions"]), path)

    def plot(self, file: FilePath) -> None:
        """Draw which species each reaction makes and uses up."""
        species = {name: column for column, name in enumerate(self.model.species)}
        reactions = self.model.reactions
        changes = [
            (species[name], row, change)
            for row, reaction in enumerate(reactions)
            for name, change in _changes(reaction).items()
        ]
        labelled = max(len(species), len(reactions)) <= _MOST_LABELS
        size = (3.5 + 0.4 * len(species), 1.5 + 0.3 * len(reactions)) if labelled else (8, 8)
        figure = new_figure(file, *size)
        figure.suptitle(literal(f"Net changes in {self.model.name}"), fontsize="medium")
        axes = figure.add_subplot(
            xlim=(-0.5, len(species) - 0.5), ylim=(len(reactions) - 0.5, -0.5)
        )
        axes.scatter(
            [column for column, _, _ in changes],
            [row for _, row, _ in changes],
            c=["C0" if change[0] == "+" else "C1" for _, _, change in changes],
            s=250 if labelled else 4,
            marker="s",
        )
        if labelled:
            axes.set_xticks(range(len(species)), list(species), rotation=90)
            axes.set_yticks(range(len(reactions)), [literal(r._label[:40]) for r in reactions])
            for column, row, change in changes:
                axes.text(column, row, literal(change[:4]), color="white", ha="center", va="center")
        else:
            axes.set(xlabel="species (blue: made, orange: used up)", ylabel="reaction")
        save_figure(figure, file)
