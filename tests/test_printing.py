"""What a result says when it is printed."""

import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import shadowssa as ssa

BIRTH_DEATH = ssa.examples.birth_death()


def exact(value, bound):
    return ssa.Estimate(value, bound / 2, bound, evidence="exact")


def prose(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize(
    ("value", "bound", "text"),
    [
        (183.580214, 7e-9, "183.58 (exact)"),
        (1 / 3, 0, "0.333333 (exact)"),
        (1 / 3, 2e-5, "0.3333 (exact)"),
        (12345678.2, 1e-6, "12345678 (exact)"),
        (-0.0, 0, "0 (exact)"),
        (3e-17, 8e-11, "0 (exact to 8e-11)"),
        (3.11e-9, 8.7e-10, "3.11e-09 (exact to 8.7e-10)"),
    ],
)
def test_an_exact_number_says_so(value, bound, text):
    assert str(exact(value, bound)) == text


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.floats(1e-30, 1e30), st.floats(1e-30, 1e30))
def test_an_exact_number_shows_its_bound_unless_three_digits_are_sure(value, bound):
    text = str(exact(value, bound))
    if text.endswith("(exact)"):
        assert float(text.split()[0]) == pytest.approx(value, rel=5.1e-3) and bound < 5.1e-3 * value
    else:
        assert float(text.split()[-1][:-1]) == pytest.approx(bound, rel=0.051, abs=0)


def test_an_exact_result_leads_with_its_numbers():
    result = ssa.steady_state(BIRTH_DEATH, ["S", "cv(S)"], seed=1)
    title, _, _, mean, noise, _, how, _ = str(result).splitlines()
    assert title == "Exact steady-state statistics of birth_death"
    assert (mean.split(), noise.split()) == (["S", "5", "5"], ["cv(S)", f"{5**-0.5:.6g}"])
    assert how == "The numbers are exact: the moment equations close, and were solved."
    assert how in result._repr_html_() and "±" not in result._repr_html_()


def test_a_simulated_result_keeps_its_machinery_for_the_last_line():
    result = ssa.steady_state(ssa.examples.two_gene(), "pAB", rtol=0.01, seed=1)
    *lines, last = str(result).splitlines()
    assert lines[0].endswith("with 95% intervals") and str(result["pAB"]) in lines[3]
    factor = re.search(r"divided the variance by about ([\d,]+)", prose(result))[1]
    assert float(factor.replace(",", "")) == pytest.approx(result["pAB"].variance_reduction, 0.05)
    for word in result.shadow, "burn-in", "seed 1":
        assert word in last and word not in " ".join(lines)


def test_a_distribution_prints_a_summary():
    found = ssa.distribution(BIRTH_DEATH.with_values({"k_s": 40050}), seed=1)
    true, lines = stats.poisson(400.5), str(found).splitlines()
    expected = [400.5, round(math.sqrt(400.5), 1), 400, *true.ppf([0.05, 0.5, 0.95])]
    assert list(map(float, lines[3].split()[1:])) == expected
    assert len(lines) < 10 and len(repr(found["S"]).splitlines()) < 10
    assert f"{len(found.values)} counts" in prose(found)


def test_a_short_distribution_of_one_output_lists_its_probabilities():
    found = ssa.distribution(BIRTH_DEATH, "S > 0", seed=1)
    assert f"{math.exp(-5):.4g}"[:6] in repr(found["S > 0"])


def test_a_model_with_no_name_is_given_none():
    model = ssa.loads("=> X; 3\nX => ; X\nX = 0")
    assert repr(model).startswith("A model of 1 species and 2 reactions\n")
    assert str(ssa.steady_state(model, seed=1)).startswith("Exact steady-state means\n")
    assert repr(BIRTH_DEATH).startswith("Model birth_death: ")
