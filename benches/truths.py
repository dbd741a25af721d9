"""Models whose stationary means and elasticities are known without simulation."""

from dataclasses import dataclass, field

import numpy as np
from folders import MODELS, REFERENCE
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

import shadowssa as ssa


@dataclass(frozen=True)
class Truth:
    model: ssa.Model
    output: str
    mean: float
    elasticities: dict[str, float] = field(default_factory=dict)


def published(name: str) -> Truth:
    known = REFERENCE[name]
    model = ssa.load(MODELS / f"{name}.ant")
    return Truth(model, known["output"], known["mean"], known["elasticities"])


def stationary_law(start, steps_from):
    """The probability of each state within reach of `start`, to which the chain must return.

    `steps_from(state)` gives pairs of a next state and a rate above 0.
    """
    states, places, entries = [start], {start: 0}, []
    for here, state in enumerate(states):
        for after, rate in steps_from(state):
            if places.setdefault(after, len(states)) == len(states):
                states.append(after)
            entries += [(rate, places[after], here), (-rate, here, here)]
    rates, rows, columns = zip(*entries, strict=True)
    flows = sparse.csc_array((rates, (rows, columns)), shape=(len(states),) * 2)
    weights = np.append(1, spsolve(flows[1:, 1:], -flows[1:, [0]].toarray().ravel()))
    return dict(zip(states, weights / weights.sum(), strict=True))


def master_equation(start, moves, inside, output):
    """The stationary mean on the states within reach. `moves` are pairs of change and rate."""

    def steps_from(state):
        for change, law in moves:
            after = tuple(count + by for count, by in zip(state, change, strict=True))
            if (rate := law(*state)) > 0 and inside(*after):
                yield after, rate

    law = stationary_law(start, steps_from)
    return np.array(list(law.values())) @ [output(*state) for state in law]


def solved(text: str, output: str, mean_at) -> Truth:
    """`mean_at` takes the model's parameters as keywords."""
    model = ssa.loads(text)
    values = dict(model.parameters)

    def elasticity(name: str) -> float:
        up, down = (mean_at(**{**values, name: values[name] * np.exp(s)}) for s in (1e-4, -1e-4))
        return float(np.log(up / down) / 2e-4)

    return Truth(model, output, mean_at(**values), {name: elasticity(name) for name in values})


def enzyme() -> Truth:
    """Two conserved totals."""

    def mean(on, off, cat, back):
        moves = [
            ((1, 0), lambda c, p: on * (8 - c) * (60 - c - p)),
            ((-1, 0), lambda c, p: off * c),
            ((-1, 1), lambda c, p: cat * c),
            ((0, -1), lambda c, p: back * p),
        ]
        return master_equation((0, 0), moves, lambda c, p: True, lambda c, p: p)

    text = """E + S => C; on*E*S \n C => E + S; off*C \n C => E + P; cat*C \n P => S; back*P
        E = 8; S = 60; C = 0; P = 0; on = 0.1; off = 1; cat = 2; back = 0.3"""
    return solved(text, "P", mean)


def bursts(output: str = "P") -> Truth:
    """A gene that is mostly off, makes ten proteins at a time, and is shut off by them."""

    def value(up, down, k, d):
        moves = [
            ((1, 0), lambda g, p: up * (1 - g)),
            ((-1, 0), lambda g, p: down * g * (1 + p / 40)),
            ((0, 10), lambda g, p: k * g),
            ((0, -1), lambda g, p: d * p),
        ]
        mean, square = master_equation((0, 0), moves, lambda g, p: p < 900, lambda g, p: (p, p * p))
        return {"P": mean, "fano(P)": square / mean - mean}[output]

    text = """Off => On; up*Off \n On => Off; down*On*(1 + P/40) \n => 10 P; k*On \n P => ; d*P
        Off = 1; On = 0; P = 0; up = 0.1; down = 1; k = 12; d = 1"""
    return solved(text, output, value)


def stiff() -> Truth:
    """Dimers form and part a hundred times as fast as monomers turn over."""
    text = """=> A; k \n A => ; d*A \n 2 A => B; on*A*(A - 1) \n B => 2 A; off*B
        A = 10; B = 10; k = 10; d = 1; on = 10; off = 100"""
    return solved(text, "B", lambda k, d, on, off: on / off * (k / d) ** 2)


def cycle() -> Truth:
    """One molecule goes round three states, so paths differ only in their waiting times."""
    text = "A => B; a*A \n B => C; B \n C => A; 2*C \n A = 1; B = 0; C = 0; a = 1"
    return solved(text, "A", lambda a: 1 / (1 + 1.5 * a))


def balanced(output: str = "G*E") -> Truth:
    """Seven species in detailed balance, so that their counts are independent Poisson."""
    text = """=> A; a \n A => ; A \n => B; b \n B => ; B
        A + B => C; f*A*B \n C => A + B; C \n C => D; g*C \n D => C; D
        2 A => E; h*A*(A - 1) \n E => 2 A; E \n D + B => F; 0.1*D*B \n F => D + B; F
        F => G; 2*F \n G => F; G
        A = 0; B = 0; C = 0; D = 0; E = 0; F = 0; G = 0; a = 6; b = 4; f = 0.25; g = 0.5; h = 0.1"""

    def value(a, b, f, g, h):
        mean_c, mean_e, mean_g = f * a * b, h * a**2, 0.2 * g * f * a * b**2
        return {
            "G*E": mean_g * mean_e,
            "fano(A + 2*E)": (a + 4 * mean_e) / (a + 2 * mean_e),
            "fano(G*E)": 1 + mean_g + mean_e,
            "corr(A + C, B + C)": mean_c / np.sqrt((a + mean_c) * (b + mean_c)),
            "cv(G + E)": 1 / np.sqrt(mean_g + mean_e),
        }[output]

    return solved(text, output, value)


def receptors() -> Truth:
    """Seven species in detailed balance under two totals: Poisson counts, given those totals.

    The elasticities are central differences of one molecule.
    """
    text = """R + L => C; 0.02*R*L \n C => R + L; C \n C => D; 2*C \n D => C; D
        D + L => E; 0.02*D*L \n E => D + L; E \n R => Q; 3*R \n Q => R; Q
        L => M; L \n M => L; 2*M
        R = R_total; L = L_total; C = 0; D = 0; E = 0; Q = 0; M = 0; R_total = 60; L_total = 150"""
    # A receptor with no, one or two ligands, and a free ligand, each summed over its forms.
    bound, free = np.array([1 + 3, 0.02 + 0.04, 0.04 * 0.02]), 1.5

    def partition(receptors: int, ligands: int) -> float:
        """The sum of the weights of all states, times `receptors!` and over a constant."""
        by_ligands_held = np.polynomial.polynomial.polypow(bound, receptors, maxpower=receptors)
        held = np.arange(len(by_ligands_held))
        return by_ligands_held @ stats.poisson.pmf(ligands - held, free)

    def mean(receptors: int, ligands: int) -> float:
        without_one = partition(receptors - 1, ligands - 2)
        return bound[2] * receptors * without_one / partition(receptors, ligands)

    elasticities = {
        "R_total": 60 * (mean(61, 150) - mean(59, 150)) / 2 / mean(60, 150),
        "L_total": 150 * (mean(60, 151) - mean(60, 149)) / 2 / mean(60, 150),
    }
    return Truth(ssa.loads(text), "E", mean(60, 150), elasticities)


def balanced_tail() -> Truth:
    return Truth(balanced().model, "C > 9", float(stats.poisson.sf(9, 6)))


def focusing_tail() -> Truth:
    moves = [
        ((1, 0), lambda s, r: 500),
        ((-1, 0), lambda s, r: 100 * s),
        ((0, 1), lambda s, r: 900 / (s + 0.9)),
        ((0, -1), lambda s, r: r),
    ]
    chance = master_equation((5, 180), moves, lambda s, r: s < 36 and r < 340, lambda s, r: r > 200)
    return Truth(published("focusing").model, "R > 200", chance)
