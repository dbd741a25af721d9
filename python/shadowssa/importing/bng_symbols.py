"""The parameters, species, groups and functions of a BioNetGen `.net` file."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter
from typing import Any

from .. import _core
from ..content import Content
from ..errors import ModelError
from ..messages import listing, suggestion
from .bng_blocks import Row, error_at, shown
from .bng_math import Unsupported, expression, operand
from .infix import NAME, NUMBER

_Fields = tuple[Any, ...]  # the line of a row, and then the texts of its fields

_INDEX = r"[0-9]{1,9}"
_FORMS = {
    "parameters": (rf"(?:{_INDEX}\s+)?({NAME})(?:\s*=|\s)\s*(\S.*)", "1 k 0.5"),
    "functions": (rf"(?:{_INDEX}\s+)?({NAME})\(([\w,\s]*)\)(?:\s*=)?\s*(\S.*)", "1 f() k*Total"),
    "groups": (rf"(?:{_INDEX}\s+)?({NAME})(?:\s+(\S.*))?", "1 Total 1,2*3"),
    "species": (rf"(?:({_INDEX})\s+)?([^\s0-9]\S*)\s+(\S.*)", "1 A(b) 100"),
}
_MEMBER = re.compile(rf"(?:({NUMBER})\*)?({_INDEX})")
_FIXED = re.compile(r"(@\w+::?)?\$")


class NetSymbols:
    """Every name of the file, checked. Species and groups are counts; the rest is as written."""

    def __init__(self, blocks: Mapping[str, list[Row]], scale: float | None) -> None:
        rows = {block: list(_fields(block, blocks[block])) for block in _FORMS}
        self.notes: list[str] = []
        self.warnings: dict[str, None] = {}
        self._lines: dict[str, int] = {}
        for line, name, *_ in sorted(rows["parameters"] + rows["functions"] + rows["groups"]):
            if self._lines.setdefault(name, line) != line:
                raise error_at(line, f"{name} is already defined on line {self._lines[name]}")
        self._sizes = {self._free_name("scale", ""): scale} if scale else {}
        self.scale = next(iter(self._sizes), "")
        self.per = f"/{self.scale}" if scale else ""
        self._in_units = {name: operand(name + self.per) for _, name, _ in rows["groups"]}
        self.time = "model.time" if "time" in self._lines else "time"
        is_function = any(name == "time" for _, name, *_ in rows["functions"])
        self._replacements = self._in_units | ({} if is_function else {"time()": self.time})

        self._parameters: dict[str, float] = {}
        self._definitions: dict[str, str] = {}
        self._unusable: dict[str, str] = {}  # the reason for each
        self._varying = {*self._in_units, self.time}
        self._amounts: dict[str, str] = {}
        self._patterns: list[tuple[str, str]] = []
        self.species: dict[str, str] = {}
        """The name of each species, by its index."""
        self.fixed: set[str] = set()

        self._name_species(rows["species"])
        for line, name, text in rows["parameters"]:
            if re.fullmatch(rf"[-+]?{NUMBER}", text) and math.isfinite(float(text)):
                self._parameters[name] = float(text)
            else:
                self._define(line, name, "", text)
        for line, name, arguments, text in rows["functions"]:
            self._define(line, name, arguments, text)
        self._follow_definitions()
        for line, name, members in rows["groups"]:
            with _on_line(line):
                self._definitions[name] = self._group(members)
        for (line, *_, amount), name in zip(rows["species"], self.species.values(), strict=True):
            with _on_line(line):
                self._amounts[name] = self._amount(amount)
        self.start = self._checked_amounts([line for line, *_ in rows["species"]])
        """The initial amounts, not yet rounded."""

    def content(self) -> Content:
        return Content(
            species=self._amounts,
            parameters=self._parameters,
            sizes=self._sizes,
            definitions=self._definitions,
            patterns=tuple(self._patterns),
            observables=tuple(self._in_units),
        )

    def formula(self, text: str) -> str:
        """An expression that the model cannot do without."""
        formula = self._expression(text)
        for name in self._names(formula):
            if name in self._unusable:
                raise ModelError(f"this needs {name}, but {self._unusable[name]}")
        return formula

    def prefix(self, letter: str, things: str) -> str:
        """What to put before an index to make a name. The file's own names come first."""
        prefix = self._free_name(letter, "[0-9]+")
        if prefix != letter:
            self.notes.append(
                f"the file has names of its own like {letter}1, so the {things} are "
                f"{prefix}1, {prefix}2 and so on"
            )
        return prefix

    def _free_name(self, start: str, ending: str) -> str:
        form = re.compile(f"({start}_*){ending}")
        taken = {match[1] for match in map(form.fullmatch, self._lines) if match}
        while start in taken:
            start += "_"
        return start

    def _name_species(self, rows: list[_Fields]) -> None:
        prefix = self.prefix("S", "species")
        for place, (line, written, pattern, _) in enumerate(rows, 1):
            index = str(int(written or place))
            if index in self.species or index == "0":
                raise error_at(line, f"a species needs an index of its own above 0, not {index}")
            self.species[index] = name = prefix + index
            self._patterns.append((name, pattern))
            if _FIXED.match(pattern):
                self.fixed.add(name)

    def _define(self, line: int, name: str, arguments: str, text: str) -> None:
        with _on_line(line):
            try:
                if arguments.strip():
                    raise Unsupported("functions with arguments are not supported")
                formula = self._expression(text)
                self._names(formula)
                self._definitions[name] = formula
            except Unsupported as reason:
                self._unusable[name] = f"{reason} ({name}, line {line})"

    def _expression(self, text: str) -> str:
        formula, conditions = expression(text, self._replacements)
        for condition in conditions:
            warning = (
                f"the condition {shown(condition)} of an if() is not a comparison; it is true "
                "above 0.5, as in BioNetGen's simulator, but its other tools test for nonzero"
            )
            self.warnings[warning] = None
        return formula

    def _names(self, formula: str) -> list[str]:
        """The names of the file that a formula reads."""
        names = [name for name in _core.names_in(formula) if name != self.scale]
        for name in names:
            if name not in self._lines and name != self.time:
                raise ModelError(f"{shown(name)} is not defined{suggestion(name, self._lines)}")
        return names

    def _follow_definitions(self) -> None:
        """Find what varies with the counts, and leave out whatever reads something unusable."""
        reads = {name: self._names(formula) for name, formula in self._definitions.items()}
        try:
            order = [name for name in TopologicalSorter(reads).static_order() if name in reads]
        except CycleError as cycle:
            name = cycle.args[1][0]
            raise error_at(self._lines[name], f"the definition of {name} is circular") from None
        for name in order:
            if not self._varying.isdisjoint(reads[name]):
                self._varying.add(name)
            if reasons := [self._unusable[read] for read in reads[name] if read in self._unusable]:
                self._unusable[name] = reasons[0]
                del self._definitions[name]
        if self._unusable:
            self.notes.append(
                f"no reaction needs {listing(list(self._unusable))}, left out because "
                + next(iter(self._unusable.values()))
            )

    def _group(self, members: str) -> str:
        terms = []
        for member in members.split(",") if members else ():
            match = _MEMBER.fullmatch(member.strip())
            if not match or match[2] not in self.species:
                raise ModelError(f"{shown(member)} is not the index of a species, with any weight")
            name = self.species[match[2]]
            terms.append(f"{match[1]}*{name}" if match[1] else name)
        total = " + ".join(terms) or "0"
        _core.names_in(total)  # for its limit on length
        return total

    def _amount(self, text: str) -> str:
        formula = self.formula(text)
        if varying := self._varying.intersection(self._names(formula)):
            raise ModelError(
                f"an initial amount cannot read {min(varying)}, which counts species or time"
            )
        return f"{operand(formula)}*{self.scale}" if self.scale else formula

    def _checked_amounts(self, lines: list[int]) -> dict[str, float]:
        amounts = self.content().compile().evaluate(list(self._amounts))
        for line, name, amount in zip(lines, self._amounts, amounts, strict=True):
            if not 0 <= amount < (math.inf if name in self.fixed else 2**53):
                raise error_at(
                    line, f"the initial amount of {name} is {amount:g}; a count is from 0 to 2^53"
                )
        if 0 < (largest := max(amounts)) < 0.5:
            raise error_at(
                lines[amounts.index(largest)],
                f"every initial amount rounds to 0 molecules (the largest is {largest:g}); give "
                f"{'a larger ' if self.scale else ''}scale=N, the molecules in one unit of amount",
            )
        return dict(zip(self._amounts, amounts, strict=True))


def _fields(block: str, rows: list[Row]) -> Iterator[_Fields]:
    form, example = _FORMS[block]
    for line, row in rows:
        if not (match := re.fullmatch(form, row)):
            raise error_at(line, f"{block} are written as in {example!r}, not {shown(row)}")
        yield line, *match.groups("")


@contextmanager
def _on_line(line: int) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise error_at(line, error) from None
