"""Declared units, and levels that show a model to be in another unit."""

import pytest
from model_files import reaction, sbml

import shadowssa as ssa
from shadowssa import ModelError, ModelWarning, SimulationError

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ModelWarning")

AVOGADRO = 6.02214076e23
BIRTH_AND_DEATH = "=> X; 20; X => ; X\n"


def in_unit(units, **more):
    definition = (
        f'<unitDefinition id="substance"><listOfUnits>{units}</listOfUnits></unitDefinition>'
    )
    text = sbml(reaction("in", "", "X", "k") + reaction("out", "X", "", "X"), **more)
    return text.replace('Amount="6"', 'Amount="0"').replace(
        "<listOfComp", f"<listOfUnitDefinitions>{definition}</listOfUnitDefinitions><listOfComp"
    )


@pytest.mark.parametrize(
    ("text", "molecules"),
    [
        (in_unit('<unit kind="mole" scale="-21"/>'), AVOGADRO * 1e-21),
        (in_unit('<unit kind="mole" scale="-20" multiplier="2.5"/>'), AVOGADRO * 2.5e-20),
        (in_unit('<unit kind="item" scale="3"/>'), 1000),
        ("unit substance = 1e-18 mole\n" + BIRTH_AND_DEATH, AVOGADRO * 1e-18),
        (
            "unit amol = 1e-18 mole; substanceOnly species X has amol\n" + BIRTH_AND_DEATH,
            AVOGADRO * 1e-18,
        ),
        (
            "unit nM = 1e-9 mole/litre; unit fL = 1e-15 litre; compartment c = 1; c has fL\n"
            "species X in c; X has nM\n" + BIRTH_AND_DEATH,
            AVOGADRO * 1e-24,
        ),
    ],
    ids=["zmol", "multiplier", "items", "substance", "has", "concentration"],
)
def test_a_declared_unit_warns_or_gives_the_scale(text, molecules):
    with pytest.warns(ModelWarning, match='are read as counts.*scale="units"'):
        counts = ssa.loads(text)
    assert ssa.loads(text, scale=1).species == counts.species
    assert ssa.loads(text, scale="units")._content.sizes["scale"] == pytest.approx(molecules)


def test_items_need_no_word():
    text = in_unit('<unit kind="item"/>')
    assert not any("read as counts" in note for note in ssa.loads(text).notes)
    assert ssa.loads(text, scale="units") == ssa.loads(text, scale=1)


def test_the_mole_that_level_2_assumes_is_taken_with_a_warning():
    text = sbml().replace('Amount="6"', 'Amount="0"')
    with pytest.warns(ModelWarning, match="SBML's default, the mole"):
        assert ssa.loads(text, scale="units")._content.sizes["scale"] == AVOGADRO


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BIRTH_AND_DEATH, "declares none"),
        (in_unit('<unit kind="gram"/>'), "no number of molecules"),
        ("substanceOnly species A has mole, B has item; A => B; A", r"several \(item, mole\)"),
        ("begin species\n1 A() 1\nend species\nbegin reactions\n1 1 0 1\nend reactions", "no unit"),
    ],
    ids=["none", "gram", "several", "net"],
)
def test_units_that_give_no_scale_are_refused(text, message):
    with pytest.raises(ModelError, match=f"{message}.*scale=N"):
        ssa.loads(text, scale="units")


@pytest.mark.parametrize("start", [0, 1, 1000])
@pytest.mark.parametrize(
    "text",
    [
        "=> X; 1e-9; X => ; X",
        "=> X; 1e-12; X => Sink; 3*X^2",
        "$G => M; 1e-9*G/(1 + (X/1e-6)^2); M => ; M; => X; 1e3*M; X => ; X; G = 5",
    ],
)
def test_levels_far_below_one_molecule_warn_whatever_the_start(text, start):
    with pytest.warns(ModelWarning, match="far below one molecule.*scale=N"):
        ssa.loads(f"{text}; X = {start}")


@pytest.mark.parametrize(
    "text",
    [
        "X => ; X; X = 100",
        "=> X; 0.1; X => ; X",
        "=> M; 1e-4; M => ; M; => X; 1e5*M; X => ; X",
        "A => B; 1e-9*A; B => A; B; A = 1",
        "=> X; 1e-6 + 100*X^2/(400 + X^2); X => ; X; X = 90",
        "X => 2 X; X; X + Y => 2 Y; 0.01*X*Y; Y => ; Y; X = 50; Y = 100",
    ],
)
def test_rare_species_among_others_and_those_that_die_out_pass(text):
    assert not any("far below" in note for note in ssa.loads(text).notes)


@pytest.mark.parametrize("law", ["X*(X - 2.5)^3", "X*sqrt(X - 2.5)"])
def test_a_law_that_fails_at_small_counts_suggests_a_scale(law):
    with pytest.raises(SimulationError, match=r"X = 2.*concentrations.*scale=N"):
        ssa.simulate(ssa.loads(f"X => ; {law}; X = 5"), 100, seed=1)
    written_in_counts = ssa.Model({"X": 5}, {}, [ssa.Reaction("X ->", propensity=law)])
    with pytest.raises(SimulationError) as caught:
        ssa.simulate(written_in_counts, 100, seed=1)
    assert "scale" not in str(caught.value)
