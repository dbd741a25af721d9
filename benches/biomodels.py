"""Published models at the default settings, beside an independent answer where there is one.

Run as `python benches/biomodels.py FOLDER [NUMBER ...]`, with the `peers` extra installed. FOLDER
holds files from BioModels, named like BIOMD0000000012*.xml.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import roadrunner
from scipy import stats
from truths import stationary_law

import shadowssa as ssa

OUTPUTS = {
    "012": "PX",
    "026": "Mpp",
    "035": "R",
    "478": "cAMP",
    "483": "Pa",
    "485": "X",
    "507": "species_1",
}


def by_simulation(path, output, batch_time, batches=30):
    """The mean and 95% half-width from libroadrunner's SSA, after one batch of burn-in."""
    runner = roadrunner.RoadRunner(str(path))
    runner.setIntegrator("gillespie")
    runner.integrator.seed = 1
    runner.integrator.variable_step_size = False
    means = [
        runner.simulate(i * batch_time, (i + 1) * batch_time, 10_001, [output]).mean()
        for i in range(batches + 1)
    ][1:]
    return np.mean(means), stats.sem(means) * stats.t.ppf(0.975, batches - 1)


def by_master_equation(path, output, box):
    """The mean on a box of counts, with the rates and stoichiometry that libroadrunner reads."""
    runner = roadrunner.RoadRunner(str(path))
    matrix = runner.getFullStoichiometryMatrix()
    jumps = np.array(matrix)[[matrix.rownames.index(name) for name in box]].T.astype(int)

    def steps_from(state):
        for name, count in zip(box, state, strict=True):
            runner[name] = count
        for rate, after in zip(runner.getReactionRates(), (jumps + state).tolist(), strict=True):
            if rate > 0 and all(0 <= n < size for n, size in zip(after, box.values(), strict=True)):
                yield tuple(after), rate

    law = stationary_law(tuple(round(runner[name]) for name in box), steps_from)
    column = list(box).index(output)
    return sum(probability * state[column] for state, probability in law.items()), 0.0


INDEPENDENT = {
    "012": (by_simulation, 20_000),
    "035": (by_simulation, 2_000),
    "485": (by_master_equation, {"X": 400}),
    "507": (by_master_equation, {"species_1": 260, "species_2": 50}),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("numbers", nargs="*", default=list(OUTPUTS))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ssa.ReliabilityWarning)
    for number in arguments.numbers:
        path, output = next(arguments.folder.glob(f"BIOMD0000000{number}*.xml")), OUTPUTS[number]
        start = time.perf_counter()
        result = ssa.steady_state(ssa.load(path), output, seed=1, progress=False)
        seconds, mean = time.perf_counter() - start, result[output]
        print(f"{number} {output}: {mean.value:.7g} ± {mean.half_width:.2g} in {seconds:.1f} s")
        for warning in result.warnings:
            print(f"    {warning.code}: {warning.message}")
        if number in INDEPENDENT:
            method, setting = INDEPENDENT[number]
            value, half_width = method(path, output, setting)
            print(f"    {method.__name__}: {value:.7g} ± {half_width:.2g}", flush=True)


if __name__ == "__main__":
    main()
