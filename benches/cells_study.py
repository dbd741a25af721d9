"""Fits to single cells: how often their intervals hold the truth, and how long they take.

    python benches/cells_study.py [coverage speed scaling] [--quick]

MODELS=feedback picks cases of the coverage by a regular expression.
"""

from functools import cache, partial

import cells
import numpy as np
import pandas as pd
from cells import CELLS, EXPORT, FEEDBACK, RATES, TELEGRAPH
from measure import best_of, is_picked, main, one_thread, table, timed

import shadowssa as ssa

SIZE = 1000  # cells in a data set
TWO_GENE = ssa.examples.two_gene()


def captured_telegraph(truth, random):
    (held,) = cells.draw(cells.poisson_beta(150, **truth), SIZE, random)
    return {"M": random.binomial(held, 0.3)}


def repressed(truth, random):
    return {"P": cells.draw(cells.feedback(**truth), SIZE, random)[0]}


def exported(truth, random):
    nuclear, cytoplasmic = cells.draw(cells.export(**truth), SIZE, random)
    return {"nuclear": nuclear, "cytoplasmic": cytoplasmic}


@cache
def started_at_its_means(**truth):
    model = TWO_GENE.with_values(truth)
    means = one_thread(ssa.steady_state, model, rtol=1e-2)
    return model.with_values({name: round(means[name].value) for name in model.species})


def two_gene(truth, random):
    """Each cell is the end of a path of five relaxation times, which starts near the means."""
    model, names = started_at_its_means(**truth), ["mA", "pB", "pAB"]
    seed = int(random.integers(2**32))
    paths = one_thread(ssa.simulate, model, [350], names, replicas=SIZE, seed=seed)
    return {name: paths[name][:, 0] for name in names}


CASES = {  # the data sets, their maker, the true values, the model to start from, and keywords
    "telegraph with capture": (
        200,
        captured_telegraph,
        {"kon": 0.8, "koff": 2.0, "ksyn": 40.0},
        TELEGRAPH,
        {"capture": 0.3},
    ),
    "feedback": (200, repressed, {"kon": 0.6, "kb": 0.08, "ksyn": 25.0}, FEEDBACK, {}),
    "nuclear and cytoplasmic": (200, exported, {"kburst": 2.0, "b": 1.5, "kout": 1.6}, EXPORT, {}),
    "two_gene by moments": (
        60,
        two_gene,
        {"k_r": 1.0, "k_p": 1.0, "k_3": 0.02},
        TWO_GENE.with_values({"k_r": 1.4, "k_p": 0.7, "k_3": 0.03}),
        {"method": "moments"},
    ),
}


def coverage(quick):
    rows = []
    for name in filter(is_picked, CASES):
        sets, make, truth, model, keywords = CASES[name]
        seconds, fits = 0.0, []
        for seed in range(3 if quick else sets):
            data = make(truth, np.random.default_rng(seed))
            taken, fit = timed(one_thread, ssa.fit, model, data, truth, seed=seed, **keywords)
            seconds, fits = seconds + taken, [*fits, fit]
        shares = {
            key: np.mean([fit[key].ci[0] <= true <= fit[key].ci[1] for fit in fits])
            for key, true in truth.items()
        }
        rows.append(
            {
                "Case": name,
                "Data sets": len(fits),
                "Covered": ", ".join(f"{key} {share:.1%}" for key, share in shares.items()),
                "In all": f"{np.mean([*shares.values()]):.1%}",
                "Reliable": sum(fit.reliable for fit in fits),
                "p < 0.05": sum(fit.p_value < 0.05 for fit in fits),
                "Seconds for a fit": seconds / len(fits),
            }
        )
    table("Coverage", f"95% profile intervals, from data sets of {SIZE:,} cells.", rows)


def speed(quick):
    histograms = pd.read_csv(CELLS / "stochasticgene_hct116.csv")
    myc = histograms[histograms["gene"] == "MYC"]
    gal10 = pd.read_csv(CELLS / "fu2022_gal10.csv").query("dataset == 2 and phase == 'G1'")
    gal10 = gal10["count"].value_counts().rename("cells").reset_index()
    rows, repeats = [], 1 if quick else 3
    for name, data, copies in ("MYC", myc, 2), ("GAL10 in G1", gal10, 1):
        counts, weights = data["count"].to_numpy(), data["cells"].to_numpy()

        def cost(*rates, counts=counts, weights=weights, copies=copies):
            return -weights @ np.log(cells.poisson_beta(counts.max() + 1, *rates, copies)[counts])

        model = TELEGRAPH.with_values({"N": copies})
        start = [model.parameters[rate] for rate in RATES]
        theirs, (_, least, _) = best_of(repeats, cells.scipy_fit, cost, start)
        call = (ssa.fit, model, data, RATES)
        ours, fit = best_of(repeats, one_thread, *call, observe={"count": "M"}, weights="cells")
        rows.append(
            {
                "Data": name,
                "SciPy": theirs,
                "shadowssa": ours,
                "Ratio": theirs / ours,
                "Gain in log-likelihood": fit.log_likelihood + least,
            }
        )
    method = (
        "CPU seconds for three rates and their profile intervals, from the same start. SciPy runs "
        "L-BFGS-B once on the Poisson-beta formula; shadowssa also tries six further starts."
    )
    table("A telegraph fit", method, rows)


def scaling(quick):
    random = np.random.default_rng(1)
    distribution = cells.poisson_beta(150, kon=0.8, koff=2.0, ksyn=40.0)
    fit = partial(one_thread, ssa.fit, TELEGRAPH, parameters=RATES, each="M")

    def seconds(genes, size):
        data = {f"gene {i}": cells.draw(distribution, size, random)[0] for i in range(genes)}
        return best_of(1 if quick else 3, fit, data=data)[0]

    genes = 3 if quick else 30
    sizes = [(genes, 1000), (10 * genes, 1000), (genes, 10_000), (genes, 100_000)]
    times = [seconds(*size) for size in sizes]
    rows = [
        {"Genes": genes, "Cells": size, "Seconds": taken, "Ratio to the first": taken / times[0]}
        for (genes, size), taken in zip(sizes, times, strict=True)
    ]
    table("Many genes, and many cells", "CPU seconds for telegraph fits with intervals.", rows)


if __name__ == "__main__":
    main(__doc__, [coverage, speed, scaling], ["scipy"])
