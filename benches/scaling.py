"""How cost scales: with the size of a network, coupling, shadow functions, length and threads.

Run as `python benches/scaling.py [SECTION ...] [--quick]`, on an idle machine with two cores or
more. It takes about six minutes.
"""

import time
from itertools import pairwise

import measure
from measure import best_of, one_thread, table

import shadowssa as ssa

TWO_GENE = ssa.examples.two_gene()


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


if __name__ == "__main__":
    measure.main(__doc__, [size, coupling, overhead, memory, threads])
