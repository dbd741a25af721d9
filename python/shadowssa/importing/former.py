"""A file as the versions read it that cut net laws at time 0 only.

Their checkpoints know a model by its fingerprint alone. So we repeat their reading word for word,
and list where it went wrong.
"""

from ..content import Content, FormerReading
from . import events
from .antimony import read_with_library
from .antimony_text import plain_code
from .cuts import Cut
from .flat_antimony import read_flat
from .formula import Formula
from .laws import Step
from .net_laws import NetLaw, Split
from .sbml import read_sbml
from .source import Source
from .symbols import Symbols
from .translation import Translator

_ALWAYS = "1"


def former_reading(
    text: str, scale: float | None, literal: bool, present: Content
) -> FormerReading:
    translator = _Translator(_source(text), scale, literal)
    return FormerReading(translator.laws().content, present, translator.faults)


def _source(text: str) -> Source:
    """Antimony with events went through libAntimony, which writes `%` out and keeps 15 digits."""
    if text.lstrip().startswith("<"):
        return read_sbml(text, finds_remainders=False)
    code, _ = plain_code(text)
    flat = read_flat(code)
    return flat if flat and not flat.events else read_with_library(code, finds_remainders=False)


class _Symbols(Symbols):
    """A binomial shared out whole units."""

    shares_units = False

    def _drawing_molecules(self, formula: Formula) -> Formula:
        self.shares_units |= self._has_share(formula)
        return formula

    def _has_share(self, formula: Formula) -> bool:
        return self.shares_molecules(formula) or any(map(self._has_share, formula.args))


class _NetLaw(NetLaw):
    """Gates were left as they are at the start."""

    def _can_run(self, split: Split, sign: int) -> bool:
        winner, loser = split[:2][::sign]
        return self._wins(winner, loser, sign)


class _Translator(Translator):
    faults: dict[str, str]

    def _read_symbols(self) -> Symbols:
        self.faults = {}
        symbols = _Symbols(self._source, self._scale)
        symbols.events = events.in_counts(self._source, symbols, follows_sizes=False)
        if symbols.shares_units:
            fault = "are wrong: a binomial shared out units of the scale, and not molecules"
            self.faults[fault] = f"{symbols.scale.text} - 1"
        if symbols.events != events.in_counts(self._source, _Symbols(self._source, self._scale)):
            fault = "are wrong if a concentration is set at the moment of a change of size"
            self.faults[fault] = _ALWAYS
        return symbols

    def _cut(self, step: Step) -> tuple[Cut, bool]:
        law = _NetLaw(step, self._laws)
        split = law.split()
        former = Cut(None, True) if split and law.stops_at_zero(split) else Cut(split)
        present, _ = super()._cut(step)
        if former.rates != present.rates:
            fault = (
                f"are wrong: the net rate law of reaction {step.name} was not split as it should be"
            )
            is_unsplit = former.split is None
            self.faults[fault] = (
                self._gates(present.split) if present.split and is_unsplit else _ALWAYS
            )
        return former, True

    def _gates(self, split: Split) -> str:
        """The product of the factors that no run changes. If it is 0, a direction never fires."""
        factors = (part for rate in split[:2] for part in rate.factors)
        fixed = (f for f, power in factors if power > 0 and not self._symbols.varies(f))
        return "*".join(f"({factor.text})" for factor in fixed) or _ALWAYS
