"""Files of kinds that are easy to misread, each with its right value."""

import json

import pytest
from folders import FAULTS
from model_files import laws, rates
from stationary import exact_means

import shadowssa as ssa
from shadowssa import ModelError, ModelWarning
from shadowssa.cli import main

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ModelWarning")


def load(name, **options):
    return ssa.load(FAULTS / name, **options)


def test_one_gene_stays_one_gene():
    copies, mean, square = exact_means(load("net_law_gene.ant"), ["G > 1", "M", "M^2"])
    assert copies == 0
    assert square / mean - mean == pytest.approx(1.5594, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "output", "expected"),
    [
        ("net_law_sites.ant", "B > 10", 0),
        ("net_law_sites.ant", "B^2", 81.9),
        ("net_law_feedback.ant", "P", 5.990645),
        ("expanded_dimer.ant", "B", 3.165491),
    ],
)
def test_a_net_law_has_the_right_means(name, output, expected):
    assert exact_means(load(name), [output]) == pytest.approx([expected], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "output", "expected"),
    [
        ("named_power.ant", "C", 1.2),
        ("bng_function_dimer.xml", "S1", 4.869929),
        ("flux.ant", "f", 0.5),
    ],
)
def test_a_power_of_a_reactant_has_the_right_means(name, output, expected):
    with pytest.warns(ModelWarning, match="cannot react with itself"):
        model = load(name)
    assert exact_means(model, [output]) == pytest.approx([expected], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "scale", "output", "expected"),
    [
        ("copasi_nM_zero_start.xml", "units", "X", 12.044),
        ("biocrnpyler_zero_start.xml", 1e6, "M", 10),
    ],
)
def test_a_file_in_concentrations_that_starts_at_zero_asks_for_a_scale(
    name, scale, output, expected
):
    with pytest.raises(ModelError, match=f"far below one molecule.*{output}.*scale=N"):
        load(name)
    assert exact_means(load(name, scale=scale), [output]) == pytest.approx([expected], abs=5e-4)


def test_a_declared_unit_is_named_and_can_be_followed(capsys):
    with pytest.warns(ModelWarning, match='1e-21 mole.*scale="units"'):
        assert load("zeptomole.ant").species["A"] == 10
    with pytest.warns(ModelWarning, match="rounded to 6022"):
        model = load("zeptomole.ant", scale="units")
    total, (to_b, to_a) = model.species["A"], rates(model, A=1, B=1)
    assert total * to_b / (to_b + to_a) == pytest.approx(4014.7, abs=0.05)
    assert (
        main(["check", str(FAULTS / "copasi_nM_zero_start.xml"), "--scale", "units", "--json"]) == 0
    )
    assert json.loads(capsys.readouterr().out)["sizes"]["scale"] == pytest.approx(6.02214076e14)


def test_a_count_that_falls_below_zero_is_named():
    with pytest.warns(ssa.ReliabilityWarning, match="negative_count: S fell below 0"):
        assert not ssa.simulate(load("negative_count.ant"), [0, 10], seed=1).reliable
    assert ssa.simulate(load("negative_count.ant"), [0, 10], "P", seed=1).reliable


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("zero_dim_rate.xml", [9]),
        ("l1_Pi.xml", [300]),
        ("l1_long_integer.xml", [3 * 3e22]),
        ("l1_massi.xml", [18]),
        ("and_one_argument.xml", [1]),
        ("import_name.ant", [2, 0]),
        ("block_comment.ant", [3, 0]),
        ("colour.ant", [1, 0]),
        ("root1.ant", [3, 0]),
        ("antimony_2_14.ant", [10, 0]),
    ],
)
def test_the_first_rates(name, expected):
    assert rates(load(name)) == expected


def test_a_document_with_no_level_keeps_its_stoichiometry():
    assert laws(load("no_level.xml")) == [("k X ->", "k")]


@pytest.mark.parametrize("ending", ["", "\nunit u = 1 mole"])
def test_a_unit_line_does_not_change_the_meaning_of_antimony(ending):
    def read(name):
        return ssa.loads((FAULTS / name).read_text() + ending)

    assert laws(read("dna.ant")) == [("DNA -> DNA + M", "DNA"), ("M ->", "M")]
    with pytest.warns(ModelWarning, match="line 3: species A is declared again"):
        assert read("redeclared.ant").species == {"A": 20, "B": 0}
    with pytest.raises(ModelError, match=r"line 3: '2E\+2B' is ambiguous"):
        read("two_E.ant")
    with pytest.raises(ModelError, match=r"line 4: .*'f' .* already a defined function"):
        read("function_twice.ant")
