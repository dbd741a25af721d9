"""What bursts and events cost, what the shadow function gains with them, and a peer's view.

    python benches/events.py [SECTION ...] [--quick]

It takes about three minutes. The section `peer` needs libroadrunner and ../shared/published. The
section `baseline` needs BASELINE_PYTHON in the environment: a Python with another build.
"""

import os
import subprocess
import sys

import dividing_gene
import numpy as np
from folders import MODELS, SHARED
from measure import best_of, interval, main, one_thread, table, timed, warning_codes

import shadowssa as ssa

PUBLISHED = SHARED / "published"
# Each has a gene and its bursts, then what removes the protein, and a time of about 1e6 events.
REMOVALS = {
    "decay of each molecule": ("P => ; P", 1e4),
    "division alone, so that most events are bursts": (
        "=> phase; 0.01; at phase >= 10: phase = 0, P = binomial(P, 0.5)",
        1e6,
    ),
}
# What the i-th dose assigns, and the law by which X is made.
SCHEDULES = {
    "adds to a count": (lambda i: {"X": "X + 10"}, "k"),
    "sets a rate to a new value": (lambda i: {"k": 10 + 1 / i}, "k"),
    "adds to a count, beside a law in time": (
        lambda i: {"X": "X + 10"},
        "k*(1 + sin(time)*(time < end))",
    ),
}
# Prints the CPU seconds of one call on a model without events.
TIMELESS = """
import os, sys, time
import shadowssa as ssa
file, call, os.environ["SHADOWSSA_KERNEL"], length = sys.argv[1:]
model, keywords = ssa.load(file), {"seed": 1, "threads": 1, "progress": False}
start = time.process_time()
if call == "simulate":
    ssa.simulate(model, [float(length) / 32], replicas=32, **keywords)
else:
    ssa.steady_state(model, shadow=None, time=float(length), **keywords)
print(time.process_time() - start)
"""


def bursts(quick):
    rows = []
    for removal, (text, time) in REMOVALS.items():
        costs = {}
        for size in "100", "geometric(100)", "poisson(100)":
            model = ssa.loads(f"=> n P; 1\nP = 0\nn := {size}\n{text}")
            keywords = {"shadow": None, "time": time * (10 if quick else 100)}
            seconds, result = best_of(3, one_thread, ssa.steady_state, model, "P", **keywords)
            costs[size] = 1e9 * seconds / result.events
        fixed = costs.pop("100")
        ratios = {f"{size}, over that": cost / fixed for size, cost in costs.items()}
        rows.append({"Removal": removal, "ns an event, bursts of 100": fixed, **ratios})
    table("The cost of a burst", "Plain steady-state runs on one thread; the best of three.", rows)


def variance(quick):
    truth, rows = dividing_gene.truth(), []
    for time in (1e5, 1e6) if quick else (1e6, 1e7, 1e8):
        seconds, result = timed(one_thread, ssa.steady_state, truth.model, "P", time=time)
        found = result["P"]
        rows.append(
            {
                "Model time": f"{time:g}",
                "Seconds": seconds,
                "Mean": interval(found.value, found.half_width, 8),
                "Variance cut": found.variance_reduction,
                "Shadow function": result.shadow,
                "Warnings": warning_codes(result),
            }
        )
    method = f"tests/models/dividing_gene.ant, whose true mean is {truth.mean:.8g}."
    table("A bursty gene with feedback in a dividing cell", method, rows)


def doses(quick):
    rows, few = [], 200 if quick else 1000
    for name, schedule in SCHEDULES.items():
        for call in "simulate", "steady_state":
            short, long = (
                min(_dosed_seconds(call, count, *schedule) for _ in range(3))
                for count in (few, 10 * few)
            )
            seconds = {f"Seconds, {few:,} doses": short, f"{10 * few:,} doses": long}
            rows.append({"Each dose": name, "Call": call, **seconds, "Ratio": long / short})
    table("Ten times the doses", "CPU time on one thread; the least of three.", rows)


def _dosed_seconds(call, count, assignments, law):
    # A model keeps what it has learnt of its schedule, so each call gets a new one.
    model = ssa.Model(
        {"X": 0},
        {"k": 10, "end": count},
        [ssa.Reaction("-> X", propensity=law), ssa.Reaction("X ->", rate=1)],
        events=[ssa.Event(f"time >= {i}", assignments(i)) for i in range(1, count + 1)],
    )
    times = [[count + 1]] if call == "simulate" else []
    return timed(one_thread, getattr(ssa, call), model, *times, "X")[0]


def baseline(quick):
    other = os.environ.get("BASELINE_PYTHON")
    if not other:
        print("\nSet BASELINE_PYTHON to compare models without events with another build.")
        return
    plain = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    builds, rows = [(sys.executable, os.environ), (other, plain)], []
    for kernel, length in ("lanes", 2e5), ("rejection", 4e4):
        for call in "simulate", "steady_state":
            task = [MODELS / "two_gene.ant", call, kernel, str(length / (10 if quick else 1))]
            runs = [
                [
                    float(
                        subprocess.check_output(
                            [python, "-Wignore", "-c", TIMELESS, *task], env=env
                        )
                    )
                    for python, env in builds
                ]
                for _ in range(5)
            ]
            own, theirs = np.min(runs, axis=0).tolist()
            rows.append(
                {
                    "Kernel": kernel,
                    "Call": call,
                    "Seconds": own,
                    "Over the baseline's": own / theirs,
                }
            )
    table("A model without events", "CPU time on one thread; the least of five, in turns.", rows)


def peer(quick):
    cases = {
        "BIOMD0000000188_p53.xml": (["p53", "Mdm2", "ATMA", "damDNA"], [3000, 3660, 5000, 8000]),
        "lac.xml": (["Lactose", "Z", "I"], [10000, 21000, 30000, 40000]),
    }
    rows, paths = [], 10 if quick else 60
    for file, (names, times) in cases.items():
        model = ssa.load(PUBLISHED / file)
        seconds, result = timed(one_thread, ssa.simulate, model, times, names, replicas=paths)
        peer_seconds, theirs = timed(_roadrunner_paths, PUBLISHED / file, names, times, paths)
        ours = np.stack([result[name] for name in names], axis=-1)
        gap = np.abs(ours.mean(axis=0) - theirs.mean(axis=0))
        error = np.sqrt((ours.var(axis=0, ddof=1) + theirs.var(axis=0, ddof=1)) / paths)
        scores = np.divide(gap, error, out=np.where(gap > 0, np.inf, 0.0), where=error > 0)
        rows.append(
            {
                "Model": file,
                "Means compared": scores.size,
                "Largest gap, in standard errors": float(scores.max()),
                "Seconds": seconds,
                "libroadrunner's seconds": peer_seconds,
            }
        )
    table("Events at fixed times", f"Mean time courses of {paths} paths, against a peer's.", rows)


def _roadrunner_paths(path, names, times, paths):
    import roadrunner

    # It complains that it does not treat time continuously.
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    runner = roadrunner.RoadRunner(str(path))
    # It acts on a trigger only at the next firing, which in 188 comes 5 s late for a dose of 60 s.
    # So a reaction that changes nothing fires often.
    runner.addReaction("tick", [], [], "5", True)
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False
    runner.integrator.seed = 1
    grid = np.arange(0, times[-1] + 1, 10.0)
    courses = []
    for _ in range(paths):
        runner.resetAll()
        course = runner.simulate(0, grid[-1], len(grid), selections=names)
        courses.append(np.array(course)[np.searchsorted(grid, times)])
    return np.array(courses)


if __name__ == "__main__":
    main(__doc__, [bursts, variance, doses, baseline, peer], ["libroadrunner"])
