"""Where a net law is cut, at all the values that it meets in a run.

`net_laws` cuts by form where it can. Where a value must decide, as that of `N` does in
`k*(N - X)`, the law is cut again for each later moment at which that value is another.
"""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

from ..content import Content
from .formula import Formula
from .laws import Findings, Laws, Step
from .moments import Moment, far_moments
from .net_laws import NetLaw, Split


class Cut(NamedTuple):
    split: Split | None = None  # None if the law is one propensity
    stops_at_zero: bool = False  # it could be split, but counts free places

    @property
    def rates(self) -> tuple[str, ...]:
        return (self.split.forward.text, self.split.reverse.text) if self.split else ()


class Cutter:
    def __init__(
        self, laws: Laws, still: Content, moments: Sequence[Moment], computed: Collection[str]
    ) -> None:
        """`still` is the model without its events, with the values to cut by.

        `computed` are the names, other than counts, that events compute from the state or draw.
        """
        self._computed = computed
        self._still, self._moments = still, moments
        self.start = laws.with_values_of(still.compile())
        self.findings = Findings()
        """All that decided the cuts so far, at the start."""

    @cached_property
    def _later(self) -> list[Laws]:
        return list(map(self._at, self._moments))

    @cached_property
    def _far(self) -> list[Laws]:
        return list(map(self._at, far_moments(self._computed, self._still)))

    def _at(self, moment: Moment) -> Laws:
        return self.start.with_values_of(self._still.at(moment).compile())

    def cut(self, step: Step) -> tuple[Cut, bool]:
        """The cut, and whether it is the same at all moments."""
        if not self._has_terms(self.start.inlined(step.law)):
            return Cut(), True
        cuts: list[Cut] = []
        known: list[Findings] = []
        for laws in (self.start, *self._later):
            if not any(findings.hold(laws.values) for findings in known):
                laws.findings = Findings()
                cuts.append(_cut(step, laws))
                known.append(laws.findings)
        self.findings.update(known[0])
        # One reaction could turn negative where two are needed. Of equals, the last one lasts.
        best = max(cuts[::-1], key=lambda cut: 1 + len(cut.split.doubts) if cut.split else 0)
        if not best.split and known[0].values:  # it may be that no run gets this far
            cuts += (_cut(step, laws) for laws in self._far)
        return best, all(cut.rates == best.rates for cut in cuts)

    def _has_terms(self, formula: Formula) -> bool:
        if not self.start.varies(formula):
            return False
        return formula.head in ("+", "piecewise") or any(map(self._has_terms, formula.args))


def _cut(step: Step, laws: Laws) -> Cut:
    law = NetLaw(step, laws)
    split = law.split()
    return Cut(None, True) if split and law.stops_at_zero(split) else Cut(split)
