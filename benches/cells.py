"""Models to fit, with distributions and cells that SciPy finds without the product."""

import itertools
from functools import cache

import numpy as np
from folders import MODELS, SHARED
from scipy import optimize, sparse, special, stats
from scipy.sparse.linalg import spsolve

import shadowssa as ssa

CELLS = SHARED / "cells"
RATES = ["kon", "koff", "ksyn"]
LEVEL = stats.chi2.ppf(0.95, 1) / 2

TELEGRAPH = ssa.load(MODELS / "telegraph.ant")
FEEDBACK = ssa.loads("""
    => G; kon*(1 - G)
    G => ; kb*P*G
    => P; ksyn*G
    P => ; P
    G = 0; P = 0; kon = 1; kb = 0.2; ksyn = 10
""")
EXPORT = ssa.loads("""
    => n nuclear; kburst
    nuclear => cytoplasmic; kout*nuclear
    cytoplasmic => ; cytoplasmic
    n := geometric(b)
    nuclear = 0; cytoplasmic = 0; kburst = 1; b = 1; kout = 1
""")


def stationary(sizes, moves):
    """The distribution on a box. `moves(*state)` gives each next state with its rate."""
    states = list(itertools.product(*map(range, sizes)))
    places = {state: place for place, state in enumerate(states)}
    entries = [
        (places[target], places[state], rate)
        for state in states
        for target, rate in moves(*state)
        if rate > 0 and target in places
    ]
    rows, columns, rates = zip(*entries, strict=True)
    flows = sparse.csr_matrix((rates, (rows, columns)), shape=(len(states),) * 2)
    flows = (flows - sparse.diags(np.ravel(flows.sum(axis=0)))).tocsc()
    weights = np.r_[1, spsolve(flows[1:, 1:], -flows[1:, 0].toarray().ravel())].clip(0)
    return (weights / weights.sum()).reshape(sizes)


def poisson_beta(size, kon, koff, ksyn, copies=1):
    """The telegraph model's distribution (Peccoud and Ycart, 1995), up to a count of `size - 1`."""
    n = np.arange(size)
    logs = n * np.log(ksyn) - special.gammaln(n + 1)
    logs += special.betaln(kon + n, koff) - special.betaln(kon, koff)
    one = total = np.exp(logs) * special.hyp1f1(kon + n, kon + koff + n, -ksyn)
    for _ in range(copies - 1):
        total = np.convolve(total, one)[:size]
    return np.fmax(total, 1e-300)


@cache
def feedback(kon, kb, ksyn):
    def moves(g, p):
        yield (1 - g, p), kb * p if g else kon
        yield (g, p + 1), ksyn * g
        yield (g, p - 1), p

    return stationary((2, 100), moves).sum(axis=0)


@cache
def export(kburst, b, kout):
    def moves(nuclear, cytoplasmic):
        for size in range(1, 40 - nuclear):
            yield (nuclear + size, cytoplasmic), kburst * b**size / (1 + b) ** (size + 1)
        yield (nuclear - 1, cytoplasmic + 1), kout * nuclear
        yield (nuclear, cytoplasmic - 1), cytoplasmic

    return stationary((40, 40), moves)


def draw(distribution, cells, random):
    """The counts of independent cells, by axis of the distribution."""
    flat = distribution.ravel() / distribution.sum()
    return np.unravel_index(random.choice(flat.size, cells, p=flat), distribution.shape)


def scipy_fit(cost, start):
    """The values that minimise `cost`, the least cost, and each value's profile interval.

    It is L-BFGS-B in the logarithms, with Brent's method for the ends of the intervals.
    """

    def least(function, first):
        bounds, options = [(-6, 6)] * len(first), {"ftol": 1e-11}
        return optimize.minimize(function, first, method="L-BFGS-B", bounds=bounds, options=options)

    best = least(lambda x: cost(*np.exp(x)), np.log(start))

    def end(index, sign):
        others = np.delete(best.x, index)

        def excess(x):
            nonlocal others
            found = least(lambda rest: cost(*np.exp(np.insert(rest, index, x))), others)
            others = found.x
            return found.fun - best.fun - LEVEL

        inner, step = best.x[index], 0.1
        while excess(inner + sign * step) < 0:
            inner, step = inner + sign * step, 2 * step
            if abs(inner) > 6:
                return np.exp(sign * np.inf)
        return np.exp(optimize.brentq(excess, inner, inner + sign * step, xtol=1e-3))

    return np.exp(best.x), best.fun, [(end(i, -1), end(i, 1)) for i in range(len(start))]
