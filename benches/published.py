"""Published and slowly relaxing models at the default settings, on one thread.

Run as `python benches/published.py [SECTION ...] [--quick]`, with the `peers` extra installed. It
reads the models in ../shared and takes about 25 minutes. MODELS, a regular expression, picks some
of them. With BASELINE, a folder from which another build of shadowssa can be imported, that build
runs too, with its own default budget.
"""

import json
import math
import os
import resource
import statistics
import subprocess
import sys
import time
import warnings
from pathlib import Path

import measure
from folders import SHARED
from measure import interval, is_picked, load_quietly, one_thread, table, timed, warning_codes

import shadowssa as ssa

CORES = 16
WORTH_MANY_CORES = 5  # seconds
LOOSE = {"rtol": 1e-2}
PUBLISHED = {
    "autoreg": ("published/autoreg.xml", "P2", {}),
    "motivating": ("published/motivating.xml", "S78", LOOSE),
    "heat_shock": ("published/heat_shock.xml", "S20", {"rtol": 2e-2}),
    "multisite2": ("published/multisite2.xml", "A1P", {}),
    "degu": ("published/*240*", "AprE", {}),
    "queueing": ("published/*405*", "species_1", {}),
    "futile_cycle": ("published/samoilov*", "Obs_X_star", {}),
    "gpcr": ("published/*637*", "Gbg", {}),
    "gene_bursts": ("published/gene_bursts.net", "S2", {}),
    "repressilator": ("biomodels/*012*", "PX", {}),
    "circadian": ("biomodels/*035*", "R", {}),
    "ras_camp": ("biomodels/*478*", "cAMP", {"rtol": 2e-2}),
    "atc": ("published/*586*", "A", {"rtol": 5e-2}),
    "hiv": ("published/*573*", "V", {}),
    "calcium": ("published/*329*", "c", LOOSE),
    "tcr_signaling": ("published/tcr*", "S15", {}),
    "egfr_net": ("published/egfr_net.net", "Sos_act", LOOSE),
    "multisite_phos": ("published/multisite_phos.net", "S1P", {}),
}
SCALES = {"329": 6.022e14}  # molecules to the unit, for the BioModels that are in concentrations
HARD = {
    name: (f"models/{name}.ant", output, {})
    for name, output in [
        ("slow_promoter", "P"),
        ("abundant_protein", "P"),
        ("abundant_dimer", "Q"),
        ("stiff_binding", "D"),
        ("switch_reporter", "D"),
        ("two_gene", "pAB"),
    ]
}


def picked(cases):
    for name, (pattern, output, keywords) in cases.items():
        if is_picked(name):
            yield name, next(SHARED.glob(pattern)), output, keywords


def scale_of(path):
    return next((scale for number, scale in SCALES.items() if number in path.name), None)


def load(path):
    return load_quietly(path, scale=scale_of(path))


def in_a_child(path, output, keywords, **environment):
    """The mean from a process of its own, or None if that build refuses the model."""
    command = [sys.executable, __file__, "--child", str(path), output, json.dumps(keywords)]
    ran = subprocess.run(command, env=os.environ | environment, capture_output=True, check=False)
    return json.loads(ran.stdout) if ran.returncode == 0 else None


def child(path, output, keywords):
    warnings.simplefilter("ignore")
    model, start = load(path), time.perf_counter()
    seconds, result = timed(one_thread, ssa.steady_state, model, output, **keywords)
    saved = sum(float(note.split()[-2]) for note in result.notes if "cores would save" in note)
    report = {"seconds": seconds, "on many cores": time.perf_counter() - start - saved}
    print(json.dumps(report | {"mean": summary(result, output)}))


def summary(result, output):
    return f"{interval(result[output].value, result[output].half_width)}; {warning_codes(result)}"


def baseline(path, output, keywords):
    if "BASELINE" not in os.environ:
        return {}
    other = in_a_child(path, output, keywords, PYTHONPATH=os.environ["BASELINE"])
    if other is None:
        return {"Baseline": "refused"}
    return {"Baseline s": other["seconds"], "Baseline": other["mean"]}


def on_many_cores(path, output, keywords, result):
    """The seconds that the same call would take, with its work cut as for that many."""
    again = in_a_child(path, output, keywords, SHADOWSSA_CORES=str(CORES))
    if "timeout" not in keywords and again["mean"] != summary(result, output):
        raise SystemExit(f"{path.name} gave another result when its work was cut differently")
    return again["on many cores"]


def bngsim_rate(path, events_per_time):
    """Events per second along one path from the initial state. NaN if bngsim cannot run it."""
    import bngsim

    reader = bngsim.Model.from_net if path.suffix == ".net" else bngsim.Model.from_sbml
    span, seconds = 1e4 / events_per_time, 0.0
    try:
        simulator = bngsim.Simulator(reader(str(path)), method="ssa", codegen=False)
        while seconds < 0.3 and span * events_per_time < 1e9:
            span *= 2
            seconds, result = timed(simulator.run, (0, span), 2, seed=1, start="initial", timeout=9)
    except Exception:  # It raises classes of its own, and some of libSBML's.
        return math.nan
    return result.solver_stats["n_steps"] / seconds


def plain_half_width(path, result, output, seconds):
    """That of a plain average of as many events as bngsim fires in this time, with no burn-in."""
    mean = result[output]
    # The plain interval of short replicas is about the output's standard deviation.
    is_short = mean.evidence == "short paths"
    model_time = 8 * result.relaxation_time if is_short else result.time
    events_per_time = result.events / (result.time + result.replicas * result.burn_in)
    affordable_time = seconds * bngsim_rate(path, events_per_time) / events_per_time
    return mean.plain.half_width * math.sqrt(model_time / affordable_time)


def mean_row(name, path, output, keywords):
    seconds, result = timed(one_thread, ssa.steady_state, load(path), output, **keywords)
    mean = result[output]
    row = {"Model": name, "Mean": f"{mean}", "Seconds": seconds, "Warnings": warning_codes(result)}
    row["Evidence"] = mean.evidence
    if mean.evidence not in (None, "exact") and path.suffix != ".ant" and not scale_of(path):
        row["Over plain"] = mean.half_width / plain_half_width(path, result, output, seconds)
    if seconds > WORTH_MANY_CORES:
        row[f"{CORES} cores"] = seconds / on_many_cores(path, output, keywords, result)
    row["Shadow function"] = result.shadow
    row |= baseline(path, output, keywords)
    print(row, file=sys.stderr, flush=True)
    return row


def sensitivity_row(name, path, output, keywords):
    model = load(path)
    seconds, result = timed(one_thread, ssa.sensitivity, model, output, **keywords)
    entries = [result.elasticity(output, parameter) for parameter in model.parameters]
    row = {"Model": name, "Seconds": seconds, "Parameters": len(entries)}
    row["Reliable"] = sum(entry.reliable for entry in entries)
    row["Median half-width"] = statistics.median(entry.half_width for entry in entries)
    row["Methods"] = ", ".join(sorted(set(result.methods.values())))
    row["Peak MB so far"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    row["Warnings"] = warning_codes(result)
    print(row, file=sys.stderr, flush=True)
    return row


def budget(quick):
    return {"timeout": 3} if quick else {}


def means(quick):
    rows = [mean_row(*case[:3], case[3] | budget(quick)) for case in picked(PUBLISHED)]
    method = (
        "CPU seconds of a default call, or at the looser rtol that PUBLISHED gives. Over plain is "
        "our half-width over that of a plain average in the same time, at bngsim's event rate, "
        "projected from the variance in our run. The "
        f"speed-up on {CORES} cores is projected from the longest task of each parallel stage."
    )
    table("Means of published models", method, rows)


def sensitivities(quick):
    rows = [sensitivity_row(*case[:3], budget(quick)) for case in picked(PUBLISHED)]
    table("Their sensitivities", "Every parameter, at the default settings.", rows)


def hard(quick):
    import peers

    limit = 1e7 / peers.peer_speed(peers.Rebop, "two_gene", quick).events_per_second
    method = f"The target is the time of 10 million rebop two-gene events, {limit:.2f} s"
    cases = list(picked(HARD))
    table("Slowly relaxing models", f"{method}.", [mean_row(*case) for case in cases])
    rows = [sensitivity_row(*case) for case in cases]
    table("Their sensitivities", f"{method}, ten times over.", rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        child(Path(sys.argv[2]), sys.argv[3], json.loads(sys.argv[4]))
    else:
        measure.main(__doc__, [hard, means, sensitivities], ["bngsim", "rebop"])
