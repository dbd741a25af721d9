"""The sensitivity methods compared by variance times CPU time, and the cost of many parameters.

Run as `python benches/methods.py [SECTION ...] [--quick]`. It takes five minutes or more.
"""

from statistics import fmean

import measure
from measure import best_of, one_thread, over_seeds, table

import shadowssa as ssa

PAPER = "crn, degree 2 (the paper's method)"


def efficiency(quick):
    model, seeds = ssa.examples.two_gene(), 1 if quick else 5
    length = 24_000 if quick else 96_000
    differences = {"difference": "forward", "step": 0.01, "time": length}
    basis = ssa.Basis(degree=2, fit="least_squares")
    methods = {
        "crn": {"method": "crn", "shadow": None, **differences},
        "cfd": {"method": "cfd", "shadow": None, **differences},
        PAPER: {"method": "crn", "shadow": basis, **differences},
        "cfd, degree 2": {"method": "cfd", "shadow": basis, **differences},
        "poisson": {"method": "poisson", "time": length},
        "poisson, rtol=0.002": {"method": "poisson", "rtol": 2e-3},
    }
    rows = {}
    for name, options in methods.items():
        seconds, results = over_seeds(seeds, ssa.sensitivity, model, "pAB", **options)
        variance = fmean(
            result.elasticity("pAB", parameter).stderr ** 2
            for result in results
            for parameter in model.parameters
        )
        rows[name] = {
            "method": name,
            "CPU s": seconds,
            "variance": variance,
            "variance x CPU s": variance * seconds,
            "largest error": max(map(measure.elasticity_error, results)),
            "warnings": measure.warning_codes(*results),
        }
    baseline = rows[PAPER]["variance x CPU s"]
    table(
        "All nine two-gene elasticities, by each method",
        f"One thread, `time={length}` unless a tolerance is shown, pilot and fit included. The "
        f"variance is the mean over the elasticities and {seeds} seeds; the time is the "
        "median. Differences are forward, with a step of 1%; degree 2 is fitted by least squares; "
        "poisson chooses its shadow function. The target for poisson is a gain of 300.",
        [row | {"gain": baseline / row["variance x CPU s"]} for row in rows.values()],
    )


def cascade(stages):
    """Species that each repress the next, with five parameters apiece."""
    values, reactions = {}, []
    for i in range(1, stages + 1):
        values |= {f"leak{i}": 2, f"top{i}": 20, f"half{i}": 10, f"decay{i}": 1, f"pair{i}": 0.01}
        repression = f"1 + (X{max(i - 1, 1)}/half{i})^2"
        reactions += [
            ssa.Reaction(f"-> X{i}", propensity=f"leak{i} + top{i}/({repression})"),
            ssa.Reaction(f"X{i} ->", rate=f"decay{i}"),
            ssa.Reaction(f"2 X{i} ->", rate=f"pair{i}"),
        ]
    return ssa.Model({f"X{i}": 10 for i in range(1, stages + 1)}, values, reactions)


def parameters(quick):
    model, output = cascade(20), "X20"
    length, repeats = (5e3, 1) if quick else (2e5, 3)
    # From the output's own stage upstream, so that the short lists hold parameters that matter.
    names = list(reversed(model.parameters))
    alone, mean = best_of(repeats, one_thread, ssa.steady_state, model, output, time=length)
    runs = {"none: the mean alone": (alone, mean)}
    for count in (1, 10, 100):
        call = (one_thread, ssa.sensitivity, model, output, names[:count])
        runs[count] = best_of(repeats, *call, method="poisson", time=length)
    table(
        "The cost of poisson against the number of parameters",
        f"A cascade of {len(model.species)} repressors with {len(model.reactions)} reactions; "
        f"`time={length:g}`, one thread, pilot and fit included, best of {repeats}.",
        [
            {
                "parameters": count,
                "CPU s": seconds,
                "over the mean alone": seconds / alone,
                "over 1 parameter": seconds / runs[1][0],
                "shadow function": result.shadow,
                "warnings": measure.warning_codes(result),
            }
            for count, (seconds, result) in runs.items()
        ],
    )


if __name__ == "__main__":
    measure.main(__doc__, [efficiency, parameters])
