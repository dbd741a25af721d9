"""Seeded mutations of our own files: each loads, or raises an error of ours."""

import faulthandler
import random
import re
import warnings

import pytest
from folders import FAULTS, MODELS

import shadowssa as ssa

SECONDS_FOR_A_HANG = 300

SUBMODELS = """function hill(x, k, n)
  x^n/(k^n + x^n)
end
model part(P)
  unit substance = 1e-21 mole; compartment c = 2; substanceOnly species G in c = 1
  on: -> G; c*(3*(1 - G) - G) /* a net law */; => 2 P; 9*G*hill(P + 1, 4, 2)
  J: 2 P => ; piecewise(P^2, P > 1, 0); f := J/time; P is "protein"
end
model *whole()
  a: part(X); b: part(X); X = 3; X.color = "#f00"
end
"""
EVENTS = """=> n P; k*(1 + sin(time)); m P => ; P*(P - 1); n := 1 + geometric(b)
m = 2; k = 1; b = 2
E: at P > 5, t0=false, priority=k, fromTrigger=false: P = binomial(P, 0.5), k = 2*k
at time > 2: b = 3
"""
EXPRESSIONS = [
    "piecewise(k*X*(X - 1)/2, 1 < X <= 9 && !(k == 2), max(0, 1e-3, exp(-X)))",
    "rem(X, 3) + xor(X > 2, not k) - -X^-k**2 + X.initial/log10(pi) or factorial(X)",
]
ODD = [
    *"()$,*^\\#=<>/~.0-+;:%!&'\"\n {",
    *("1e999", "-1", "0.5", "1e-320", "9" * 400, "NaN", "INF", "²", "\x1b", "=>", "->", ":=", "/*"),
    *("end", "time", "function", "unit", "in", "import", "true", "mole", "<sep/>", "<minus/>"),
]


def texts(suffix):
    files = sorted([*FAULTS.glob(f"*{suffix}"), *MODELS.glob(f"t*{suffix}")])
    return [file.read_text() for file in files]


def mutated(text, generator):
    """A few words or marks dropped, replaced or repeated."""
    pieces = re.findall(r"\w+|\s+|.", text)
    for _ in range(generator.randint(1, 3)):
        at = generator.randrange(len(pieces) + 1)
        new = generator.choice([[], [generator.choice(ODD)], generator.choices(pieces or ODD)])
        pieces[at : at + generator.choice([0, 1, 1, 1, 4])] = new
    return "".join(pieces)


def mutated_xml(text, generator):
    """Mostly changes that leave the XML well formed, so that they reach the readers behind it."""
    for _ in range(generator.randint(1, 3)):
        pattern = generator.choice(
            [
                r'(?<==")[^"]*(?=")',  # a value
                r"(?<=>)[^<]*\w[^<]*(?=<)",  # a name or a number in a formula
                r' \w+="[^"]*"',
                r"<\w[^<>]*/>",
                r"(?=(<(\w+)\b[^<>]*(?<!/)>.*?</\2>))",
            ]
        )
        spans = [m.span(1 if m.groups() else 0) for m in re.finditer(pattern, text, re.S)]
        if spans:
            (start, end), other = generator.choice(spans), slice(*generator.choice(spans))
            old = text[start:end]
            options = ["", text[other], old + text[other], mutated(old, generator)]
            text = text[:start] + generator.choice(options) + text[end:]
    return text


def read_file(text, generator):
    repr(ssa.loads(text, scale=generator.choice([None, None, 10, "units"])))


def read_expression(text, _):
    repr(ssa.Model({"X": 3}, {"k": 2}, [ssa.Reaction("X ->", propensity=text)]))


KINDS = {
    "sbml": (texts(".xml"), mutated_xml, read_file, 600),
    "antimony": (texts(".ant"), mutated, read_file, 400),
    "submodels": ([SUBMODELS], mutated, read_file, 150),
    "events": ([EVENTS], mutated, read_file, 150),
    "expressions": (EXPRESSIONS, mutated, read_expression, 3000),
}


@pytest.fixture
def watchdog():
    """A hang inside a library cannot be interrupted, so it ends the process with a traceback."""
    faulthandler.dump_traceback_later(SECONDS_FOR_A_HANG, exit=True, file=2)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.mark.parametrize("kind", KINDS)
def test_a_mutated_model_loads_or_raises_our_error(kind, watchdog):
    originals, mutate, read, rounds = KINDS[kind]
    generator, loaded = random.Random(1), 0
    for _ in range(rounds):
        text = mutate(generator.choice(originals), generator)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ssa.ModelWarning)
                read(text, generator)
            loaded += 1
        except ssa.Error:
            pass
        except Exception as error:
            raise AssertionError(f"{error!r} came out of:\n{text}") from error
    assert 0 < loaded < rounds
