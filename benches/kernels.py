"""The kernels on one thread: beside bngsim, beside each other, and beside another version.

Run as `python benches/kernels.py [SECTION ...] [--quick]`. It takes about four minutes, and reads
the models in ../shared. MODELS, a regular expression, picks some of them. The section `versions`
needs BASELINE, a folder from which another build of shadowssa can be imported.
"""

import contextlib
import json
import os
import re
import subprocess
import sys
import warnings
from functools import cache
from unittest import mock

import measure
from folders import MODELS, SHARED
from measure import best_of, is_picked, one_thread, table, timed

import shadowssa as ssa

NETWORKS = ["multisite2", "egfr_net", "prion_aggregation", "multisite_phos", "BCR", "fceri_gamma2"]
SMALL = {"birth_death": "S", "focusing": "R", "schlogl": "X", "two_gene": "pAB", "chain200": "X200"}
KERNELS = ["lanes", "rejection"]
ENSEMBLE = 32
FOR_EVER = 1e15

load = cache(measure.load_quietly)


def course(model, replicas, events):
    """Time courses that end when their events are spent."""
    output = [next(iter(model.species))]
    return one_thread(ssa.simulate, model, [FOR_EVER], output, replicas=replicas, max_events=events)


def event_cost(model, replicas, seconds):
    """The kernel, and its nanoseconds for an event once set up. None if the paths soon end."""
    set_up, _ = best_of(2, course, model, replicas, replicas)
    events = 2e4
    while True:
        taken, paths = timed(course, model, replicas, events)
        if paths.events < events / 2:
            return paths.kernel, None
        if taken - set_up > max(seconds, 2 * set_up) / 3:
            break
        events *= 4
    taken = min(taken, best_of(2, course, model, replicas, events)[0])
    return paths.kernel, (taken - set_up) / paths.events * 1e9


def bngsim_event_cost(path, seconds):
    """One path, over doubling spans until one takes long enough. A rare event in BCR can raise
    its rates a thousandfold, and then the last span that ended stands."""
    import bngsim

    # It compiles C for any network, which takes minutes for these, and uses that for small ones.
    simulator = bngsim.Simulator(bngsim.Model.from_net(path), method="ssa", codegen=False)

    def run(span):
        return simulator.run((0, span), 2, seed=1, start="initial", timeout=10)

    set_up, _ = best_of(2, run, 1e-12)
    span, taken, events = 1e-4, 0.0, 0
    with contextlib.suppress(bngsim.SimulationTimeout):
        while taken < set_up + seconds:
            taken, result = timed(run, span)
            span, events = 2 * span, result.solver_stats["n_steps"]
    return (taken - set_up) / events * 1e9


def networks(quick):
    seconds, rows = 0.1 if quick else 0.25, []
    for name in filter(is_picked, NETWORKS):
        path = SHARED / "published" / f"{name}.net"
        model = load(path)
        turns = [
            [bngsim_event_cost(path, seconds)]
            + [event_cost(model, paths, seconds)[1] for paths in (1, ENSEMBLE)]
            for _ in range(1 if quick else 3)
        ]
        theirs, one, many = map(min, zip(*turns, strict=True))
        kernel, others = (course(model, paths, 1).kernel for paths in (1, ENSEMBLE))
        rows.append(
            {
                "Model": name,
                "Reactions": len(model.reactions),
                "bngsim": 1e3 / theirs,
                "One path": 1e3 / one,
                "Over bngsim": theirs / one,
                f"{ENSEMBLE} paths": 1e3 / many,
                "Kernels": f"{kernel}; {others}",
                "Set-up, ms": 1e3 * best_of(2, course, model, 1, 1)[0],
            }
        )
    method = (
        "Million events per CPU second in time courses from the initial state, less set-up. "
        "The simulators take turns, and the best of each counts."
    )
    table("Rule-based networks", method, rows)


def choice(quick):
    files = [path for folder in ("models", "published", "biomodels") for path in _models(folder)]
    rows = [_choices(path, n, 0.02 if quick else 0.06) for path in files for n in (1, ENSEMBLE)]
    rows = list(filter(None, rows))
    method = (
        "Nanoseconds for an event of a time course on each kernel, and in brackets what "
        "sim/cost.rs expects. The lanes are not tried where they are expected to take over 1,000."
    )
    table("The choice of kernel", method, rows)
    errors = sorted(row["Measured over expected"] for row in rows)
    print(f"\nThe worst choice is {max(row['Over the best'] for row in rows):.2f} times the best.")
    print(f"Measured over expected: {errors[0]:.2f} to {errors[-1]:.2f},", end=" ")
    print(f"with a median of {errors[len(errors) // 2]:.2f}.")


def _models(folder):
    paths = sorted((SHARED / folder).iterdir())
    return [
        path for path in paths if path.suffix in {".ant", ".xml", ".net"} and is_picked(path.name)
    ]


def _choices(path, replicas, seconds):
    """A row of the table, or None for a model that is refused or soon comes to rest."""
    row, measured, expected = {"Model": path.name, "Paths": replicas}, {}, {}
    try:
        model = load(path)
        chosen = course(model, replicas, 1).kernel.split()[0]
        for kernel in KERNELS:
            with mock.patch.dict(os.environ, SHADOWSSA_KERNEL=kernel):
                named = re.search(r"([\d.]+) ns", course(model, replicas, 1).kernel)
                expected[kernel] = float(named[1]) if named else None
                if named and (kernel == chosen or expected[kernel] < 1000):
                    measured[kernel] = event_cost(model, replicas, seconds)[1]
    except (ssa.ModelError, ssa.SimulationError):
        return None
    if chosen not in measured or None in measured.values():
        return None
    row |= {kernel: f"{measured[kernel]:.0f} ({expected[kernel]:.0f})" for kernel in measured}
    return row | {
        "Chosen": chosen,
        "Over the best": measured[chosen] / min(measured.values()),
        "Measured over expected": measured[chosen] / expected[chosen],
    }


def small_costs():
    """Nanoseconds for an event, and milliseconds for a truncation, with whichever version."""
    warnings.simplefilter("ignore")
    costs = {}
    for name in filter(is_picked, SMALL):
        model = load(MODELS / f"{name}.ant")
        if name != "chain200":  # whose call is mostly not simulation
            options = {"shadow": None, "rtol": 1e-9, "max_events": 3e7}
            taken, result = timed(one_thread, ssa.steady_state, model, SMALL[name], **options)
            costs[f"{name}, steady state"] = taken / result.events * 1e9
        costs[f"{name}, {ENSEMBLE} paths"] = event_cost(model, ENSEMBLE, 0.06)[1]
        costs[f"{name}, one path"] = event_cost(model, 1, 0.06)[1]
    for species, mean in [(2, 10), (2, 100), (3, 2)] if is_picked("truncation") else []:
        model, shadow = _crowded(species, mean), ssa.Truncation()
        taken, _ = timed(one_thread, ssa.steady_state, model, "X0", shadow=shadow, max_events=1e5)
        costs[f"truncation of {species} species near {mean}, ms"] = taken * 1e3
    print(json.dumps(costs))


def _crowded(species, mean):
    """A ring in which each species hastens the decay of the next, so that no moments close."""
    reactions = []
    for i in range(species):
        decay = f"X{i}*(1 + X{(i + 1) % species}/{mean})/2"
        reactions += [ssa.Reaction(f"-> X{i}", mean), ssa.Reaction(f"X{i} ->", propensity=decay)]
    return ssa.Model(species={f"X{i}": mean for i in range(species)}, reactions=reactions)


def versions(quick):
    if "BASELINE" not in os.environ:
        print("\nSet BASELINE to compare with another version.")
        return
    folders = [os.environ["BASELINE"], os.path.dirname(os.path.dirname(ssa.__file__))]
    runs = [[_small_costs_of(folder) for folder in folders] for _ in range(1 if quick else 3)]
    rows = []
    for task in runs[0][0]:
        old, new = (min(run[version][task] for run in runs) for version in (0, 1))
        rows.append({"Task": task, "Baseline": old, "This version": new, "Speed-up": old / new})
    method = "Nanoseconds for an event, unless it says otherwise. The versions take turns."
    table("Beside another version", method, rows)


def _small_costs_of(folder):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([folder, os.path.dirname(__file__)])}
    command = [sys.executable, "-c", "import kernels; kernels.small_costs()"]
    return json.loads(subprocess.check_output(command, env=environment))


if __name__ == "__main__":
    measure.main(__doc__, [networks, choice, versions], ["bngsim"])
