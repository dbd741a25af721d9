"""The Discrete Stochastic Model Test Suite (Evans, Gillespie and Wilkinson, 2008).

The suite asks for |Z| < 3 and |Y| < 5 at each time. Among its 4,000 points a correct simulator
misses a few, in runs, as the times of a case share their paths. So at most 1% of all points may
miss, and none by more than half of the bound again.
"""

import functools
import os
from unittest import mock

import numpy as np
import pytest

import shadowssa as ssa

REPLICAS = {"lanes": 10_000, "rejection": 2_000}
LONG = ["00005", "00023"]  # with a hundred times the events of the others
LEVELS = ["l2v4", "l3v1"]
CASES = [f"{n:05}" for n in range(1, 40)]

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ModelWarning")


def load(shared, case, level):
    return ssa.load(shared / "dsmts" / case / f"{case}-sbml-{level}.xml")


@functools.cache  # where both levels give the same model, the seed gives the same paths
def scores(shared, case, model, kernel):
    """Each |Z| and |Y| as a fraction of its bound."""
    path = shared / "dsmts" / case / f"{case}-results.csv"
    truth = np.genfromtxt(path, delimiter=",", names=True, deletechars="")
    names = [column.removesuffix("-mean") for column in truth.dtype.names if "-mean" in column]
    replicas = 200 if kernel == "rejection" and case in LONG else REPLICAS[kernel]
    with mock.patch.dict(os.environ, SHADOWSSA_KERNEL=kernel):
        paths = ssa.simulate(model, truth["time"], names, replicas=replicas, seed=int(case))
    assert paths.kernel.startswith(kernel)
    found = []
    for name in names:
        errors, sd = paths[name] - truth[f"{name}-mean"], truth[f"{name}-sd"]
        assert not errors[:, sd == 0].any()
        standard = errors[:, sd > 0] / sd[sd > 0]
        z = np.sqrt(replicas) * standard.mean(axis=0)
        y = np.sqrt(replicas / 2) * ((standard**2).mean(axis=0) - 1)
        if case == "00003":  # nearly extinct: the suite exempts Y at late times
            y = y[truth["time"][sd > 0] <= 20]
        found += [abs(z) / 3, abs(y) / 5]
    return np.concatenate(found)


@pytest.mark.parametrize("kernel", REPLICAS)
@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("case", CASES)
def test_no_point_is_far_out(shared, case, level, kernel):
    assert scores(shared, case, load(shared, case, level), kernel).max() < 1.5


@pytest.mark.parametrize("kernel", REPLICAS)
@pytest.mark.parametrize("level", LEVELS)
def test_few_points_miss(shared, level, kernel):
    models = {case: load(shared, case, level) for case in CASES}
    points = np.concatenate([scores(shared, *pair, kernel) for pair in models.items()])
    assert (points >= 1).mean() < 0.01
