"""Seeded mutations of our own files: each loads, or raises an error of ours."""

import faulthandler
import random
import warnings

import pytest
from folders import FAULTS, MODELS
from mutations import mutated, mutated_xml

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


def texts(suffix):
    files = sorted([*FAULTS.glob(f"*{suffix}"), *MODELS.glob(f"t*{suffix}")])
    return [file.read_text() for file in files]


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
