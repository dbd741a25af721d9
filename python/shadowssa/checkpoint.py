"""The file from which a sweep resumes: a line of JSON that names the sweep, then one a point.

Lines are appended, so a kill can only cut the last one short, and that point runs again.
Format 2 adds "function", the parts of `identity`. A later line with that key replaces it.
A point with no "reading" is from a version that read some models otherwise; see `earlier`.
"""

import itertools
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TypeAlias

from .earlier import Earlier, trusted_fingerprint
from .errors import ModelError
from .files import FilePath, check_writable, jsonable, to_json, write_json
from .messages import listing, printable
from .model import Model
from .results import Result
from .results.base import Record, restore

Values: TypeAlias = Mapping[str, float | str]
"""What tells one point from another."""

_FORMAT = "shadowssa-checkpoint"
_FORMAT_VERSION = 2
_READING = 2
_KEEP = (
    "The file is unchanged. Choose another file to run the sweep afresh, or set its first "
    '"model" to null to take its points on trust'
)


def point_key(values: Values) -> str:
    """The same text for the same point, in whatever grid it lies."""
    return json.dumps(dict(values), sort_keys=True)


def point_keys(axes: Mapping[str, list[float]]) -> list[str]:
    """The `point_key` of each combination in order, with each value written only once."""
    entries = [
        [prefix + value for value in json.dumps(values)[1:-1].split(", ")]
        for name, values in axes.items()
        for prefix in [f"{json.dumps(name)}: "]
    ]
    order = [list(axes).index(name) for name in sorted(axes)]
    return [f"{{{', '.join([row[i] for i in order])}}}" for row in itertools.product(*entries)]


class Checkpoint:
    """The points finished so far, by `point_key`, and the seed that they came from.

    Attributes:
        names_no_function: The file has points, and only a name for the function that made them.
        names_no_model: The user has taken the model's fingerprint out of the file.
    """

    def __init__(
        self,
        path: FilePath,
        model: Model,
        settings: Record,
        identify: Callable[[Callable[[Model], str]], dict[str, str]],
        seed: int,
        seed_is_given: bool,
    ) -> None:
        """Read the file if there is one, and refuse it if it is of another sweep or function."""
        self.path = Path(path)
        self.seed = seed
        self.finished: dict[str, Result] = {}
        self.names_no_function = self.names_no_model = False
        self._sweep = jsonable({"model": model._fingerprint(), "settings": settings})
        self._earlier, self._identify = Earlier(model), identify
        self._function = identify(Model._fingerprint)
        self._function_is_written = self._started = self._ends_a_line = False
        check_writable(path, appending=self._has_content())
        self._read(seed_is_given)

    def add(self, values: Values, result: Result) -> None:
        # The file is claimed only now, so that a call with a mistake in it does not claim it.
        if not self._started:
            self._read(seed_is_given=True)  # Another sweep may have claimed it meanwhile.
        if not self._function_is_written:
            self._write_function(result)
        self._append({"values": values, "result": result._record, "reading": _READING})

    def close(self) -> None:
        if self._function_is_written and self._forget_changing_parts():
            self._append({"function": self._function})

    def _has_content(self) -> bool:
        return self.path.is_file() and self.path.stat().st_size > 0

    def _read(self, seed_is_given: bool) -> None:
        if not self._has_content():
            return
        data = self.path.read_bytes()
        first, *lines = data.splitlines()
        header = self._header(first)
        function, finished, earlier = header.get("function"), {}, []
        for line in lines:
            try:
                entry = json.loads(line)
                if "function" in entry:
                    function = entry["function"]
                else:
                    finished[point_key(entry["values"])] = restore(entry["result"])
                    earlier += [] if "reading" in entry else [entry["values"]]
            except (ValueError, KeyError, TypeError):
                continue
        self._adopt(header, earlier, seed_is_given)
        if isinstance(function, dict):
            self._adopt_function(function, bool(earlier))
        self.finished |= finished
        self.names_no_function = bool(self.finished) and not self._function_is_written
        self._started, self._ends_a_line = True, data.endswith(b"\n")

    def _header(self, line: bytes) -> Record:
        try:
            read = json.loads(line)
            header: Record = {**read, "seed": int(read["seed"])}
            is_newer = header["format_version"] > _FORMAT_VERSION
            is_checkpoint = header["format"] == _FORMAT
        except (ValueError, KeyError, TypeError):
            is_checkpoint = False
        if not is_checkpoint:
            raise ModelError(f"{self.path} is not a checkpoint; choose another file")
        if is_newer:
            raise ModelError(f"{self.path} is from a later version of shadowssa; upgrade to resume")
        return header

    def _adopt(self, header: Record, earlier: list[dict[str, float]], seed_is_given: bool) -> None:
        """`earlier` has the values of the points that an earlier version ran."""
        expected = {**self._sweep, "seed": self.seed} if seed_is_given else self._sweep
        changed = [key for key in expected if header.get(key) != expected[key]]
        self.names_no_model = header.get("model", "") is None
        if "model" in changed and (
            self.names_no_model or (earlier and header.get("model") == self._earlier.fingerprint())
        ):
            changed.remove("model")
        if earlier and changed == ["model"]:
            raise ModelError(
                f"{self.path} is from a sweep that differs in its model. If the model has not been "
                f"edited, an earlier version misread it, and the points may be wrong. {_KEEP}"
            )
        if changed:
            raise self._refusal(" and ".join(changed))
        for values in () if self.names_no_model else earlier:
            if fault := self._earlier.fault(values):
                point = listing([f"{name} = {value:g}" for name, value in values.items()])
                problem = f"is from an earlier version, whose results at {point} {fault}"
                raise ModelError(f"{self.path} {printable(problem)}. {_KEEP}")
        self.seed = header["seed"]

    def _adopt_function(self, function: dict[str, str], is_earlier: bool) -> None:
        changed = [part for part in function if function[part] != self._function.get(part)]
        if changed and is_earlier:  # it may hold a model
            former = self._identify(trusted_fingerprint)
            changed = [part for part in changed if function[part] != former.get(part)]
        if changed:
            raise self._refusal(f"function ({listing(changed)})")
        self._function = {part: self._function[part] for part in function}
        self._function_is_written = True

    def _refusal(self, difference: str) -> ModelError:
        return ModelError(
            f"{self.path} is from a sweep that differs in its {printable(difference)}; "
            "choose another file, or delete it to start again"
        )

    def _write_function(self, first: Result) -> None:
        self._forget_changing_parts()
        if self._started:
            # Only its points can show what the function of such a file was.
            subjects = [_subject(result) for result in self.finished.values()]
            if subjects and _subject(first) not in subjects:
                raise self._refusal("function, which gave other outputs")
            self._append({"function": self._function})
        else:
            start = {"format": _FORMAT, "format_version": _FORMAT_VERSION, **self._sweep}
            write_json(self.path, {**start, "seed": self.seed, "function": self._function})
            self._started = self._ends_a_line = True
        self._function_is_written = True

    def _forget_changing_parts(self) -> bool:
        """What changes while the sweep runs, such as a count of calls, is not a setting."""
        before, now = self._function, self._identify(Model._fingerprint)
        self._function = {
            part: digest for part, digest in before.items() if now.get(part) == digest
        }
        return self._function != before

    def _append(self, entry: Record) -> None:
        line = f"{to_json(entry)}\n" if self._ends_a_line else f"\n{to_json(entry)}\n"
        self._ends_a_line = False
        with self.path.open("ab") as file:
            file.write(line.encode())
            file.flush()
            os.fsync(file.fileno())
        self._ends_a_line = True


def _subject(result: Result) -> list[object]:
    return [result._kind, result.settings.get("outputs"), result.settings.get("parameters")]
