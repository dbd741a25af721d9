"""The modes that a truncation finds: their weights, their lifetimes, and how they are shown."""

import numpy as np
import pytest
from folders import FAULTS, MODELS
from scipy.special import softmax
from switches import PROMOTER, climbing_time
from verdicts import assert_holds

import shadowssa as ssa

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ReliabilityWarning")


def rise(x):
    return 0.03 * x * (x - 1) / 2 + 200


def fall(x):
    return 1e-4 * x * (x - 1) * (x - 2) / 6 + 3.5 * x


@pytest.fixture(scope="module")
def schlogl():
    return ssa.steady_state(ssa.load(MODELS / "schlogl.ant"), "X", seed=1)


def test_the_modes_of_schlogl_have_the_weights_and_lifetimes_of_its_formulas(schlogl):
    counts = np.arange(1000)
    law = softmax(np.append(0, np.cumsum(np.log(rise(counts) / fall(counts + 1)))))
    valley = 100 + law[100:500].argmin()
    upper, lower = schlogl.modes
    assert upper.state == {"X": law.argmax()}
    assert lower.state == {"X": law[:valley].argmax()}
    assert abs(lower.weight.value - law[:valley].sum()) < 2 * law[valley]
    assert upper.weight.value + lower.weight.value == pytest.approx(1)
    climb = climbing_time(rise, fall, int(upper.state["X"]))
    assert lower.lifetime.value == pytest.approx(climb, rel=1e-3)


@pytest.mark.parametrize("estimator", [ssa.steady_state, ssa.distribution])
def test_a_slow_promoter_lasts_as_its_rates_say(estimator):
    off, on = estimator(ssa.loads(PROMOTER), "floor(X*X/(1 + X))", seed=1).modes
    assert (off.state["G"], on.state["G"]) == (0, 1)
    assert_holds(off.weight, 0.75)
    assert_holds(on.lifetime, 1 / 3e-9)


@pytest.mark.parametrize("model", [ssa.examples.birth_death(), ssa.examples.focusing()])
def test_one_mode_is_not_listed(model):
    result = ssa.steady_state(model, seed=1)
    assert result.modes == []
    assert "lifetime" not in str(result)


@pytest.mark.parametrize(
    ("name", "output", "stationary", "lingering"),
    [("pulse_bistable", "X", 2.00004, 594), ("sizer_stuck", "P", 1000, 21.7)],
)
def test_a_mode_that_holds_the_paths_but_not_the_steady_state_is_noted(
    name, output, stationary, lingering
):
    result = ssa.steady_state(ssa.load(FAULTS / f"{name}.ant"), output, seed=1)
    assert result[output].value == pytest.approx(stationary, rel=1e-5)
    (note,) = [note for note in result.notes if "Paths from the initial state stay" in note]
    assert float(note.rstrip(".").rpartition(" is ")[2]) == pytest.approx(lingering, rel=0.01)


def test_modes_are_printed_tabled_drawn_and_saved(schlogl, tmp_path):
    assert f"X = {schlogl.modes[0].state['X']:.0f}" in str(schlogl)
    assert "lifetime" in schlogl._repr_html_()
    assert list(schlogl.modes.to_pandas()["weight"]) == [m.weight.value for m in schlogl.modes]
    weights, lifetimes = schlogl.modes.plot(tmp_path / "modes.png").axes
    assert (len(weights.containers), len(lifetimes.containers)) == (2, 2)
    schlogl.save(tmp_path / "saved.json")
    assert ssa.load_result(tmp_path / "saved.json").modes == schlogl.modes
