"""Independent cells from the steady state."""

import numpy as np
import pytest
from scipy import stats
from switches import PROMOTER, paced
from verdicts import doubted

import shadowssa as ssa
from shadowssa.cli import main

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ReliabilityWarning")

UNLIKELY = 1e-4


def assert_share(chosen, true):
    assert stats.binomtest(int(chosen.sum()), len(chosen), true).pvalue > UNLIKELY


def test_cells_of_schlogl_are_in_the_mode_that_no_path_reaches(models):
    model = ssa.load(models / "schlogl.ant")
    upper = ssa.steady_state(model, "X > 250", seed=1)["X > 250"].value
    assert upper == pytest.approx(0.78, abs=0.01)
    assert_share(ssa.sample(model, 4000, "X", seed=1)["X"] > 250, upper)


def test_cells_of_a_cascade_are_independent_and_poisson():
    steps = "".join(f"S{i} => S{i + 1}; S{i}\nS{i} = 0\n" for i in range(4))
    cells = ssa.sample(ssa.loads(f"=> S0; 50\n{steps}S4 => ; S4\nS4 = 0"), 3000, seed=1)
    for count in 40, 50, 60:
        assert_share(cells["S4"] <= count, stats.poisson.cdf(count, 50))
    assert stats.pearsonr(cells["S4"], cells["S3"]).pvalue > UNLIKELY
    assert stats.pearsonr(cells["S4"][1:], cells["S4"][:-1]).pvalue > UNLIKELY


def test_cells_of_a_switch_that_no_truncation_holds_are_in_their_shares():
    cells = ssa.sample(ssa.loads(paced(PROMOTER)), 1000, ["X", "G"], seed=1)
    assert len(cells.modes) == 2
    assert_share(cells["G"] == 1, 0.25)
    assert_share(cells["X"][cells["G"] == 1] <= 65, stats.poisson.cdf(65, 65))


def test_cells_of_a_network_that_never_settles_are_in_doubt():
    _, messages = doubted(ssa.sample, ssa.loads("=> X; 10; X = 0"), 10, max_events=1e6)
    assert "drifting" in messages


@pytest.mark.parametrize(
    ("cells", "output", "cause"),
    [(0, "S", "cell"), (10**9, "S", "limit"), (5, "cv(S)", "statistic")],
)
def test_a_bad_question_names_its_cause(cells, output, cause):
    with pytest.raises(ssa.ModelError, match=cause):
        ssa.sample(ssa.examples.birth_death(), cells, output)


def test_cells_are_repeatable_tabled_drawn_and_saved(tmp_path):
    cells = ssa.sample(ssa.examples.toggle(), 200, seed=1, threads=2)
    assert cells == ssa.sample(ssa.examples.toggle(), 200, seed=1, threads=1)
    np.testing.assert_array_equal(cells.to_pandas()["U"], cells["U"])
    bars = cells.plot(tmp_path / "cells.png").axes[0].patches
    assert sum(bar.get_height() for bar in bars) == 200
    cells.save(tmp_path / "saved.json")
    assert ssa.load_result(tmp_path / "saved.json") == cells


def test_the_command_writes_a_row_for_each_cell(tmp_path):
    assert main(["sample", "birth_death", "-n", "30", "--csv", str(tmp_path / "cells.csv")]) == 0
    assert len((tmp_path / "cells.csv").read_text().splitlines()) == 31
