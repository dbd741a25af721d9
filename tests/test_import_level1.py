"""The formulas of SBML Level 1."""

import math

import pytest
from model_files import rates

import shadowssa as ssa
from shadowssa import ModelError, ModelWarning

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ModelWarning")


def read(law, reactants="S", products="P", name="q", local=""):
    def side(tag, names):
        references = "".join(f'<speciesReference species="{name}"/>' for name in names)
        return f"<listOf{tag}>{references}</listOf{tag}>"

    species = "".join(
        f'<species name="{name}" compartment="c" initialAmount="{amount}"/>'
        for name, amount in {"S": 6, "T": 5, "P": 4, "Q": 3, "M": 2}.items()
    )
    return ssa.loads(f"""<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model>
      <listOfCompartments><compartment name="c"/></listOfCompartments>
      <listOfSpecies>{species}</listOfSpecies>
      <listOfParameters><parameter name="{name}" value="7"/></listOfParameters>
      <listOfReactions><reaction name="r">{side("Reactants", reactants)}{side("Products", products)}
        <kineticLaw formula="{law}">{local}</kineticLaw>
      </reaction></listOfReactions></model></sbml>""")


def test_version_1_with_rules_and_local_parameters():
    model = ssa.loads("""<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="1"><model>
      <listOfCompartments><compartment name="c" volume="2"/><compartment name="d"/>
      </listOfCompartments>
      <listOfSpecies><specie name="X" compartment="c" initialAmount="6"/></listOfSpecies>
      <listOfParameters><parameter name="k" value="3"/><parameter name="q" value="0"/>
      </listOfParameters>
      <listOfRules><parameterRule name="q" formula="log(k) + sqr(k) + log10(100)"/></listOfRules>
      <listOfReactions><reaction name="r">
        <listOfProducts><specieReference specie="X" stoichiometry="4" denominator="2"/>
        </listOfProducts>
        <kineticLaw formula="d*q*k*X">
          <listOfParameters><parameter name="k" value="5"/></listOfParameters></kineticLaw>
      </reaction></listOfReactions></model></sbml>""")
    assert model.reactions[0].equation == "-> 2 X"
    assert rates(model) == pytest.approx([(math.log(3) + 11) * 5 * 3])


@pytest.mark.parametrize("name", ["pi", "PI", "True", "ExponentialE", "inf", "NaN", "time", "exp"])
def test_a_name_that_the_model_defines_wins(name):
    assert rates(read(f"{name}*exp(0)*S", name=name)) == [42]
    local = f'<listOfParameters><parameter name="{name}" value="2"/></listOfParameters>'
    assert rates(read(f"{name}*S", local=local)) == [12]


def test_pi_is_the_constant_otherwise():
    assert rates(read("Pi*S")) == pytest.approx([6 * math.pi])


@pytest.mark.parametrize(
    ("law", "sides", "expected"),
    [
        ("mass(S, T, 2)", ("ST", "P"), [60]),
        ("massr(S, T, P, 2, 3)", ("ST", "P"), [60, 12]),
        ("massr(S, P, Q, 2, 3)", ("S", "PQ"), [12, 36]),
        ("uui(S, 10, 2)", "SP", [60 / 8]),
        ("uur(S, P, 10, 5, 2, 4)", "SP", [30 / 5, 5 / 5]),
        ("uuhr(S, P, 10, 2, 4, 8)", "SP", [30 / 5, 2.5 / 5]),
        ("isouur(S, P, 10, 2, 4, 8, 2)", "SP", [60 / 13, 20 / 13]),
        ("hilli(S, 10, 2, 2)", "SP", [9]),
        ("hillr(S, P, 10, 2, 4, 2, 8)", "SP", [120 / 17, 10 / 17]),
        ("hillmr(S, P, M, 2, 4, 1, 10, 8, 2, 6)", "SP", [120 / 16.2, 10 / 16.2]),
        ("usii(S, 10, 2, 9)", "SP", [30 / 8]),
        ("uai(S, 10, 2, 3)", "SP", [90 / 15]),
        ("uai(S, M, 10, 2, 4)", "SP", [30 / 6]),
        ("ucii(S, M, 10, 2, 1)", "SP", [30 / 6]),
        ("unir(S, P, M, 10, 5, 2, 4, 1)", "SP", [30 / 15, 5 / 15]),
        ("uuci(S, M, 10, 2, 1)", "SP", [3]),
        ("umr(S, P, M, 10, 5, 2, 4, 1, 2)", "SP", [30 / 11, 5 / 11]),
        ("ucti(S, M, 10, 2, 4)", "SP", [30 / 12]),
        ("umai(S, M, 10, 2, 4, 2)", "SP", [30 / 9]),
        ("uhmi(S, M, 10, 2, 1, 2, 3)", "SP", [120 / 9]),
        ("ualii(S, M, 10, 2, 1, 2, 3)", "SP", [120 / 43]),
        ("ordubr(S, P, Q, 10, 5, 1, 2, 3, 4, 2)", ("S", "PQ"), [60 / 42, 60 / 42]),
        ("ordbur(S, T, P, 10, 5, 1, 2, 3, 6, 2)", ("ST", "P"), [300 / 58, 20 / 58]),
        ("ppbr(S, T, P, Q, 10, 5, 1, 2, 3, 4, 6, 3, 2)", ("ST", "PQ"), [300 / 105, 60 / 105]),
    ],
)
def test_the_predefined_laws(law, sides, expected):
    assert rates(read(law, *sides)) == pytest.approx(expected)


def test_a_law_that_the_specification_seems_to_misprint_warns():
    with pytest.warns(ModelWarning, match="usir is read as the SBML Level 1 specification prints"):
        assert rates(read("usir(S, P, 10, 5, 2, 4, 9)")) == pytest.approx([35 / 9])


def test_a_predefined_law_needs_its_arguments():
    with pytest.raises(ModelError, match="reaction r: function uui takes 3 arguments, not 2"):
        read("uui(S, 2)")
