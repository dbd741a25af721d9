"""What all results share.

A result is a view of its record, the nested dictionary that `save` writes. So a result that was
loaded is built by the same code as a fresh one.
"""

from __future__ import annotations

import json
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias, TypeVar

from .. import _core
from ..content import UNNAMED
from ..errors import ModelError
from ..files import FilePath, from_json, jsonable, write_json
from ..messages import listing, printable
from .estimate import Estimate
from .evidence import explanation, with_level
from .tables import Table, escaped, write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from ..model import Model

FORMAT = "shadowssa-result"
FORMAT_VERSION = 1

Record: TypeAlias = Mapping[str, Any]
R = TypeVar("R", bound="Result")
T = TypeVar("T")

_LINE_WIDTH = 100
_STATISTIC = re.compile(r"\b(mean|var|sd|cv|fano|cov|corr)\s*\(")
_KINDS: dict[str, type[Result]] = {}


@dataclass(frozen=True)
class Diagnostic:
    """A reason to doubt a result: a stable `code`, and a `message` that says what to try."""

    code: str
    message: str

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


class Result(ABC):
    """The base of all results.

    Attributes:
        warnings: Reasons to doubt the numbers, each with a `code` and a `message`.
        notes: Things to know that put nothing in doubt.
        events: The number of firings in all, with those of the trial runs.
        seed: Repeats the run.
        settings: What was asked for. A missing keyword had its default.
        model_name: The name of the model.
        version: The version of shadowssa that made the result.
    """

    _kind: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "_kind" in vars(cls):
            _KINDS[cls._kind] = cls

    def __init__(self, record: Record) -> None:
        self._record = record
        run = record["run"]
        self.warnings = [Diagnostic(item["code"], item["message"]) for item in run["warnings"]]
        self.notes: list[str] = list(run["notes"])
        self.events: int = run["events"]
        self.seed: int = record["seed"]
        self.settings: dict[str, Any] = jsonable(record["settings"])
        self.model_name: str = record["model"]["name"]
        self.version: str = record["package_version"]

    @classmethod
    def _from_core(cls: type[R], found: Any, header: Record) -> R:
        """Wrap what the core `found`. The `header` is from `provenance`."""
        body = cls._body(found, header["settings"])
        start = {"format": FORMAT, "format_version": FORMAT_VERSION, "kind": cls._kind}
        return cls({**start, "reliable": not body["run"]["warnings"], **header, **body})

    @staticmethod
    @abstractmethod
    def _body(found: Any, settings: Record) -> Record:
        """The part of the record that holds the numbers, and "run"."""

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _table(self) -> Table: ...

    @abstractmethod
    def to_pandas(self) -> DataFrame:
        """The numbers as a tidy table, at full precision."""

    @abstractmethod
    def plot(self, file: FilePath | None = None) -> Figure:
        """Draw the result, and write the figure to `file` if one is given."""

    @property
    def reliable(self) -> bool:
        """False when a warning puts any number in doubt. Each `Estimate` has its own `reliable`."""
        return not self.warnings

    def _doubtful(self, output: str) -> list[bool]:
        """For each number that a plot of the output shows, whether it is in doubt."""
        return [not self.reliable]

    def to_dict(self) -> dict[str, Any]:
        """The whole result in JSON's types: NaN is None, and infinity is "Infinity"."""
        return dict(jsonable(self._record))

    def save(self, path: FilePath) -> None:
        """Write `to_dict()` as JSON, which `load_result` reads."""
        write_json(path, self._record)

    def to_csv(self, path: FilePath) -> None:
        """Write `to_pandas()`. Text that a spreadsheet would run gets a leading apostrophe."""
        write_csv(self.to_pandas(), path)

    def _more_tables(self) -> list[Table]:
        return []

    def _titled(self, subject: str, preposition: str = "of") -> str:
        """The subject, and the name of the model if it has one."""
        is_named = self.model_name != UNNAMED
        return f"{subject} {preposition} {self.model_name}" if is_named else subject

    def _estimates(self) -> list[Estimate]:
        """The numbers that answer the question, where those have intervals."""
        return []

    def _facts(self) -> list[str]:
        """Sentences on how to read the table, and on how its numbers were got."""
        return []

    def _details(self) -> list[str]:
        """The parts of the last line, which is about the run and not the answer."""
        return [f"{self.events:,} firings"] if self.events else []

    def _footer(self, explain: bool) -> list[str]:
        lines = []
        if self.warnings:
            codes = dict.fromkeys(warning.code for warning in self.warnings)
            flags = self._table().doubtful
            scope = " (only where marked)" if not all(flags) else ""
            lines.append(f"NOT RELIABLE: {', '.join(codes)}{scope}")
        lines += [f"  {warning}" for warning in self.warnings if explain]
        lines += [*self._facts(), *(f"Note: {note}" for note in self.notes)]
        details = "; ".join([*self._details(), f"seed {self.seed}"])
        return [*lines, f"Run: {details}. Species are counts."]

    def _text(self, explain: bool) -> str:
        *prose, details = map(printable, self._footer(explain))
        footer = "\n".join([*map(_wrapped, prose), details])
        tables = [table.text() for table in (self._table(), *self._more_tables())]
        return "\n\n".join([printable(self._title()), *tables, footer])

    def __repr__(self) -> str:
        return self._text(explain=True)

    def _repr_html_(self) -> str:
        title, footer = escaped(self._title()), "<br>".join(map(escaped, self._footer(True)))
        # The classes keep MathJax off text with dollar signs.
        start = '<div class="tex2jax_ignore mathjax_ignore">'
        tables = "".join(table.html() for table in (self._table(), *self._more_tables()))
        return f"{start}<p><b>{title}</b></p>{tables}<p>{footer}</p></div>"


class StationaryResult(Result):
    """A result of a run at steady state.

    Attributes:
        outputs: The expressions, as given.
        confidence: The level of the intervals.
        time: Model time after burn-in, summed over replicas.
        burn_in: Model time discarded at the start.
        relaxation_time: The slowest time scale that the run measured.
        replicas: The number of trajectories.
        batches: The number of batches behind the intervals.
        kernel: The simulator that ran.
        shadow: The shadow function in words, or "none".
    """

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        run = record["run"]
        self.outputs: list[str] = list(self.settings["outputs"])
        self.confidence: float = self.settings["confidence"]
        self.time = from_json(run["time"])
        self.burn_in = from_json(run["burn_in"])
        self.relaxation_time = from_json(run["relaxation_time"])
        self.replicas: int = run["replicas"]
        self.batches: int = run["batches"]
        self.kernel: str = run["kernel"]
        self.shadow: str = run["shadow"]

    def _subject(self) -> str:
        """What the numbers are, to start the title."""
        return "Steady state"

    def _title(self) -> str:
        return with_level(self._titled(self._subject()), self._estimates(), self.confidence)

    def _facts(self) -> list[str]:
        return explanation(self._estimates(), self.shadow)

    def _details(self) -> list[str]:
        if all(number.evidence == "exact" for number in self._estimates()):
            return [f"{self.events:,} firings, to check the solution"] if self.events else []
        details = super()._details()
        if self.replicas:
            details.append(f"{self.replicas} paths, burn-in {float(f'{self.burn_in:.3g}'):g}")
        return details if self.shadow == "none" else [*details, f"shadow function: {self.shadow}"]


def _wrapped(line: str) -> str:
    indent = "    " if line.startswith(" ") else ""
    return textwrap.fill(
        line, _LINE_WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def provenance(model: Model, seed: int, settings: Record) -> Record:
    """The part of a record that says where the numbers came from."""
    return {
        "package_version": _core.__version__,
        "model": {
            "name": model.name,
            "fingerprint": model._fingerprint(),
            "species": dict(model.species),
            "parameters": dict(model.parameters),
        },
        "seed": seed,
        # Threads never change the numbers, so they must not make equal results differ.
        "settings": {name: value for name, value in settings.items() if name != "threads"},
    }


def restore(record: Record) -> Result:
    """The result that a record describes."""
    return _KINDS[record["kind"]](record)


def load_result(path: FilePath) -> Any:
    """Read a result that `save`, `--save` or `--json` wrote, in this version or an earlier one."""
    data = Path(path).read_bytes()
    try:
        record = json.loads(data)
        if record["format"] == FORMAT and record["format_version"] <= FORMAT_VERSION:
            return restore(record)
        cause = f"its format is {record['format']} {record['format_version']}"
        cause += f", and this version reads up to {FORMAT} {FORMAT_VERSION}"
    except KeyError as error:
        cause = f"{error} is missing or unknown"
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        cause = str(error)
    raise ModelError(f"{path} cannot be read as a saved result: {cause}")


def look_up(items: Mapping[str, T], name: object, role: str) -> T:
    """`items[name]`, or an error that says which names there are."""
    if isinstance(name, str) and name in items:
        return items[name]
    raise KeyError(f"the result has no {role} {name!r}; it has {listing(list(map(repr, items)))}")


def is_statistic(output: str) -> bool:
    return _STATISTIC.search(output) is not None


def quantity(output: str, article: str = "") -> str:
    """What the number for an output is: "mean of P", or "cv(P)" itself."""
    return output if is_statistic(output) else f"{article}mean of {output}"


def data_frame(rows: Iterable[Record]) -> DataFrame:
    import pandas

    return pandas.DataFrame(list(rows))
