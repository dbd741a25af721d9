"""BioNetGen networks against bngsim: rates, mean time courses, and the cost of loading.

Run as `python benches/bionetgen.py`. It reads the `.net` files in ../shared/published.
"""

import warnings

import bngsim
import numpy as np
from folders import MODELS, SHARED
from measure import best_of, load_quietly, main, one_thread, peak_megabytes, table

import shadowssa as ssa

PUBLISHED = SHARED / "published"
OUR_OWN = MODELS / "signal.net"
END_TIMES = {
    OUR_OWN: 20,
    PUBLISHED / "CaOscillate_Sat.net": 2,
    PUBLISHED / "motor.net": 0.1,
    PUBLISHED / "tcr_signaling.net": 5,
    PUBLISHED / "gene_bursts.net": 10_000,
    PUBLISHED / "egfr_net.net": 0.02,
}


def rates(quick):
    generator, rows = np.random.default_rng(1), []
    for file in [OUR_OWN, *sorted(PUBLISHED.glob("*.net"))]:
        if quick and file.stat().st_size > 200_000:
            continue
        model = load_quietly(file)
        counts = generator.integers(2, 500, len(model.species)).astype(float)
        moved = model.with_values(dict(zip(model.species, counts, strict=True)))
        ours = np.array(moved._network.evaluate([r.propensity for r in model.reactions]))
        theirs = bngsim.Model.from_net(file).propensities(counts)
        gap = np.abs(ours - theirs) / np.maximum(np.maximum(ours, theirs), 1e-300)
        rows.append({"File": file.name, "Reactions": len(ours), "Largest gap": float(gap.max())})
    table("Rates", "The relative gap between the two propensities, in a random state.", rows)


def their_paths(file, counts, times, replicas):
    """Replicas by times by species."""
    model = bngsim.Model.from_net(file)
    simulator, paths = bngsim.Simulator(model, method="ssa"), []
    for seed in range(1, replicas + 1):
        model.reset()
        model.set_state(np.array(counts, dtype=float))
        paths.append(np.array(simulator.run((0, times[-1]), len(times), seed=seed).species))
    return np.array(paths)


def courses(quick):
    replicas, rows = 40 if quick else 300, []
    for file, end in END_TIMES.items():
        model, times = load_quietly(file), np.linspace(0, end, 6)
        paths = one_thread(ssa.simulate, model, times, replicas=replicas)
        ours = np.stack([paths[name] for name in model.species], axis=2)
        theirs = their_paths(file, list(model.species.values()), times, replicas)
        variance = ours.var(axis=0, ddof=1) + theirs.var(axis=0, ddof=1)
        # The mean of a species that is hardly ever there is far from normal.
        usable = variance * replicas > 20
        z = (ours - theirs).mean(axis=0)[usable] / np.sqrt(variance[usable] / replicas)
        rows.append(
            {
                "File": file.name,
                "Means compared": len(z),
                "RMS of z": float(np.sqrt(np.mean(z**2))),
                "Largest z": float(np.abs(z).max()),
            }
        )
    method = (
        f"Each species at five times, from {replicas} paths by each simulator. z is the gap "
        "between the means in standard errors. Agreement gives an RMS near 1, loosely, as the "
        "means are correlated, and a largest z under about 4."
    )
    table("Mean time courses", method, rows)


def their_load(file):
    bngsim.Model.from_net(file)


def loading(quick):
    rows = []
    for name in ["egfr_net"] if quick else ["egfr_net", "BCR", "fceri_gamma2"]:
        file = PUBLISHED / f"{name}.net"
        (ours, model), (theirs, _) = best_of(3, load_quietly, file), best_of(3, their_load, file)
        rows.append(
            {
                "File": file.name,
                "Reactions": len(model.reactions),
                "Seconds": ours,
                "bngsim's": theirs,
                "Ratio": ours / theirs,
                "Peak MB": peak_megabytes(load_quietly, file),
                "bngsim's peak MB": peak_megabytes(their_load, file),
            }
        )
    method = "CPU seconds, the best of three. Memory is that of a process with both imported."
    table("Loading", method, rows)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Legacy/deprecated")  # bngsim's advice against Sat and Hill
    main(__doc__, [rates, courses, loading], ["bngsim"])
