"""How often 95% intervals hold the true value, and how often runs are marked reliable.

    python benches/coverage_study.py [--seeds 200] [WORD ...]

With words, only the cases whose names hold one of them are run. The exit code is 1 if a case
covers under 91% or is reliable in under 90% of its runs. Among so many cases, chance alone can put
one under that. So such a case runs on to five times the seeds, and all of them count. The study
takes about an hour and a quarter of CPU time.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from statistics import fmean

import dividing_gene
import slow_truths
import truths
from truths import Truth

import shadowssa as ssa

LEAST_COVERED, LEAST_RELIABLE = 0.91, 0.9


@dataclass(frozen=True)
class Case:
    name: str
    truth: Callable[[], Truth]
    keywords: dict = field(default_factory=dict)
    sensitivities: bool = False


focusing, toggle, schlogl, two_gene = (
    partial(truths.published, name) for name in ("focusing", "toggle", "schlogl", "two_gene")
)
PLAIN = {"shadow": None, "rtol": 1e-2}
GALERKIN = {"shadow": ssa.Basis(degree=3, fit="galerkin")}
LOOSE_GALERKIN = {**GALERKIN, "rtol": 1e-2}
POOR = {"shadow": ssa.Basis(degree=1), "rtol": 0.1, "method": "poisson"}

# The defaults solve the small models by truncation, which leaves the statistics nothing to do. So
# each of those is also run with a basis, or with no shadow function.
CASES = [
    Case("conserved totals", truths.enzyme),
    Case("conserved totals, plain", truths.enzyme, {"shadow": None, "rtol": 5e-4}),
    Case("conserved totals, degree 3", truths.enzyme, {**GALERKIN, "rtol": 1e-5}),
    Case("bursts", truths.bursts),
    Case("bursts, plain", truths.bursts, PLAIN),
    Case("bursts, degree 3", truths.bursts, GALERKIN),
    Case("bursts, degree 6, short", truths.bursts, {"shadow": ssa.Basis(degree=6), "time": 1e4}),
    Case("stiff", truths.stiff),
    Case("stiff, plain", truths.stiff, PLAIN),
    Case("stiff, degree 3", truths.stiff, GALERKIN),
    Case("a cycle with no choice, plain", truths.cycle, PLAIN),
    Case("switching (toggle)", toggle),
    Case("switching (toggle), plain", toggle, PLAIN),
    Case("switching (toggle), degree 3", toggle, LOOSE_GALERKIN),
    Case("switching (Schlögl)", schlogl),
    Case("indicator (focusing)", truths.focusing_tail),
    Case("indicator (focusing), plain", truths.focusing_tail, {"shadow": None, "rtol": 0.05}),
    Case("seven species", truths.balanced),
    Case("seven species, indicator", truths.balanced_tail, {"rtol": 1e-2}),
    Case("two genes", two_gene),
    Case("two genes, rtol 1e-4", two_gene, {"rtol": 1e-4}),
    Case("elasticities, two genes", two_gene, sensitivities=True),
    Case("elasticities, two genes, short", two_gene, {"time": 1e4}, sensitivities=True),
    Case("elasticities, two genes, degree 1", two_gene, POOR, sensitivities=True),
    Case("elasticities, seven species", truths.balanced, sensitivities=True),
    Case("elasticities, bursts", truths.bursts, sensitivities=True),
    Case("elasticities, bursts, degree 1", truths.bursts, POOR, sensitivities=True),
    Case("elasticities, totals, plain", truths.enzyme, PLAIN, sensitivities=True),
    Case("elasticities, totals, cfd", truths.enzyme, {**PLAIN, "method": "cfd"}, True),
    Case("elasticities, totals, crn", truths.enzyme, {**GALERKIN, "method": "crn"}, True),
    Case("noise: Fano factor, bursts, plain", partial(truths.bursts, "fano(P)"), PLAIN),
    Case("noise: Fano factor, bursts, degree 3", partial(truths.bursts, "fano(P)"), LOOSE_GALERKIN),
    Case("noise: Fano factor, seven species", partial(truths.balanced, "fano(A + 2*E)")),
    Case("noise: Fano factor of a product", partial(truths.balanced, "fano(G*E)"), {"rtol": 1e-2}),
    Case("noise: correlation, seven species", partial(truths.balanced, "corr(A + C, B + C)")),
    Case("noise: elasticities of a cv", partial(truths.balanced, "cv(G + E)"), sensitivities=True),
    Case("elasticities to totals, receptors", truths.receptors, sensitivities=True),
    Case("dividing cell", dividing_gene.truth, {"rtol": 1e-4}),
    Case("dividing cell, plain", dividing_gene.truth, PLAIN),
    Case("dividing cell, elasticities of a cv", partial(dividing_gene.truth, "cv(P)"), {}, True),
    # The paths of these are far shorter than a relaxation time.
    Case("short: abundant dimer", slow_truths.abundant_dimer),
    Case("short: stiff binding", slow_truths.stiff_binding, {"rtol": 3e-3}),
    Case("short: rate equations far off", slow_truths.scarce_monomer),
    Case("short: three slow molecules", slow_truths.few_receptors, {"rtol": 1e-2}),
    Case("short: conserved totals", slow_truths.closed_binding),
    Case("short: elasticities, abundant dimer", slow_truths.abundant_dimer, sensitivities=True),
]


def trial(case: Case, truth: Truth, seed: int) -> tuple[list[bool], bool]:
    """Whether each interval holds its true value, and whether the run is reliable."""
    keywords = {**case.keywords, "seed": seed, "threads": 1, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ssa.ReliabilityWarning)
        if case.sensitivities:
            result = ssa.sensitivity(
                truth.model, truth.output, list(truth.elasticities), **keywords
            )
            pairs = [(result.elasticity(truth.output, p), x) for p, x in truth.elasticities.items()]
        else:
            result = ssa.steady_state(truth.model, truth.output, **keywords)
            pairs = [(result[truth.output], truth.mean)]
    # A truncation's interval is narrower than the last digit of the true values.
    digits = 1e-7 if case.sensitivities else 2e-8 * abs(truth.mean)
    covered = [abs(found.value - true) <= found.half_width + digits for found, true in pairs]
    return covered, result.reliable


def coverages(trials: list[tuple[list[bool], bool]]) -> list[float]:
    """For each number of a case."""
    return [fmean(hits) for hits in zip(*(hits for hits, _ in trials), strict=True)]


def study(case: Case, seeds: int) -> tuple[str, bool]:
    """The case's row, and whether it passes."""
    truth, start = case.truth(), time.process_time()
    trials = [trial(case, truth, seed) for seed in range(seeds)]
    if fmean(coverages(trials)) < LEAST_COVERED:
        trials += [trial(case, truth, seed) for seed in range(seeds, 5 * seeds)]
    seconds, each = (time.process_time() - start) / len(trials), coverages(trials)
    covered, reliable = fmean(each), fmean(ok for _, ok in trials)
    worst = f"{min(each):.1%}" if case.sensitivities else ""
    cells = case.name, len(trials), f"{covered:.1%}", worst, f"{reliable:.1%}", f"{seconds:.2f}"
    passes = covered >= LEAST_COVERED and reliable >= LEAST_RELIABLE
    return f"| {' | '.join(map(str, cells))} |", passes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--seeds", type=int, default=200)
    arguments = parser.parse_args()
    cases = [case for case in CASES if any(word in case.name for word in arguments.words)]
    print("| Case | Seeds | Covered | Worst parameter | Reliable | Seconds a run |")
    print("|---|--:|--:|--:|--:|--:|")
    passed = True
    with ProcessPoolExecutor() as pool:
        for row, passes in pool.map(partial(study, seeds=arguments.seeds), cases):
            print(row, flush=True)
            passed &= passes
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
