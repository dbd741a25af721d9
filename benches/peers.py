"""shadowssa beside rebop, bngsim, libroadrunner and GillesPy2, on one thread.

Run as `python benches/peers.py [SECTION ...] [--quick]`, after `pip install ".[peers]"`.
It takes about ten minutes. GillesPy2 and bngsim use a C++ and a C compiler.
"""

import math
import time
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist, median

import measure
import numpy as np
from folders import MODELS, REFERENCE, SHARED
from measure import best_of, interval, one_thread, over_seeds, table, timed
from simulators import PEERS, Rebop, Shadowssa, read_network

import shadowssa as ssa

OUTPUTS = {"birth_death": "S", "focusing": "R", "two_gene": "pAB", "chain200": "X200"}
VILAR = SHARED / "biomodels" / "BIOMD0000000035_vilar.xml"
REPEATS = 3
Z95 = NormalDist().inv_cdf(0.975)
WRONG = 4.5  # standard errors: one run makes dozens of comparisons


@dataclass(frozen=True)
class Speed:
    mode: str
    events_per_second: float
    mean: float
    stderr: float


@cache
def network(name):
    if name == "vilar":
        return read_network(name, VILAR, "R")
    return read_network(name, MODELS / f"{name}.ant", OUTPUTS[name])


@cache
def total_propensity(name):
    """Events per unit of model time, at steady state."""
    model = network(name).model
    total = " + ".join(f"({reaction.propensity})" for reaction in model.reactions)
    return one_thread(ssa.steady_state, model, total, rtol=5e-3, shadow=None)[total].value


@cache
def prepared(simulator, name):
    """A solver for each mode that can run the model, and the reason if there is none."""
    solvers, failure = {}, None
    for mode in simulator.modes:
        try:
            solver = simulator(network(name), mode)
            solver.paths(1.0, 2, 1, 1)
            solvers[mode] = solver
        except Exception as error:  # each peer has its own
            reason = " ".join(str(error).split())[:100]
            failure = f"cannot run: {type(error).__name__}: {reason}"
    return solvers, None if solvers else failure


def length_for(seconds, run, length):
    """The model time that keeps `run(length)` busy for about this long."""
    while (taken := timed(run, length)[0]) < seconds / 3:
        length *= 3
    return length * seconds / taken


def mean_and_stderr(samples):
    return float(np.mean(samples)), float(np.std(samples, ddof=1) / math.sqrt(len(samples)))


def run_seconds(quick):
    return 0.1 if quick else 1.0


def our_speed(name, quick):
    net = network(name)

    def run(length):
        return one_thread(ssa.steady_state, net.model, net.output, time=length, shadow=None)

    # Longer than a peer's run, since the pilot's events cost more than the rest.
    aim = 3 * run_seconds(quick)
    length = length_for(aim, run, 1e7 * aim / total_propensity(name))
    seconds, result = best_of(REPEATS, run, length)
    estimate = result[net.output]
    return Speed(result.kernel, result.events / seconds, estimate.value, estimate.stderr)


@cache
def peer_speed(peer, name, quick):
    """The speed of the peer's fastest mode on one long path, or None if it cannot run."""
    solvers, _ = prepared(peer, name)
    if not solvers:
        return None

    def length(mode, seconds):
        return length_for(seconds, lambda end: solvers[mode].paths(end, 2, 1, 1), shortest)

    shortest, seconds = 3e4 / total_propensity(name), run_seconds(quick)
    mode = max(solvers, key=lambda mode: length(mode, seconds / 2))
    end = math.ceil(length(mode, seconds))
    rates, batch_means = [], []
    for seed in range(1, REPEATS + 1):
        taken, (values, events) = timed(solvers[mode].paths, end, 1101, 1, seed)
        rates.append((events or end * total_propensity(name)) / taken)
        batch_means += list(values[0, -1000:].reshape(10, -1).mean(axis=1))
    return Speed(mode, max(rates), *mean_and_stderr(batch_means))


def verdict(difference, stderr):
    if math.isinf(stderr):
        return "no interval"
    errors = abs(difference) / stderr
    return "agrees" if errors <= WRONG else f"WRONG by {errors:.1f} standard errors"


def events(quick):
    rows = []
    for name, output in OUTPUTS.items():
        truth = REFERENCE[name].get("mean") or REFERENCE[name]["means"][output]
        ours = our_speed(name, quick)
        peers = {peer: peer_speed(peer, name, quick) for peer in PEERS}
        fastest = max(filter(None, peers.values()), key=lambda s: s.events_per_second, default=None)
        for simulator, speed in {Shadowssa: ours, **peers}.items():
            row = {"model": name, "simulator": simulator.name}
            if speed is None:
                rows.append(row | {"check": prepared(simulator, name)[1]})
                continue
            row |= {
                "mode": speed.mode,
                "million events/s": speed.events_per_second / 1e6,
                "our ratio": ours.events_per_second / speed.events_per_second,
                "mean": interval(speed.mean, Z95 * speed.stderr),
                "true": f"{truth:g}",
                "check": verdict(speed.mean - truth, speed.stderr),
            }
            if speed is fastest:
                row["our ratio"] = f"**{row['our ratio']:.3g}**"
            rows.append(row)
    table(
        "Events per CPU second at steady state",
        f"Best of {REPEATS}. Ours is a whole `steady_state` call with `shadow=None` and a fixed "
        "`time`, which draws no waiting times. A peer runs one long path in its fastest mode, "
        "set-up excluded; if it reports no event count, that is model time times the stationary "
        "total propensity. The ratio to the fastest peer is bold.",
        rows,
    )


def ensemble(simulator, name, end, replicas):
    """The fastest mode, its best time, and each path's average."""
    solvers, _ = prepared(simulator, name)
    trial = max(replicas // 50, 2)
    mode = min(solvers, key=lambda mode: best_of(2, solvers[mode].paths, end, 101, trial, 1)[0])
    seconds, (values, _) = timed(solvers[mode].paths, end, 101, replicas, 1)
    if seconds < 5:
        seconds = min(seconds, best_of(REPEATS - 1, solvers[mode].paths, end, 101, replicas, 1)[0])
    return mode, seconds, values.mean(axis=1)


def ensembles(quick):
    replicas, rows = 32 if quick else 1000, []
    for name, end in {"two_gene": 500, "vilar": 25}.items():
        if name == "vilar" and not VILAR.exists():
            rows.append({"model": name, "check": "skipped: the file is absent"})
            continue
        able = [simulator for simulator in (Shadowssa, *PEERS) if prepared(simulator, name)[0]]
        runs = {simulator: ensemble(simulator, name, end, replicas) for simulator in able}
        _, our_seconds, our_averages = runs[Shadowssa]
        our_mean, our_stderr = mean_and_stderr(our_averages)
        fastest = min(able[1:], key=lambda peer: runs[peer][1], default=None)
        fired = prepared(Shadowssa, name)[0]["default"].paths(end, 2, replicas, 1)[1]
        for simulator in (Shadowssa, *PEERS):
            row = {"model": f"{name}, to time {end}", "simulator": simulator.name}
            if simulator not in runs:
                rows.append(row | {"check": prepared(simulator, name)[1]})
                continue
            mode, seconds, averages = runs[simulator]
            mean, stderr = mean_and_stderr(averages)
            ratio = seconds / our_seconds
            row |= {
                "mode": mode,
                "CPU s": seconds,
                "million events/s": fired / seconds / 1e6,
                "our ratio": f"**{ratio:.3g}**" if simulator is fastest else ratio,
                "mean": interval(mean, Z95 * stderr),
            }
            if simulator is not Shadowssa:
                row["check"] = verdict(mean - our_mean, math.hypot(stderr, our_stderr))
            rows.append(row)
    table(
        f"Ensembles of {replicas:,} time courses",
        f"101 points a path, set-up excluded. Best of {REPEATS}, or one run if it takes over 5 s. "
        "Our event count serves for all. The mean is of pAB or R, over paths and points, and is "
        "checked against ours. The ratio to the fastest peer is bold.",
        rows,
    )


def plain_variance_constant(replicas):
    """Model time times the variance of a plain average of pAB, and its relative standard error."""
    burn_in, batch, batches, spacing = 2000, 5000, 4, 5
    times = burn_in + np.arange(0, batch * batches, spacing)
    paths = one_thread(ssa.simulate, network("two_gene").model, times, "pAB", replicas=replicas)
    means = paths["pAB"].reshape(replicas * batches, -1).mean(axis=1)
    return batch * float(means.var(ddof=1)), math.sqrt(2 / (len(means) - 1))


def seeded_runs(quick, estimator, **options):
    return over_seeds(1 if quick else 7, estimator, network("two_gene").model, "pAB", **options)


def tolerance(quick):
    rtol, truth = 1e-4, REFERENCE["two_gene"]["mean"]
    ours, results = seeded_runs(quick, ssa.steady_state, rtol=rtol)
    constant, error = plain_variance_constant(16 if quick else 256)
    needed = constant * (Z95 / (rtol * truth)) ** 2 * total_propensity("two_gene")
    rows = [
        {
            "simulator": "shadowssa",
            "CPU s": ours,
            "events": float(median(result.events for result in results)),
            "how": "measured",
            "largest relative error": max(abs(r["pAB"].value / truth - 1) for r in results),
            "warnings": measure.warning_codes(*results),
        }
    ]
    for peer in PEERS:
        row = {"simulator": peer.name, "how": prepared(peer, "two_gene")[1] or "projected"}
        if speed := peer_speed(peer, "two_gene", quick):
            seconds = needed / speed.events_per_second
            row |= {"CPU s": seconds, "events": needed, "our ratio": seconds / ours}
        rows.append(row)
    table(
        f"Time to the two-gene mean of pAB at rtol={rtol:g}",
        f"Ours is the median over {len(results)} seeds, pilot and fit included. A peer's is "
        "projected: a plain average at its measured event rate. The variance of that average is "
        f"{constant:,.0f} / time (standard error {error:.0%}), from batch means of exact time "
        "courses. The target is a ratio of 10,000 to rebop.",
        rows,
    )


def sensitivities(quick):
    ours, results = seeded_runs(quick, ssa.sensitivity, rtol=2e-3)
    widths = [r.elasticity("pAB", name).half_width for r in results for name in r.parameters]
    rebop = peer_speed(Rebop, "two_gene", quick)
    row = {
        "CPU s": ours,
        "rebop, 25 million events, CPU s": (
            25e6 / rebop.events_per_second if rebop else prepared(Rebop, "two_gene")[1]
        ),
        "widest half-width": max(widths),
        "largest error": max(map(measure.elasticity_error, results)),
        "warnings": measure.warning_codes(*results),
    }
    table(
        "All nine two-gene elasticities at rtol=0.002",
        f"The median time over {len(results)} seeds, and the worst width and error of any. "
        "The target is to take less time than rebop, at its measured event rate.",
        [row],
    )


def first_path(simulator, net, mode, end):
    simulator(net, mode).paths(end, 101, 1, 1)


def fastest_modes(name, quick):
    speeds = {peer: peer_speed(peer, name, quick) for peer in PEERS}
    return {Shadowssa: "default"} | {peer: speed.mode for peer, speed in speeds.items() if speed}


def setup(quick):
    repeats, rows = 1 if quick else 2, []
    for name in ("two_gene", "chain200"):
        row = {"model": name}
        for simulator, mode in fastest_modes(name, quick).items():
            call = (first_path, simulator, network(name), mode, 0.01)
            row[simulator.name] = 1e3 * best_of(repeats, *call, clock=time.perf_counter)[0]
        rows.append(row)
    table(
        "Set-up, in milliseconds",
        f"Wall time from the model's description to a first, very short path; best of {repeats}. "
        "Imports are excluded, and the caches of compiled models that bngsim and libroadrunner "
        "keep are warm. Ours reads the model file; rebop and GillesPy2 are handed reactions.",
        rows,
    )


def memory(quick):
    net, end = network("two_gene"), 1e3 if quick else 1e5
    peaks = {
        simulator.name: measure.peak_megabytes(first_path, simulator, net, mode, end)
        for simulator, mode in fastest_modes("two_gene", quick).items()
    }
    peaks["shadowssa, mean at rtol=1e-4"] = measure.peak_megabytes(
        one_thread, ssa.steady_state, net.model, net.output, rtol=1e-4
    )
    peaks["no simulation"] = measure.peak_megabytes(int)
    table(
        "Peak memory",
        f"A fresh process sets up two_gene and runs one path to time {end:,.0f}. Each includes "
        "what the last row has: Python, NumPy and this script. Compilers and GillesPy2's solver "
        "run in further processes, which are not counted. Our path includes the libraries that "
        "read model files; our mean starts from a `Model`.",
        [{"simulator": name, "MB": peak} for name, peak in peaks.items()],
    )


if __name__ == "__main__":
    measure.main(
        __doc__,
        [events, ensembles, tolerance, sensitivities, setup, memory],
        ["rebop", "bngsim", "libroadrunner", "gillespy2"],
    )
