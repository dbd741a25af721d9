"""The part of Antimony in which circuits are written, with one statement to a line.

    X + Y => 2 X; k*X*Y                     a reaction and its propensity
    => n X; k                               a burst ...
    n := 1 + geometric(b)                   ... and its size
    at Y >= 4: Y = 0, X = binomial(X, p)    an event
    k = 2                                   a parameter, or an initial count

Expressions have + - * / ^ and one comparison. A size or an assignment may hold one draw.
"""

import ast
import operator
from dataclasses import dataclass, field

import numpy as np

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}

Values = dict[str, float | np.ndarray]


@dataclass
class Reaction:
    rate: ast.expr
    changes: dict[str, int] = field(default_factory=dict)
    bursts: list[tuple[str, str, int]] = field(default_factory=list)  # species, size and sign


@dataclass
class Event:
    trigger: ast.expr
    assignments: dict[str, ast.expr]


@dataclass
class Network:
    start: dict[str, int]
    parameters: dict[str, float]
    reactions: list[Reaction]
    sizes: dict[str, ast.expr]
    event: Event | None


def expression(text: str) -> ast.expr:
    return ast.parse(text.strip().replace("^", "**"), mode="eval").body


def evaluate(node: ast.expr, values: Values, drawn: np.ndarray | None = None) -> float | np.ndarray:
    """The value of an expression. `drawn` stands for its draw, if it has one."""

    def value(part: ast.expr) -> float | np.ndarray:
        return evaluate(part, values, drawn)

    match node:
        case ast.Constant(number):
            return float(number)
        case ast.Name(name):
            return values[name]
        case ast.UnaryOp(ast.USub(), operand):
            return -value(operand)
        case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
            return _OPERATORS[type(sign)](value(left), value(right))
        case ast.Call() if drawn is not None:
            return drawn
    raise ValueError(f"The solver cannot evaluate {ast.unparse(node)}.")


def parse(text: str) -> Network:
    reactions, sizes, values, event = [], {}, {}, None
    for line in filter(None, map(str.strip, text.splitlines())):
        if line.startswith("at "):
            if event:
                raise ValueError("The solver takes one event at most.")
            event = _event(line)
        elif "=>" in line:
            reactions.append(_reaction(line))
        elif ":=" in line:
            name, size = line.split(":=")
            sizes[name.strip()] = expression(size)
        else:
            name, number = line.split("=")
            values[name.strip()] = float(number)
    species = dict.fromkeys(name for reaction in reactions for name in reaction.changes)
    start = {name: int(values.pop(name)) for name in species}
    return Network(start, values, reactions, sizes, event)


def _event(line: str) -> Event:
    trigger, assignments = line.removeprefix("at ").split(":")
    # Assignments read as the keywords of a call, which keeps a draw's own commas inside it.
    keywords = expression(f"assign({assignments})").keywords
    return Event(expression(trigger), {keyword.arg: keyword.value for keyword in keywords})


def _reaction(line: str) -> Reaction:
    equation, rate = line.split(";")
    reaction = Reaction(expression(rate))
    for sign, side in zip((-1, 1), equation.split("=>"), strict=True):
        for term in filter(str.strip, side.split("+")):
            size, name = ["1", *term.split()][-2:]
            reaction.changes.setdefault(name, 0)
            if size.isdigit():
                reaction.changes[name] += sign * int(size)
            else:
                reaction.bursts.append((name, size, sign))
    return reaction
