"""The file from which a sweep resumes: a line of JSON that names the sweep, then one a point.

Points are appended, so a kill can only cut the last line short, and that point runs again.
"""

import json
import os
from collections.abc import Mapping
from pathlib import Path

from .errors import ModelError
from .files import FilePath, check_writable, jsonable, to_json, write_json
from .results import Result
from .results.base import FORMAT_VERSION, Record, restore

_FORMAT = "shadowssa-checkpoint"


def point_key(values: Mapping[str, float]) -> str:
    """The same text for the same point, in whatever grid it lies."""
    return json.dumps(dict(values), sort_keys=True)


class Checkpoint:
    """The points finished so far, by `point_key`, and the seed that they came from."""

    def __init__(self, path: FilePath, sweep: Record, seed: int, seed_is_given: bool) -> None:
        """Read the file if there is one, and refuse it if it is of another `sweep`."""
        check_writable(path)
        self._path = Path(path)
        self._header = {"format": _FORMAT, "format_version": FORMAT_VERSION, **jsonable(sweep)}
        self.seed = seed
        self.finished: dict[str, Result] = {}
        data = self._path.read_bytes() if self._path.is_file() else b""
        self._started = bool(data)
        self._ends_a_line = data.endswith(b"\n")
        if self._started:
            header, *lines = data.splitlines()
            self._adopt(header, {**self._header, "seed": seed} if seed_is_given else self._header)
            for line in lines:
                try:
                    point = json.loads(line)
                    self.finished[point_key(point["values"])] = restore(point["result"])
                except (ValueError, KeyError, TypeError):
                    continue

    def _adopt(self, line: bytes, expected: Record) -> None:
        try:
            header = json.loads(line)
            self.seed = int(header["seed"])
            is_checkpoint = header["format"] == _FORMAT
        except (ValueError, KeyError, TypeError):
            is_checkpoint = False
        if not is_checkpoint:
            raise ModelError(f"{self._path} is not a checkpoint; choose another file")
        if changed := [key for key in expected if header.get(key) != expected[key]]:
            raise ModelError(
                f"{self._path} is from a sweep that differs in its {' and '.join(changed)}; "
                "choose another file, or delete it to start again"
            )

    def add(self, values: Mapping[str, float], result: Result) -> None:
        # Written only now, so that a call with a mistake in it does not claim the file.
        if not self._started:
            write_json(self._path, {**self._header, "seed": self.seed})
            self._started = self._ends_a_line = True
        line = to_json({"values": values, "result": result._record})
        with self._path.open("ab") as file:
            file.write(f"{line}\n".encode() if self._ends_a_line else f"\n{line}\n".encode())
            file.flush()
            os.fsync(file.fileno())
        self._ends_a_line = True
