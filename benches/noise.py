"""The cost of a Fano factor beside a plain average, and of a table of sensitivities beside a mean.

    python benches/noise.py [--seeds 5]

Figures are medians of CPU time on one thread. The plain average runs to a looser tolerance, and its
time is scaled by the square of the ratio. It takes about a minute.
"""

import argparse

from folders import SHARED
from measure import over_seeds

import shadowssa as ssa

RECEPTOR = SHARED / "published" / "BIOMD0000000637_gpcr.xml"
RTOL, PLAIN_RTOL = 1e-3, 1e-2


def seconds(seeds: int, estimator, *arguments, **keywords) -> float:
    taken, results = over_seeds(seeds, estimator, *arguments, **keywords)
    assert all(result.reliable for result in results)
    return taken


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = parser.parse_args().seeds

    fano = (ssa.steady_state, ssa.examples.two_gene(), "fano(pAB)")
    shadowed = seconds(seeds, *fano, rtol=RTOL)
    plain = seconds(seeds, *fano, rtol=PLAIN_RTOL, shadow=None) * (PLAIN_RTOL / RTOL) ** 2
    print(f"fano(pAB) to {RTOL}: {shadowed:.2f} s, {plain / shadowed:.0f} times sooner than plain")

    if RECEPTOR.exists():
        model = ssa.load(RECEPTOR)
        mean, table = (seconds(seeds, f, model, "Gbg") for f in (ssa.steady_state, ssa.sensitivity))
        print(f"BioModels 637, all sensitivities: {table:.2f} s, {table / mean:.1f} times the mean")


if __name__ == "__main__":
    main()
