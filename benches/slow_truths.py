"""Models with known answers that take millions of events to relax, and whose moments do not close.

Each is in detailed balance, so its counts are independent Poisson, given any conserved totals. Each
has too many states for a truncation.
"""

import numpy as np
from folders import MODELS
from scipy.special import gammaln, softmax
from truths import Truth, solved


def abundant_dimer() -> Truth:
    text = (MODELS / "abundant_dimer.ant").read_text()
    return solved(text, "Q", lambda k, g, k_on, k_off: k_on / k_off * (k / g) ** 2)


def stiff_binding() -> Truth:
    def mean(k_a, g, k_b, k_on, k_off):
        return (k_on / k_off) ** 2 * (k_a / g) ** 2 * k_b / g

    return solved((MODELS / "stiff_binding.ant").read_text(), "D", mean)


def scarce_monomer() -> Truth:
    """With 1.5 monomers, `A*(A - 1)` in the rate equations gives a third of the true mean."""
    text = """=> A; k \n A => ; g*A \n 2 A => B; on*A*(A - 1) \n B => 2 A; off*B
        B => C; s*B \n C => B; s*C
        A = 0; B = 0; C = 0; k = 15000; g = 1e4; on = 1; off = 1e-3; s = 1"""
    return solved(text, "C", lambda k, g, on, off, s: on / off * (k / g) ** 2)


def few_receptors() -> Truth:
    """About three receptors, which turn over slowly and bind two ligands quickly."""
    text = """=> R; k \n R => ; g*R \n => L; 2e4 \n L => ; 100*L \n => M; 2e4 \n M => ; 100*M
        R + L => C; on*R*L \n C => R + L; 2000*C \n C + M => D; on*C*M \n D => C + M; 2000*D
        R = 0; L = 0; M = 0; C = 0; D = 0; k = 0.01; g = 0.01; on = 10"""
    return solved(text, "D", lambda k, g, on: k / g * (on * 200 / 2000) ** 2)


def closed_binding() -> Truth:
    """Two conserved totals, of which a slow reaction binds a part."""

    def mean(on, off):
        bound = np.arange(301)
        log_weights = bound * np.log(on / off / 6) - gammaln(bound + 1)
        log_weights -= gammaln(300 - bound + 1) + gammaln(500 - bound + 1)
        return float(softmax(log_weights) @ bound)

    text = """A => A2; 100*A \n A2 => A; 100*A2 \n B => B2; 200*B \n B2 => B; 100*B2
        A + B => C; on*A*B \n C => A + B; off*C
        A = 300; A2 = 0; B = 500; B2 = 0; C = 0; on = 1e-4; off = 0.01"""
    return solved(text, "C", mean)
