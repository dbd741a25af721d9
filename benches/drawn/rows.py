"""One number of the study beside its truth, and the file of JSON lines that keeps such rows."""

import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path

ELASTICITIES = ("elasticities", "wide steps")  # by the default method, and by method="wide"
KINDS = ("means", "statistics", *ELASTICITIES, "passages")
FORMS = ("bare", "reporter")

Key = tuple[str, str, str, str, int]


@dataclass(frozen=True)
class Row:
    """The warnings, events and CPU seconds are those of the whole call."""

    set: str
    name: str
    kind: str
    form: str
    seed: int
    quantity: str
    truth: float
    truth_error: float
    seconds: float
    value: float = math.nan
    half_width: float = math.inf
    reliable: bool = False
    warnings: list[str] = field(default_factory=list)
    evidence: str | None = None
    events: int = 0
    error: str | None = None
    coupled: bool = False  # whether a large network set the pace of the circuit
    method: str | None = None  # that which served an elasticity

    @property
    def key(self) -> Key:
        """The call that gave it."""
        return self.set, self.name, self.kind, self.form, self.seed

    @property
    def promised(self) -> bool:
        """Where wide steps left a number to another method, it says nothing about them."""
        if self.kind == "wide steps" and self.method != "wide":
            return False
        only_budget = self.warnings == ["budget_spent"]
        return self.reliable or (only_budget and math.isfinite(self.half_width))

    @property
    def miss(self) -> float:
        """How many half-widths off it is, beyond the truth's own error. Up to 1, it covers."""
        if not (math.isfinite(self.value) and math.isfinite(self.half_width)):
            return math.inf
        excess = abs(self.value - self.truth) - self.truth_error
        if excess <= 0:
            return 0.0
        return excess / self.half_width if self.half_width > 0 else math.inf


def append(path: Path, rows: list[Row]) -> None:
    """Adds the rows of a call in one write, so that a call is never recorded in part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab", buffering=0) as file:
        file.write("".join(json.dumps(asdict(row)) + "\n" for row in rows).encode())


def read(path: Path) -> list[Row]:
    """A last line that is still being written is left out."""
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    rows = (Row(**json.loads(line)) for line in lines)
    return list({(row.key, row.quantity): row for row in rows}.values())
