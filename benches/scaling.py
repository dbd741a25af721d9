"""How cost scales: with the size of a network, coupling, shadow functions, length and threads.

Run as `python benches/scaling.py [SECTION ...] [--quick]`, on an idle machine with two cores or
more. It takes about four minutes.
"""

import time
from itertools import pairwise

import measure
from measure import best_of, one_thread, table, timed

import shadowssa as ssa

TWO_GENE = ssa.examples.two_gene()
GROUP = 32  # replicas that one thread advances together
FIRST_GROUPS = 2  # groups in the pilot, the fit and the first stage of a run
REPORT_PERIOD = 0.1  # seconds between calls of `progress`


def repeats(quick):
    return 1 if quick else 3


def chain(length):
    """The model of chain200.ant, at any length."""
    names = [f"X{i}" for i in range(1, length + 1)]
    reactions = [ssa.Reaction("-> X1", rate="k_in")]
    reactions += [ssa.Reaction(f"{a} -> {b}", rate="k") for a, b in pairwise([*names, ""])]
    return ssa.Model(dict.fromkeys(names, 10), {"k_in": 10, "k": 1}, reactions)


def size(quick):
    budget, rows = 3e6 if quick else 1e8, []
    for length in (200, 2000):
        call = (one_thread, ssa.steady_state, chain(length), f"X{length}")
        seconds, result = best_of(repeats(quick), *call, time=1e6, shadow=None, max_events=budget)
        rows.append(
            {
                "species": length,
                "kernel": result.kernel,
                "events": float(result.events),
                "ns an event": 1e9 * seconds / result.events,
            }
        )
        rows[-1]["ratio"] = rows[-1]["ns an event"] / rows[0]["ns an event"]
    table(
        "The cost of an event on a chain",
        f"CPU time of a whole `steady_state` call with `shadow=None`, ended by `max_events`; "
        f"one thread, best of {repeats(quick)}. The target is a ratio of at most 2.",
        rows,
    )


def coupling(quick):
    short, long = (5e4, 3e5) if quick else (2e5, 2e6)

    def added_seconds(*call, **options):
        """The cost of the longer run over the shorter, in which the pilot cancels."""
        first, second = (
            best_of(repeats(quick), one_thread, *call, time=length, shadow=None, **options)[0]
            for length in (short, long)
        )
        return second - first

    single = added_seconds(ssa.steady_state, TWO_GENE, "pAB")
    rows = [{"run": "single", "CPU s": single, "single runs": 1}]
    for method in ("cfd", "crn"):
        # A sensitivity also makes a single run of the same length, for the mean.
        pair = added_seconds(ssa.sensitivity, TWO_GENE, "pAB", "k_r", method=method) - single
        rows.append({"run": f"{method} pair", "CPU s": pair, "single runs": pair / single})
    table(
        "A coupled pair against a single run",
        f"two_gene, k_r, `shadow=None`, one thread: the cost of `time={long:g}` less that of "
        f"`time={short:g}`, each the best of {repeats(quick)}. The plain run that a sensitivity "
        "makes for its mean is subtracted. The target is at most 3 single runs.",
        rows,
    )


def overhead(quick):
    shrink = 30 if quick else 1
    calls = [
        ("two_gene", TWO_GENE, "pAB", {"time": 4e6 / shrink}),
        ("two_gene", TWO_GENE, "pAB > 80", {"time": 4e6 / shrink}),
        ("two_gene", TWO_GENE, "sin(pAB)", {"atol": 4e-4 * shrink**0.5}),
        ("focusing", ssa.examples.focusing(), "R", {"time": 3e5 / shrink}),
        ("chain of 200", chain(200), "X200 > 12", {"time": 2e4 / shrink}),
        ("chain of 200", chain(200), "X200 > 12", {"rtol": 3e-2 * shrink**0.5}),
    ]
    rows = []
    for name, model, output, length in calls:
        call = (repeats(quick), one_thread, ssa.steady_state, model, output)
        (plain, _), (auto, result) = (best_of(*call, shadow=s, **length) for s in (None, "auto"))
        ((keyword, value),) = length.items()
        rows.append(
            {
                "model": name,
                "output": output,
                "run": f"{keyword}={value:g}",
                "None, CPU s": plain,
                "auto, CPU s": auto,
                "ratio": auto / plain,
                "variance reduction": result[output].variance_reduction,
            }
        )
    table(
        "What the automatic shadow function costs where it cannot shorten the run",
        f"Runs of fixed length, and outputs that no basis suits; one thread, best of "
        f"{repeats(quick)}. The target is a ratio of at most 1.5 on a run of a second or more.",
        rows,
    )


def memory(quick):
    length, rows = 5e4 if quick else 2e6, []
    for shadow in (None, "auto"):
        call = (one_thread, ssa.steady_state, TWO_GENE, "pAB")
        peaks = {
            f"time={end:g}, MB": measure.peak_megabytes(*call, time=end, shadow=shadow)
            for end in (length, 10 * length)
        }
        rows.append({"shadow": shadow, **peaks})
    table(
        "Peak memory against run length",
        "The mean of pAB in two_gene, on one thread, each in a fresh process. Python is included. "
        "The target is the same peak at both lengths, under 300 MB.",
        rows,
    )


def threads(quick):
    length = 3e5 if quick else 2e7
    options = {"time": length, "shadow": None, "seed": 1, "progress": False}
    call = (repeats(quick), ssa.steady_state, TWO_GENE, "pAB")
    (one, first), (two, second) = (
        best_of(*call, threads=count, clock=time.perf_counter, **options) for count in (1, 2)
    )
    same = first.to_dict() == second.to_dict()
    table(
        "One thread against two",
        f"Wall time of two_gene with `time={length:g}` and `shadow=None`; best of "
        f"{repeats(quick)}. The target is a speed-up of 1.8.",
        [{"1 thread, s": one, "2 threads, s": two, "speed-up": one / two, "same bits": same}],
    )
    if not same:
        raise SystemExit("one seed gave different results on 1 and 2 threads")


def serial_row(options):
    options = {"seed": 1, "threads": 1, "max_events": 1e11, **options}
    call = (ssa.steady_state, TWO_GENE, "pAB")
    reports, start = [0.0], time.perf_counter()

    def note(phase, fraction, events):
        if phase != "run":
            reports.append(time.perf_counter() - start)

    whole, result = timed(*call, progress=note, clock=time.perf_counter, **options)
    loose, _ = best_of(3, *call, progress=False, clock=time.perf_counter, **options | {"rtol": 0.5})
    # A loose call stops after the first stage, but a tight one may spend more on its fit.
    first = min(max(loose, reports[-1] + REPORT_PERIOD / 2), whole)
    groups = max(result.replicas // GROUP, 1)
    rest = (whole - first) / min(groups, 64)
    low, high = whole / (first + rest), whole / (first / FIRST_GROUPS + rest)
    return {
        "shadow": options["shadow"],
        "rtol": options["rtol"],
        "whole call, s": whole,
        "first part, s": first,
        "serial share": f"{first / whole:.1%}",
        "groups": groups,
        "projected speed-up on 64 cores": f"{low:.1f} to {high:.1f}",
        "warnings": measure.warning_codes(result),
    }


def serial(quick):
    long = [("auto", 5e-5), (None, 5e-3)] if quick else [("auto", 2e-6), (None, 1e-3)]
    calls = [("auto", 1e-4), (None, 1e-2), *long]
    table(
        "The serial share",
        "Wall time of the two-gene mean on one thread, one run each. The first part is the pilot, "
        f"the fit and the first stage, which have {FIRST_GROUPS} groups of replicas. It is the "
        "longer of a call at `rtol=0.5` and the time until `progress` reports the run, which is "
        f"known to {REPORT_PERIOD / 2} s. The projection is Amdahl's law, with the first part on "
        f"1 to {FIRST_GROUPS} cores and the rest on a core for each group. It is rough: the fit's "
        "matrix products use more cores than that, and a run gains its groups in stages.",
        [serial_row({"shadow": shadow, "rtol": rtol}) for shadow, rtol in calls],
    )


if __name__ == "__main__":
    measure.main(__doc__, [size, coupling, overhead, memory, threads, serial])
