"""One point of a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .base import Diagnostic

NOT_RUN = "not run: the sweep was interrupted"


@dataclass(frozen=True)
class Point:
    """One point of a sweep: the swept `values`, and either a `result` or an `error`."""

    values: Mapping[str, float]
    result: Any = None
    error: str | None = None

    def _doubts(self) -> list[Diagnostic]:
        if self.result is not None:
            return list(self.result.warnings)
        code = "interrupted" if self.error == NOT_RUN else "point_failed"
        return [Diagnostic(code, str(self.error))]

    def _codes(self) -> str:
        return " ".join(dict.fromkeys(doubt.code for doubt in self._doubts()))
