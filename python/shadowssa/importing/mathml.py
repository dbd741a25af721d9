"""From libSBML's syntax trees to formulas, with function definitions expanded."""

import math
import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, TypeVar

import libsbml

from ..errors import ModelError
from ..messages import suggestion
from . import limits
from .formula import (
    CHANCE,
    DRAWS,
    ONE,
    ZERO,
    Formula,
    Part,
    call,
    check_depth,
    number,
    power,
    product,
    symbol,
    total,
)
from .infix import ESCAPE
from .source import TIME

T = TypeVar("T")

GEOMETRIC = "geometric__as_a_draw"
"""What stands for `geometric` on the way through libAntimony, which does not have that draw."""


def _by_type(prefix: str, table: dict[str, T]) -> dict[int, T]:
    return {getattr(libsbml, f"AST_{prefix}{key.upper()}"): value for key, value in table.items()}


def _plain(function: str) -> Callable[[Formula], Formula]:
    return lambda x: call(function, [x])


def _reciprocal(function: str) -> Callable[[Formula], Formula]:
    return lambda x: ONE / call(function, [x])


def _of_reciprocal(function: str) -> Callable[[Formula], Formula]:
    return lambda x: call(function, [ONE / x])


def _logarithm(base: Formula, x: Formula) -> Formula:
    if base.literal in (2, 10):
        return call(f"log{base.text}", [x])
    return call("ln", [x]) / call("ln", [base])


def _root(degree: Formula, x: Formula) -> Formula:
    return call("sqrt", [x]) if degree.literal == 2 else power(x, ONE / degree)


def _is_false(x: Formula) -> Formula:
    return call("==", [x, ZERO])


_TRIGONOMETRY = ["sin", "cos", "tan", "sinh", "cosh", "tanh"]
_RECIPROCALS = dict(zip(["csc", "sec", "cot", "csch", "sech", "coth"], _TRIGONOMETRY, strict=True))
_UNARY = _by_type(
    "FUNCTION_",
    {name: _plain(name) for name in ["abs", "exp", "factorial", "floor", "ln", *_TRIGONOMETRY]}
    | {"ceiling": _plain("ceil")}
    | {f"arc{name}": _plain(f"a{name}") for name in _TRIGONOMETRY}
    | {name: _reciprocal(other) for name, other in _RECIPROCALS.items()}
    | {f"arc{name}": _of_reciprocal(f"a{other}") for name, other in _RECIPROCALS.items()},
) | {libsbml.AST_LOGICAL_NOT: _is_false}
_BINARY: dict[int, Callable[[Formula, Formula], Formula]] = _by_type(
    "",
    {
        "power": power,
        "function_power": power,
        "function_log": _logarithm,
        "function_root": _root,
        "function_rem": lambda a, b: call("rem", [a, b]),
        "function_quotient": lambda a, b: (a - call("rem", [a, b])) / b,
        "logical_implies": lambda a, b: call("||", [_is_false(a), b]),
    },
)
_ANY_COUNT = _by_type("FUNCTION_", {name: name for name in ["min", "max", "piecewise"]})
_RELATIONS = _by_type(
    "RELATIONAL_", {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
)
_CONNECTIVES = _by_type("LOGICAL_", {"and": "&&", "or": "||", "xor": "xor"})
_TRUTHS = {*_RELATIONS.values(), *_CONNECTIVES.values()}
_LEAVES = _by_type(
    "",
    {
        "constant_e": number(math.e),
        "constant_pi": number(math.pi),
        "constant_true": ONE,
        "constant_false": ZERO,
        "name_avogadro": number(6.02214179e23),  # the value that SBML Level 3 lays down
        "name_time": symbol(TIME),
    },
)
_DRAWS = _by_type(
    "DISTRIB_FUNCTION_",
    {"bernoulli": ("bernoulli", 1), "binomial": ("binomial", 2), "poisson": ("poisson", 1)},
)
_A_DRAW = re.compile(rf"(?<![\w.])(?:{'|'.join(sorted(DRAWS))})\(")
_DRAWN_TWICE = "a draw is used twice here; give it a name of its own with a rule"
_NUMBERS = (libsbml.AST_INTEGER, libsbml.AST_REAL, libsbml.AST_REAL_E, libsbml.AST_RATIONAL)
_SUM = (libsbml.AST_PLUS, libsbml.AST_MINUS)
_PRODUCT = (libsbml.AST_TIMES, libsbml.AST_DIVIDE)


class MathReader:
    """Reads the formulas of one model. A function is only read when something calls it."""

    def __init__(self, finds_remainders: bool = True) -> None:
        self._finds_remainders = finds_remainders
        self._functions: dict[str, tuple[Sequence[str], Any]] = {}
        self._bodies: dict[str, Formula] = {}
        self._open: set[str] = set()
        self._expanded = 0

    def define(self, name: str, arguments: Sequence[str], body: Any) -> None:
        """Add a function. `body` is None for one that cannot be computed."""
        self._functions[name] = (arguments, body)

    def read(self, node: Any, depth: int = 0) -> Formula:
        check_depth(depth)
        kind = node.getType()
        if kind == libsbml.AST_NAME:
            return symbol(node.getName().removesuffix(ESCAPE))
        if kind in _NUMBERS:
            return number(_value(node))
        if kind in _SUM:
            return total(self._chain(node, _SUM, depth))
        if kind in _PRODUCT:
            return product(self._chain(node, _PRODUCT, depth))
        if kind in _LEAVES:
            return _LEAVES[kind]
        args = [self.read(node.getChild(i), depth + 1) for i in range(node.getNumChildren())]
        name = node.getName()
        if kind in _DRAWS and len(args) == _DRAWS[kind][1]:
            return call(_DRAWS[kind][0], args)
        remainder = _as_remainder(args) if kind == libsbml.AST_FUNCTION_PIECEWISE else None
        if remainder and (self._finds_remainders or CHANCE in remainder.names):
            return remainder
        if kind == libsbml.AST_LOGICAL_AND:
            _check_chain(args)
        if kind != libsbml.AST_FUNCTION:
            return _drawing_once(_apply(kind, name, args), args)
        is_ours = name == GEOMETRIC or (name == "geometric" and name not in self._functions)
        if is_ours and len(args) == 1:
            return call("geometric", args)
        return self._expand(name, args, depth)

    def _chain(self, node: Any, kinds: tuple[int, int], depth: int) -> list[Part]:
        """The operands of `a + b - c` or `a * b / c`, which libSBML nests to the left."""
        backwards: list[Part] = []
        while (kind := node.getType()) in kinds:
            count, inverse = node.getNumChildren(), kind == kinds[1]
            if inverse and count != 2:
                if kind == libsbml.AST_DIVIDE or count != 1:
                    raise ModelError(f"a difference or a quotient has {count} operands")
                backwards.append((self.read(node.getChild(0), depth + 1), -1))
                break
            if count == 0:
                break
            for index in range(count - 1, 0, -1):
                backwards.append((self.read(node.getChild(index), depth + 1), -1 if inverse else 1))
            node = node.getChild(0)
        else:
            backwards.append((self.read(node, depth + 1), 1))
        return backwards[::-1]

    def _expand(self, name: str, args: Sequence[Formula], depth: int) -> Formula:
        if name not in self._functions:
            raise ModelError(f"there is no function {name!r}{suggestion(name, self._functions)}")
        arguments, _ = self._functions[name]
        if len(args) != len(arguments):
            raise ModelError(f"function {name} takes {len(arguments)} arguments, not {len(args)}")
        if name not in self._bodies:
            self._bodies[name] = self._read_body(name, depth)
        for argument, value in zip(arguments, args, strict=True):
            if CHANCE in value.names:
                uses = re.findall(
                    rf"(?<![\w.]){re.escape(argument)}(?![\w.(])", self._bodies[name].text
                )
                if len(uses) > 1:
                    raise ModelError(_DRAWN_TWICE)
        result = self._bodies[name].substitute(dict(zip(arguments, args, strict=True)))
        self._expanded += len(result.text)
        if self._expanded > limits.EXPANDED_CHARACTERS:
            raise ModelError(
                "the model's function calls expand to more than the limit of "
                f"{limits.EXPANDED_CHARACTERS:,} characters"
            )
        return result

    def _read_body(self, name: str, depth: int) -> Formula:
        arguments, node = self._functions[name]
        if node is None:
            raise ModelError(
                f"function {name} has no formula, or stands for a random draw or a derivative; "
                "this is not supported"
            )
        if name in self._open:
            raise ModelError(f"function {name} calls itself")
        self._open.add(name)
        body = self.read(node, depth + 1)
        self._open.remove(name)
        if free := body.names - {*arguments, TIME, CHANCE}:
            raise ModelError(f"function {name} reads {min(free)!r}; make that one of its arguments")
        return body


def _as_remainder(args: Sequence[Formula]) -> Formula | None:
    """libSBML writes `a % b` as a piecewise, which copies a draw and blurs a moment in time."""
    if len(args) != 3 or args[1].head != "xor" or args[1].names.isdisjoint([CHANCE, TIME]):
        return None
    if any(sign.head != "<" or sign.args[1].text != "0" for sign in args[1].args):
        return None
    a, b = (sign.args[0] for sign in args[1].args)
    quotient = product([(a, 1), (b, -1)])
    up, down = (a - product([(b, 1), (call(to, [quotient]), 1)]) for to in ("ceil", "floor"))
    return call("rem", [a, b]) if (args[0].text, args[2].text) == (up.text, down.text) else None


def _check_chain(tests: Sequence[Formula]) -> None:
    """libSBML writes `a < x <= b` as two comparisons, each with a copy of `x`."""
    for first, second in pairwise(test for test in tests if test.head in _RELATIONS.values()):
        if CHANCE in first.args[1].names and first.args[1].text == second.args[0].text:
            raise ModelError(_DRAWN_TWICE)


def _drawing_once(result: Formula, parts: Sequence[Formula]) -> Formula:
    """Writing a draw out twice would make two draws of it."""
    if CHANCE in result.names:
        found, *given = (len(_A_DRAW.findall(formula.text)) for formula in (result, *parts))
        if found > sum(given):
            raise ModelError(_DRAWN_TWICE)
    return result


def _value(node: Any) -> float:
    if node.getType() == libsbml.AST_REAL_E:  # libSBML's own product can be off by a bit
        mantissa, _, shift = repr(node.getMantissa()).partition("e")
        return float(f"{mantissa}e{node.getExponent() + int(shift or 0)}")
    return float(node.getValue())


def _apply(kind: int, name: str | None, args: list[Formula]) -> Formula:
    if kind in _UNARY and len(args) == 1:
        return _UNARY[kind](*args)
    if kind == libsbml.AST_FUNCTION_ROOT and len(args) == 1:
        return call("sqrt", args)
    if kind in _BINARY and len(args) == 2:
        return _BINARY[kind](*args)
    if kind in _ANY_COUNT and args:
        return args[0] if len(args) == 1 else call(_ANY_COUNT[kind], args)
    if kind in _RELATIONS and len(args) >= 2:
        return _connect("&&", [call(_RELATIONS[kind], pair) for pair in pairwise(args)])
    if kind in _CONNECTIVES:
        return _connect(_CONNECTIVES[kind], args)
    if kind == libsbml.AST_FUNCTION_DELAY:
        raise ModelError("delays are not supported; model the wait as a chain of reactions")
    if kind == libsbml.AST_FUNCTION_RATE_OF:
        raise ModelError("rateOf is not supported: a count has no derivative")
    if libsbml.AST_DISTRIB_FUNCTION_NORMAL <= kind <= libsbml.AST_DISTRIB_FUNCTION_RAYLEIGH:
        raise ModelError(
            f"the draw {name} with {len(args)} arguments is not supported; there are bernoulli(p), "
            "binomial(n, p), poisson(mean) and geometric(mean)"
        )
    raise ModelError(f"{name or 'an operator'} with {len(args)} arguments is not supported")


def _connect(connective: str, args: list[Formula]) -> Formula:
    if not args:
        return ONE if connective == "&&" else ZERO
    if len(args) == 1:
        return args[0] if args[0].head in _TRUTHS else call("!=", [args[0], ZERO])
    if connective == "xor":
        return call("xor", [_connect("xor", args[::2]), _connect("xor", args[1::2])])
    return call(connective, args)
