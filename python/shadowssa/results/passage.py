"""The result of `passage_time`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from ..files import FilePath
from .base import Record, Result, data_frame, look_up
from .estimate import Estimate, estimate_from, record_of
from .evidence import explanation, with_level
from .figures import dots, finish, literal, new_figure
from .tables import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from .. import _core


class PassageTimes(Result, Mapping[str, Estimate]):
    """Mean times from the initial state: a mapping from each target to its `Estimate`.

    Attributes:
        targets: The conditions, as given.
        confidence: The level of the intervals.
    """

    _kind = "passage_time"

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.targets: list[str] = list(self.settings["targets"])
        self.confidence: float = self.settings["confidence"]
        self._times = {
            target: estimate_from(record["times"][target], self.reliable) for target in self.targets
        }

    @staticmethod
    def _body(found: _core.PassageTimes, settings: Record) -> Record:
        times = zip(settings["targets"], map(record_of, found["estimates"]), strict=True)
        run = found["run"]
        return {
            "times": dict(times),
            "run": {"warnings": run["warnings"], "notes": run["notes"], "events": run["events"]},
        }

    def __getitem__(self, target: str) -> Estimate:
        return look_up(self._times, target, "target")

    def __iter__(self) -> Iterator[str]:
        return iter(self._times)

    def __len__(self) -> int:
        return len(self._times)

    def _title(self) -> str:
        title = self._titled("Mean first-passage times", "in")
        return with_level(title, self._estimates(), self.confidence)

    def _estimates(self) -> list[Estimate]:
        return list(self.values())

    def _facts(self) -> list[str]:
        return explanation(self._estimates(), paths="from independent paths to the target")

    def _table(self) -> Table:
        rows = [[target, str(time)] for target, time in self.items()]
        doubtful = [not time.reliable for time in self.values()]
        return Table(["target", "mean time"], rows, [0], doubtful)

    def to_pandas(self) -> DataFrame:
        """One row for each target."""
        return data_frame(
            {
                "target": target,
                "value": time.value,
                "stderr": time.stderr,
                "half_width": time.half_width,
                "ci_low": time.ci[0],
                "ci_high": time.ci[1],
                "evidence": time.evidence,
                "reliable": time.reliable,
            }
            for target, time in self.items()
        )

    def plot(self, file: FilePath | None = None) -> Figure:
        """Draw the mean time to each target, with its interval."""
        figure = new_figure(file, 7, 1.5 + 0.4 * min(len(self), 40))
        figure.suptitle(literal(self._title()), fontsize="medium")
        dots(figure.add_subplot(), list(map(literal, self)), list(self.values()), "mean time")
        return finish(figure, file)
