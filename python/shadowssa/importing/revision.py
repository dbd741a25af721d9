"""Cutting a file's net laws again, when `with_values` changes a value that decided a cut."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from .._core import Network
from ..content import Content, FormerReading
from ..messages import listing
from .laws import Findings
from .source import Source
from .translation import Translator


def read_source(text: str) -> Source:
    # These bring in libSBML, which a model that was merely unpickled does not need.
    from .antimony import read_antimony
    from .sbml import read_sbml

    return read_sbml(text) if text.lstrip().startswith("<") else read_antimony(text)


_remembered_source = lru_cache(maxsize=1)(read_source)  # for the many points of a sweep


@dataclass(frozen=True)
class Origin:
    """The file that a model came from, and what its present cuts rest on."""

    text: str
    scale: float | None
    literal: bool
    findings: Findings | None  # None if values at later moments may have decided, too
    remarks: tuple[str, ...]  # the model's notes on its laws and draws

    def revised(self, content: Content, network: Network) -> tuple[Content, list[str]]:
        if self.findings and self.findings.hold(network.evaluate):
            return content, []
        source = replace(_remembered_source(self.text), notes=[], warnings=[])
        laws = Translator(source, self.scale, self.literal, content).laws()
        changes = [warning for warning in laws.remarks.warnings if warning not in self.remarks]
        if moved := _differing(content, laws.content):
            changes.insert(
                0, f"with these values, the rate law of {listing(moved)} is split differently"
            )
        remarks, outdated = tuple(laws.remarks.notes), set(self.remarks)
        revised = replace(
            content,
            reactions=laws.content.reactions,
            definitions=_updated(content.definitions, laws.content.definitions),
            notes=(*(note for note in content.notes if note not in outdated), *remarks),
            origin=replace(self, findings=laws.findings, remarks=remarks),
        )
        return revised, changes

    def former(self) -> FormerReading:
        from .former import former_reading

        present = Translator(read_source(self.text), self.scale, self.literal).laws().content
        return former_reading(self.text, self.scale, self.literal, present)


def _differing(old: Content, new: Content) -> list[str]:
    before, after = ({(r.name or "", r.propensity) for r in c.reactions} for c in (old, new))
    return sorted({name.partition(" (")[0] for name, _ in before ^ after})


def _updated(old: Mapping[str, str], new: Mapping[str, str]) -> dict[str, str]:
    """A reaction's id in a formula stands for its rate as simulated, which follows the cut."""
    return {name: new.get(name, text) for name, text in old.items()}
