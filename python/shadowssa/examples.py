"""Small models to try things on.

The first three are from Milias-Argeitis, Lygeros and Khammash, "Variance reduction for
steady-state simulation and sensitivity analysis of stochastic chemical systems".
"""

from .model import Model
from .reaction import Reaction

__all__ = ["birth_death", "focusing", "schlogl", "toggle", "two_gene"]


def birth_death() -> Model:
    """Constant production and first-order decay. `S` is Poisson, with mean 5."""
    return Model(
        name="birth_death",
        species={"S": 0},
        parameters={"k_s": 500, "k_d": 100},
        reactions=[Reaction("-> S", rate="k_s"), Reaction("S ->", rate="k_d")],
    )


def focusing() -> Model:
    """Stochastic focusing: a fast, noisy signal `S` inhibits the production of `R`."""
    return Model(
        name="focusing",
        species={"S": 5, "R": 180},
        parameters={"k_s": 500, "k_d": 100, "k_r": 900, "K_m": 0.9},
        reactions=[
            Reaction("-> S", rate="k_s"),
            Reaction("S ->", rate="k_d"),
            Reaction("-> R", propensity="k_r/(S + K_m)"),
            Reaction("R ->", propensity="R"),
        ],
    )


def two_gene() -> Model:
    """Two genes. The dimer `pA2` represses gene A, and its complex `pAB` represses gene B."""
    return Model(
        name="two_gene",
        species=dict.fromkeys(["mA", "pA", "pA2", "mB", "pB", "pAB"], 0),
        parameters={
            "k_r": 1,
            "phi": 60,
            "k_dr": 0.1,
            "k_p": 1,
            "k_dp": 0.5,
            "k_1": 0.02,
            "k_2": 0.08,
            "k_3": 0.02,
            "k_4": 0.1,
        },
        reactions=[
            Reaction("-> mA", propensity="k_r*phi^4/(phi^4 + pA2^4)"),
            Reaction("mA ->", rate="k_dr"),
            Reaction("-> pA", propensity="k_p*mA"),
            Reaction("pA ->", rate="k_dp"),
            Reaction("2 pA -> pA2", propensity="k_1*pA*(pA - 1)/2"),
            Reaction("pA2 -> 2 pA", rate="k_2"),
            Reaction("-> mB", propensity="k_r*phi^2/(phi^2 + pAB^2)"),
            Reaction("mB ->", rate="k_dr"),
            Reaction("-> pB", propensity="k_p*mB"),
            Reaction("pB ->", rate="k_dp"),
            Reaction("pA2 + pB -> pAB", rate="k_3"),
            Reaction("pAB -> pA2 + pB", rate="k_4"),
        ],
    )


def toggle() -> Model:
    """A toggle switch: `U` and `V` repress each other, and take turns at being high."""
    return Model(
        name="toggle",
        species={"U": 25, "V": 3},
        parameters={"a1": 30, "K": 8, "d": 1, "a2": 28},
        reactions=[
            Reaction("-> U", propensity="a1/(1 + (V/K)^2)"),
            Reaction("U ->", rate="d"),
            Reaction("-> V", propensity="a2/(1 + (U/K)^2)"),
            Reaction("V ->", rate="d"),
        ],
    )


def schlogl() -> Model:
    """Schlögl's bistable network: `X` switches, very rarely, between a low and a high mode."""
    return Model(
        name="schlogl",
        species={"X": 85},
        parameters={"c1": 0.03, "c2": 0.0001, "c3": 200, "c4": 3.5},
        reactions=[
            Reaction("2 X -> 3 X", propensity="c1*X*(X - 1)/2"),
            Reaction("3 X -> 2 X", propensity="c2*X*(X - 1)*(X - 2)/6"),
            Reaction("-> X", rate="c3"),
            Reaction("X ->", rate="c4"),
        ],
    )
