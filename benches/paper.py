"""The paper's examples, beside its printed figures and the true values.

Run as `python benches/paper.py [SECTION ...] [--quick]`. It takes under a minute, and draws
benches/out/focusing_gain.png. Intervals are 95%, so about one in twenty misses its true value.

The paper is Milias-Argeitis, Lygeros and Khammash, "Variance reduction for steady-state simulation
and sensitivity analysis of stochastic chemical systems". Its variance ratios come from about 20
batches, so expect only their order of magnitude.
"""

from statistics import median

import measure
from folders import REFERENCE, ROOT
from matplotlib.figure import Figure
from measure import interval, one_thread, table

import shadowssa as ssa

FOCUSING_BASIS = {"degree": 3, "extra": ["log(S + 2)"]}
TWO_GENE_BASIS = ssa.Basis(degree=2, weights="uniform", points=10_000)

# Plain, then with the shadow function.
PRINTED_MOMENTS = {
    "S": ("5.0012 ± 0.008", "5 ± 7.8e-15"),
    "S^2": ("30.0241 ± 0.0721", "30 ± 1e-12"),
    "S^3": ("205.42 ± 1.219", "205 ± 3.3e-11"),
    "S^4": ("1561.5 ± 18.88", "1555.5 ± 1.05"),
}
# The variance of CRN over that of each method, by rising k_s.
PRINTED_REDUCTIONS = {
    "CFD": [5.0, 5.3, 4.0, 5.6, 21.0, 6.5, 16.7, 25.3, 6.9, 22.2, 16.6],
    "CRN+SF": [7464, 2051, 968, 735, 444, 379, 232, 475, 386, 108, 129],
}
# d ln mean / dp and its half-width, by CRN, CFD and CRN+SF.
PRINTED_SENSITIVITIES = {
    "k_r": [(2.461, 1.339), (1.048, 0.104), (0.982, 0.034)],
    "phi": [(0.025, 0.020), (0.013, 0.002), (0.013, 0.0005)],
    "k_dr": [(1.853, 11.222), (-10.246, 1.453), (-9.777, 0.232)],
    "k_p": [(1.894, 1.236), (1.020, 0.122), (0.967, 0.025)],
    "k_dp": [(0.513, 2.049), (-1.876, 0.286), (-1.888, 0.058)],
    "k_1": [(137.769, 123.344), (18.437, 8.181), (22.374, 3.383)],
    "k_2": [(21.675, 16.660), (-3.053, 1.417), (-2.785, 0.333)],
    "k_3": [(87.001, 62.754), (27.001, 4.43), (23.351, 1.704)],
    "k_4": [(8.003, 16.060), (-4.818, 0.756), (-4.597, 0.328)],
}


def shown(estimate, digits=5):
    return interval(estimate.value, estimate.half_width, digits)


def run_length(printed, quick):
    return printed // 8 if quick else printed


def three_methods(model, output, parameters, basis, **options):
    """The paper's three estimators, all by forward differences."""
    methods = {"CRN": ("crn", None), "CFD": ("cfd", None), "CRN+SF": ("crn", basis)}
    call = (ssa.sensitivity, model, output, parameters)
    return {
        name: one_thread(*call, method=method, shadow=shadow, difference="forward", **options)
        for name, (method, shadow) in methods.items()
    }


def moments(quick):
    truths, length = REFERENCE["birth_death"]["means"], run_length(5000, quick)
    # The paper's basis, less the functions of R.
    basis = ssa.Basis(**FOCUSING_BASIS)
    model = ssa.examples.birth_death()
    result = one_thread(ssa.steady_state, model, list(truths), time=length, shadow=basis)
    table(
        "Moments of a Poisson distribution",
        f"`time={length}`, monomials to degree 3 and log(S + 2). "
        f"Warnings: {measure.warning_codes(result)}.",
        [
            {
                "moment": moment,
                "true": truths[moment],
                "plain": shown(result[moment].plain),
                "plain, printed": plain,
                "shadow": shown(result[moment], 8),
                "shadow, printed": shadow,
                "error of shadow": abs(result[moment].value - truths[moment]),
            }
            for moment, (plain, shadow) in PRINTED_MOMENTS.items()
        ],
    )


def focusing(quick):
    length, basis = run_length(7600, quick), ssa.Basis(**FOCUSING_BASIS)
    truths = {
        int(k_s): truth["gain_by_forward_difference_2_percent"]
        for k_s, truth in REFERENCE["focusing"]["by_k_s"].items()
    }
    gains, rows = {}, []
    for i, (k_s, truth) in enumerate(truths.items()):
        model = ssa.examples.focusing().with_values({"k_s": k_s})
        results = three_methods(model, "R", "k_s", basis, step=0.02, time=length, seed=i + 1)
        gains[k_s] = gain = {name: r.elasticity("R", "k_s") for name, r in results.items()}
        row = {"k_s": k_s, "true": f"{truth:.4f}", **{name: shown(gain[name], 4) for name in gain}}
        for name, printed in PRINTED_REDUCTIONS.items():
            reduction = (gain["CRN"].stderr / gain[name].stderr) ** 2
            row[f"{name} reduction (printed)"] = f"{reduction:,.1f} ({printed[i]:,})"
        rows.append(row | {"warnings": measure.warning_codes(*results.values())})
    file = measure.OUT / "focusing_gain.png"
    plot_gains(gains, truths, file)
    table(
        "The gain of stochastic focusing",
        f"d ln R / d ln k_s at `time={length}`, by a forward difference of 2%, as is the true "
        "value. SF is the shadow function: monomials to degree 3 and log(S + 2). A reduction is "
        f"the variance of CRN over the method's. The plot is {file.relative_to(ROOT)}.",
        rows,
    )


def plot_gains(gains, truths, file):
    figure = Figure(figsize=(8, 7), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    styles = {"CRN": ("tab:green", -8), "CFD": ("tab:blue", 8), "CRN+SF": ("tab:red", 0)}
    upper.plot(list(truths), [-truth for truth in truths.values()], "k-", lw=1, label="true")
    for name, (colour, shift) in styles.items():
        places = [k_s + shift for k_s in gains]
        sizes = [-gain[name].value for gain in gains.values()]
        widths = [gain[name].half_width for gain in gains.values()]
        style = {"fmt": "o", "color": colour, "markersize": 3, "capsize": 2, "label": name}
        upper.errorbar(places, sizes, widths, **style)
        if name == "CRN+SF":
            errors = [size + truth for size, truth in zip(sizes, truths.values(), strict=True)]
            lower.errorbar(places, errors, widths, **style)
    upper.set(ylabel="|d ln R / d ln k_s|", title="Stochastic focusing, with 95% intervals")
    upper.legend(loc="lower right")
    lower.axhline(0, color="black", lw=1)
    lower.set(xlabel="k_s", ylabel="CRN+SF less the true value")
    file.parent.mkdir(exist_ok=True)
    figure.savefig(file, dpi=150)


def mean(quick):
    length = run_length(96_000, quick)
    bases = {
        "10,000 distinct states, as in the paper": TWO_GENE_BASIS,
        "empirical weights": ssa.Basis(degree=2),
    }
    rows = [{"fit": "printed", "plain": "64.46", "shadow": "65.31", "reduction": 2.68 / 3.5e-3}]
    for name, basis in bases.items():
        model = ssa.examples.two_gene()
        result = one_thread(ssa.steady_state, model, "pAB", time=length, shadow=basis)
        rows.append(
            {
                "fit": name,
                "plain": shown(result["pAB"].plain),
                "shadow": shown(result["pAB"]),
                "reduction": result["pAB"].variance_reduction,
                "warnings": measure.warning_codes(result),
            }
        )
    table(
        "The two-gene mean",
        f"pAB at `time={length}`, with monomials to degree 2. The true mean is "
        f"{REFERENCE['two_gene']['mean']}. The paper's table of reactions is misprinted; this is "
        "the network that gives its results. The target is a variance reduction over 400.",
        rows,
    )


def sensitivities(quick):
    model, length = ssa.examples.two_gene(), run_length(96_000, quick)
    results = three_methods(model, "pAB", None, TWO_GENE_BASIS, step=0.01, time=length)
    rows, widths = [], {}
    for name, printed in PRINTED_SENSITIVITIES.items():
        scale = model.parameters[name]
        row = {"parameter": name, "true": f"{REFERENCE['two_gene']['elasticities'][name]:.4f}"}
        for (method, result), (value, width) in zip(results.items(), printed, strict=True):
            ours = result.elasticity("pAB", name)
            pairs = {
                method: (ours.value, ours.half_width),
                f"{method}, printed": (value * scale, width * scale),
            }
            for column, pair in pairs.items():
                row[column] = interval(*pair, digits=3)
                widths.setdefault(column, []).append(pair[1])
        rows.append(row)
    rows.append({"parameter": "median half-width"} | {c: median(w) for c, w in widths.items()})
    rows.append(
        {"parameter": "warnings"} | {m: measure.warning_codes(r) for m, r in results.items()}
    )
    table(
        "The two-gene sensitivities",
        f"Elasticities of pAB at `time={length}`, by a forward difference of 1%; the true values "
        "are derivatives. The printed figures are multiplied by the parameter, to make them "
        "elasticities. The printed CRN+SF for k_1 is wrong, and those for k_dp and k_2 just miss. "
        "The target for CRN+SF is a median half-width under 0.06.",
        rows,
    )


if __name__ == "__main__":
    measure.main(__doc__, [moments, focusing, mean, sensitivities], ["matplotlib"])
