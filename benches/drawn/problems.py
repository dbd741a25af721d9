"""The study's problems, and their truths.

A drawn problem depends only on its motif and its number, so further motifs change none.
"""

import hashlib
import importlib
import json
import math
import os
import re
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

from folders import FAULTS, ROOT

from . import reporters
from .chain import TooLarge
from .motif import Circuit, Dice, Motif, rounded
from .notation import parse
from .solver import A_SECOND, Law, law_in, solve

SETS = ("shared", "first", "later", "switch")
OUT = ROOT / "benches" / "out" / "drawn"

_HERE = Path(__file__).parent
_SHARED_MOTIFS = 8
_PROBLEMS_OF_A_MOTIF = {"first": 25, "later": 25, "switch": 8}
_ATTEMPTS = 50
_FEEDBACK = "(1 + 1e-14*M)"


@dataclass(frozen=True)
class Entry:
    """A problem's place in the study, which is known without solving anything."""

    set: str
    name: str
    motif: int
    turn: int  # how many problems of its motif come before it

    @property
    def in_quarter(self) -> bool:
        """Whether its statistics and elasticities are studied. The motifs take turns."""
        return (self.motif + self.turn) % 4 == 0

    @property
    def coupled(self) -> bool:
        """Whether, in the form with a reporter, a large network sets the pace of its circuit."""
        return self.set == "switch" or (self.set == "later" and (self.motif + self.turn) % 3 == 0)


@dataclass(frozen=True)
class Problem:
    circuit: str
    output: str
    with_reporter: str
    mean: float
    box: dict[str, int] | None = None
    elasticities: dict[str, float] | None = None

    @property
    def has_feedback(self) -> bool:
        return _FEEDBACK in self.with_reporter

    def law(self) -> Law:
        network = parse(self.circuit)
        if self.box:
            return law_in(network, self.box)
        # A shared circuit has no box. Its largest number is a first guess, and its mean the check.
        largest = max(map(float, re.findall(r"\d[\d.]*(?:e-?\d+)?", self.circuit)))
        law = solve(network, dict.fromkeys(network.start, largest))
        if not math.isclose(law.statistic("mean", self.output), self.mean, rel_tol=1e-9):
            raise ArithmeticError("The solver does not find the circuit's given mean.")
        return law


def entries(set_name: str) -> list[Entry]:
    if set_name == "shared":
        return [
            Entry(set_name, name, index % _SHARED_MOTIFS, index // _SHARED_MOTIFS)
            for index, name in enumerate(_shared())
        ]
    return [
        Entry(set_name, f"{motif.__name__.replace('_', ' ')} {turn}", index, turn)
        for turn in range(_PROBLEMS_OF_A_MOTIF[set_name])
        for index, motif in enumerate(motifs(set_name))
    ]


def motifs(set_name: str) -> tuple[Motif, ...]:
    """The `MOTIFS` of a file such as `first_motifs.py`. A set without its file is empty."""
    if not (_HERE / f"{set_name}_motifs.py").exists():
        return ()
    return importlib.import_module(f".{set_name}_motifs", __package__).MOTIFS


def problem(entry: Entry) -> Problem:
    if entry.set == "shared":
        return _shared()[entry.name]
    motif = motifs(entry.set)[entry.motif]
    if entry.set == "switch":
        return Problem(**_cached(entry, "problem", lambda: asdict(paced(motif, entry.name))))
    fields = _cached(entry, "problem", lambda: asdict(drawn(motif, entry.name, entry.coupled)))
    return Problem(**fields)


def passage(entry: Entry) -> tuple[str, float]:
    """A target for `X` on the far side of its law from its start, and the mean time to reach it."""

    def compute() -> tuple[str, float]:
        law, dice = problem(entry).law(), Dice(f"passage of {entry.name}")
        counts, start = law.counts["X"], law.network.start["X"]
        reach = motifs(entry.set)[entry.motif](Dice(f"{entry.name}, attempt 0")).reach["X"]
        top = min(reach, counts.max() / 1.5)
        if start < top / 2:
            target = f"X >= {round(top * dice.between(0.7, 1))}"
        else:
            target = f"X <= {round(top * dice.between(0.05, 0.2))}"
        return target, law.passage_time(target)

    return tuple(_cached(entry, "passage", compute))


def statistics(entry: Entry) -> dict[str, tuple[str, float]]:
    """A statistic and its true value, for the "bare" circuit and for that with a "reporter"."""

    def compute() -> dict[str, tuple[str, float]]:
        posed, dice = problem(entry), Dice(f"statistic of {entry.name}")
        law, kind = posed.law(), dice.pick(["var", "cv", "fano"])
        subjects = {"bare": dice.pick(["X", posed.output]), "reporter": "X"}
        return {form: (f"{kind}({of})", law.statistic(kind, of)) for form, of in subjects.items()}

    return _cached(entry, "statistics", compute)


def elasticities(entry: Entry) -> dict[str, float]:
    posed = problem(entry)
    return posed.elasticities or _cached(
        entry, "elasticities", lambda: posed.law().elasticities(posed.output)
    )


def drawn(motif: Motif, seed: str, coupled: bool = False) -> Problem:
    """The motif's first circuit from this seed that is small enough to solve."""
    for attempt in range(_ATTEMPTS):
        dice = Dice(f"{seed}, attempt {attempt}")
        circuit, speed = motif(dice), dice.between(1e-4, 30)
        bare = _antimony(circuit, speed)
        try:
            law = solve(parse(bare), circuit.reach, A_SECOND)
        except TooLarge:
            continue
        size = dice.between(30, 2000)
        typical = max(math.sqrt(law.statistic("mean", "X^2")), 1)
        output = reporters.output(dice, typical, size)
        pace, pacemaker = reporters.pacemaker(Dice(f"pace of {seed}")) if coupled else ("", "")
        joined = _antimony(circuit, speed, feedback=dice.pick([False, False, True]), pace=pace)
        joined += reporters.reporter(dice, output, size) + pacemaker
        return Problem(bare, output, joined, law.statistic("mean", output), law.box)
    raise TooLarge(f"No circuit of {seed} is small enough to solve.")


def paced(motif: Motif, seed: str) -> Problem:
    """A circuit whose pace is set by a network that is light, but too large for a truncation."""
    dice = Dice(f"{seed}, attempt 0")
    circuit, speed = motif(dice), dice.between(0.1, 10)
    bare = _antimony(circuit, speed)
    law = solve(parse(bare), circuit.reach)
    pace, pacemaker = reporters.light_pacemaker(dice, speed)
    joined = _antimony(circuit, speed, pace=pace) + pacemaker
    return Problem(bare, "X", joined, law.statistic("mean", "X"), law.box)


def _antimony(circuit: Circuit, speed: float, feedback: bool = False, pace: str = "") -> str:
    """Feedback multiplies the first rate, so it opens no path that the bare circuit lacks."""
    if any(name.startswith(("M", "W")) for name in circuit.values):
        raise ValueError("Names that start with M or W are the reporter's and the pacemaker's.")
    lines = [line.strip() for line in circuit.text.strip().splitlines()]
    reactions = [index for index, line in enumerate(lines) if "=>" in line]
    for index in reactions:
        equation, rate = lines[index].split(";")
        lines[index] = f"{equation}; {speed}*({rate.strip()})" + (f"*{pace}" if pace else "")
    if feedback:
        lines[reactions[0]] += f"*{_FEEDBACK}"
    for name, value in circuit.values.items():
        lines.append(f"{name} = {value if isinstance(value, int) else rounded(value, 5)}")
    return "\n".join([*lines, ""])


@cache
def _shared() -> dict[str, Problem]:
    records = map(json.loads, (FAULTS / "circuits.jsonl").read_text().splitlines())
    return {record.pop("name"): Problem(**record) for record in list(records)}


@cache
def _fingerprint(set_name: str) -> str:
    """It changes with any code on which a set's truths depend."""
    modules = ["notation", "chain", "elimination", "solver", "motif", "reporters", "problems"]
    files = [_HERE / f"{module}.py" for module in modules]
    files.append(
        FAULTS / "circuits.jsonl" if set_name == "shared" else _HERE / f"{set_name}_motifs.py"
    )
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def _cached(entry: Entry, part: str, compute: Callable[[], Any]) -> Any:
    path = OUT / "truths" / _fingerprint(entry.set) / f"{entry.name} {part}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        # Another process may want the same truth, and must not read half of it.
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(compute()))
        draft.replace(path)
    return json.loads(path.read_text())
