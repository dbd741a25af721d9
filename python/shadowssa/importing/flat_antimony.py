"""A linear-time reader for flat Antimony: reactions, events, declarations, assignments, functions.

libAntimony takes quadratic time (16 s for 5,000 reactions) and keeps only 15 digits of a number.
This reader gives up at the first statement that it does not know, and leaves the file to it.
"""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import libsbml

from .antimony_text import CONSTANTS
from .formula import ONE, Formula, number
from .infix import NAME, NUMBER, TOKEN, guarded
from .mathml import MathReader
from .source import Source, SourceEvent, SourceReaction, Species

_FUNCTION = re.compile(
    rf"^ *function +({NAME}) *\(([\w, ]*)\)\s*([^;\s][^;\n]*?)[;\s]+end\b", re.MULTILINE
)
_OPENING = re.compile(rf"(?:model|module)(?: +| *\* *)({NAME}) *(?:\( *\))?")
_TITLE = re.compile(rf'({NAME}) +is +"([^"]*)"')
_REACTION = re.compile(rf"(?:({NAME}) *:)?([^:]*?)([-=])>([^:]*)")
_EVENT = re.compile(rf"(?:({NAME}) *: *)?at\b([^:]+):([^:]+)")
_SETTING = re.compile(rf"({NAME}) *=(?!=)(.+)")
_QUOTED = re.compile(r'"[^"]*"')
_MANNER = ("t0", "persistent", "fromTrigger")
_TESTS = frozenset(["<", "<=", ">", ">=", "==", "!=", "&&", "||", "xor"])
_TERM = re.compile(rf"(?:({NUMBER})(?![eE]\d) *)?(\$?) *({NAME})")
_DECLARATION = re.compile(r"(substanceOnly +)?(?:(const|var) +)?(?:(species|compartment) +)?(.*)")
_ITEM = re.compile(rf"(\$?)({NAME})(?: +in +({NAME}))?(?: *(:?=)(.+))?")
_RESERVED = CONSTANTS.union(
    """default_compartment model module function end species compartment const var substanceOnly
    formula reaction in is at has unit delete""".split()  # noqa: SIM905
)


class _NotFlat(Exception):
    pass


def read_flat(code: str) -> Source | None:
    """The model, or None if it takes libAntimony. `code` has no comments."""
    try:
        return _Reader().read(code)
    except _NotFlat:
        return None


def take_events(code: str) -> tuple[str, list[SourceEvent]] | None:
    """The code without its events, and those, if they are flat and the file has one model."""
    try:
        return _Reader().take_events(code)
    except _NotFlat:
        return None


def _require(condition: object) -> None:
    if not condition:
        raise _NotFlat


def _matched(pattern: re.Pattern[str], text: str) -> re.Match[str]:
    match = pattern.fullmatch(text.strip())
    if match is None:
        raise _NotFlat
    return match


class _Reader:
    def __init__(self) -> None:
        self._source = Source()
        self._math = MathReader()
        self._settings = libsbml.L3ParserSettings()
        self._settings.setParseLog(libsbml.L3P_PARSE_LOG_AS_LN)
        self._settings.setParseModuloL3v2(True)
        self._settings.setParseUnits(False)
        self._settings.setComparisonCaseSensitivity(True)
        self._line = 0
        self._functions: set[str] = set()
        self._kinds: dict[str, str | None] = {}  # in order of first mention; None is a parameter
        self._constant: dict[str, bool] = {}
        self._amounts: set[str] = set()
        self._homes: dict[str, str] = {}
        self._reactions: dict[str, SourceReaction] = {}
        self._default_names = (f"_J{index}" for index in itertools.count())
        self._default_event_names = (f"_E{index}" for index in itertools.count())

    def read(self, code: str) -> Source:
        statements = self._statements(_FUNCTION.sub(self._define_function, code))
        module, closed, title = None, False, None
        for statement, rest_of_line in statements:
            if titled := _TITLE.fullmatch(statement):
                title = titled[2].strip() if titled[1] == module else title
            elif opening := _OPENING.fullmatch(statement):
                _require(module is None and not self._kinds)
                module = opening[1]
            elif statement == "end":
                _require(module and not closed)
                closed = True
            else:
                _require(not closed)
                if event := _EVENT.fullmatch(statement):
                    self._read_event(event)
                elif reaction := _REACTION.fullmatch(statement):
                    self._read_reaction(reaction, next(rest_of_line, ""))
                else:
                    self._read_declaration(statement)
        _require(closed or module is None)
        self._source.name = title or module
        return self._finish()

    def take_events(self, code: str) -> tuple[str, list[SourceEvent]]:
        marks = []  # of the model's opening, its events and its end
        for statement, _ in self._statements(_FUNCTION.sub(self._define_function, code)):
            if event := _EVENT.fullmatch(statement):
                self._read_event(event)
                marks.append("e")
            elif _OPENING.fullmatch(statement) or statement == "end":
                marks.append("|")
            else:
                _require(not re.search(r"\b(at|event|function)\b|\\", _QUOTED.sub("", statement)))
        _require(re.fullmatch(r"e+|\|e+\|", "".join(marks)))
        owners = set(re.findall(rf"({NAME})\.", code))
        _require(owners.isdisjoint(event.name for event in self._source.events))
        rest = re.sub(r"[^;\n]+", lambda s: "" if _EVENT.fullmatch(s[0].strip()) else s[0], code)
        return rest, self._source.events

    def _statements(self, code: str) -> Iterator[tuple[str, Iterator[str]]]:
        for self._line, line in enumerate(code.split("\n"), 1):
            pieces = (piece.strip() for piece in line.split(";"))
            yield from ((piece, pieces) for piece in pieces if piece)

    def _define_function(self, match: re.Match[str]) -> str:
        arguments = re.findall(NAME, match[2])
        _require(_RESERVED.isdisjoint(arguments) and {*_variables(match[3])} <= {*arguments})
        _require(self._parse(f"{match[1]}(x)").getType() == libsbml.AST_FUNCTION)
        _require(match[1] not in self._functions)
        self._functions.add(match[1])
        self._math.define(match[1], arguments, self._parse(match[3]))
        return "\n" * match[0].count("\n")

    def _read_reaction(self, match: re.Match[str], law: str) -> None:
        label, left, arrow, right = match.groups()
        name = label or next(name for name in self._default_names if name not in self._kinds)
        if name in self._reactions:
            self._source.warn(
                f"line {self._line}: reaction {name} replaces an earlier one of that name"
            )
        self._declare(name, "reaction")
        self._source.lines[name] = self._line
        reactants, products = self._side(left), self._side(right)
        _require(reactants or products)
        with self._source.reading("reaction", name):
            formula = self._formula(law)
        self._reactions[name] = SourceReaction(name, reactants, products, formula, arrow == "-")

    def _read_event(self, match: re.Match[str]) -> None:
        """`E: at time > 5, priority = 2: k = 1, X = X + 10`."""
        label, head, body = match.groups()
        name = label or next(name for name in self._default_event_names if name not in self._kinds)
        _require(name not in self._kinds and not re.search(r"\bafter\b", head))
        self._declare(name, "event")
        self._source.lines[name] = self._line
        condition, *rest = _listed(head)
        options, values = _settings(rest), _settings(_listed(body))
        flags = [options.pop(flag, "true") for flag in _MANNER]
        _require(options.keys() <= {"priority"} and {*flags} <= {"true", "false"})
        with self._source.reading("event", name):
            trigger = self._formula(condition)
            priority = self._formula(options["priority"]) if options else None
            assignments = {}
            for target, value in values.items():
                self._declare(target, None)
                assignments[target] = self._formula(value)
        _require(trigger.head in _TESTS)
        held, persistent, early = (flag == "true" for flag in flags)
        event = SourceEvent(name, trigger, assignments, priority, not held, persistent, early)
        self._source.events.append(event)

    def _side(self, text: str) -> list[tuple[str, Formula]]:
        side = []
        for term in text.split("+") if text.strip() else []:
            count, dollar, name = _matched(_TERM, term).groups()
            self._declare(name, "species", "const" if dollar else None)
            side.append((name, number(float(count)) if count else ONE))
        return side

    def _read_declaration(self, statement: str) -> None:
        """`k = 2`, `y := 2*X`, or a list such as `const species A in cell = 5, B`."""
        amounts, constancy, kind, items = _matched(_DECLARATION, statement).groups()
        is_list = bool(amounts or constancy or kind)
        _require(kind == "species" or not amounts)
        for item in items.split(",") if is_list else [items]:
            dollar, name, home, operator, formula = _matched(_ITEM, item).groups()
            _require((is_list or home or operator) and not (dollar and constancy == "var"))
            self._declare(name, kind, "const" if dollar else constancy)
            if amounts:
                self._amounts.add(name)
            elif kind == "species":
                self._amounts.discard(name)
            if home:
                self._declare(home, "compartment")
                self._homes[name] = home
            if operator:
                self._assign(name, operator, formula)

    def _assign(self, name: str, operator: str, formula: str) -> None:
        source = self._source
        source.lines[name] = self._line
        table = source.rules if operator == ":=" else source.initial_assignments
        with source.reading("the assignment to", name):
            table[name] = self._formula(formula)

    def _declare(self, name: str, kind: str | None, constancy: str | None = None) -> None:
        known = self._kinds.get(name)
        _require(name not in _RESERVED and (None in (known, kind) or known == kind))
        if kind and not known:  # species are listed as they are declared, not as laws read them
            self._kinds.pop(name, None)
        self._kinds[name] = known or kind
        if constancy:
            _require(
                self._constant.setdefault(name, constancy == "const") == (constancy == "const")
            )

    def _formula(self, text: str) -> Formula:
        if re.fullmatch(NUMBER, text.strip()):
            return number(float(text))
        for name in _variables(text):
            self._kinds.setdefault(name)
        tree = self._parse(text)  # held here, since its nodes live only as long as it does
        return self._math.read(tree)

    def _parse(self, text: str) -> Any:
        text = guarded(text, lambda name: name not in _RESERVED)
        tree = libsbml.parseL3FormulaWithSettings(text, self._settings)
        _require(tree is not None and not re.search(r"[][{}]", text))
        return tree

    def _finish(self) -> Source:
        source = self._source
        _require(source.rules.keys().isdisjoint(source.initial_assignments))
        read, assigned = source.names_read(), source.set_by_events()
        for name, kind in self._kinds.items():
            _require(name not in assigned or kind == "species" or not self._constant.get(name))
            if kind in ("reaction", "event"):
                _require(name not in assigned and (kind == "reaction" or name not in read))
                _require(name not in source.rules and name not in source.initial_assignments)
                _require(name not in self._homes)  # which would move its species, too
            elif kind == "species":
                source.species[name] = Species(
                    compartment=self._homes.get(name),
                    symbol_is_amount=name in self._amounts,
                    fixed=self._constant.get(name, False) or name in source.rules,
                )
            else:
                (source.compartments if kind else source.parameters)[name] = None
        source.reactions = list(self._reactions.values())
        _require("default_compartment" not in source.names_read())
        return source


def _listed(text: str) -> list[str]:
    """The items between the commas that are in no brackets."""
    items, depth = [""], 0
    for piece in re.split(r"([(),])", text):
        depth += (piece == "(") - (piece == ")")
        if piece == "," and depth == 0:
            items.append("")
        else:
            items[-1] += piece
    return items


def _settings(items: list[str]) -> dict[str, str]:
    matches = (_matched(_SETTING, item) for item in items)
    settings = {match[1]: match[2].strip() for match in matches}
    _require(len(settings) == len(items))
    return settings


def _variables(formula: str) -> list[str]:
    """The names in a formula other than those of functions and constants."""
    tokens = TOKEN.findall(formula)
    return [name for name, bracket in tokens if name and not bracket and name not in _RESERVED]
