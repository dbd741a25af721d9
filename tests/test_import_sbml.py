"""What SBML means."""

import math as m
import re

import pytest
from model_files import NAMESPACES, laws, math, rates, reaction, sbml, value

import shadowssa as ssa
from shadowssa import ModelError, ModelWarning

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ModelWarning")

CELL = '<compartment id="cell" size="4"/>'


def species(attributes, name="X"):
    return f'<species id="{name}" compartment="cell" {attributes}/>'


def rule(variable, formula):
    return f'<assignmentRule variable="{variable}">{math(formula)}</assignmentRule>'


def initially(symbol, formula):
    return f'<initialAssignment symbol="{symbol}">{math(formula)}</initialAssignment>'


def function(name, formula, annotation=""):
    return f'<functionDefinition id="{name}">{annotation}{math(formula)}</functionDefinition>'


@pytest.mark.parametrize("level", NAMESPACES)
@pytest.mark.parametrize(
    ("attributes", "count", "symbol"),
    [
        ('initialAmount="6"', 6, 1.5),
        ('initialConcentration="6"', 24, 6),
        ('initialAmount="6" hasOnlySubstanceUnits="true"', 6, 6),
        ('initialConcentration="6" hasOnlySubstanceUnits="true"', 24, 24),
    ],
)
def test_a_species_in_a_law_is_what_sbml_says_and_in_an_output_a_count(
    level, attributes, count, symbol
):
    model = ssa.loads(sbml(species=species(attributes), compartments=CELL, level=level))
    assert model.species == {"X": count}
    assert value(model, "X") == count
    assert rates(model) == [3 * symbol]


def test_a_compartment_can_be_set_but_is_not_a_default_parameter():
    reactions = reaction("in", "", "X", "cell*k") + reaction("out", "X", "", "cell*X")
    model = ssa.loads(sbml(reactions, species('initialConcentration="6"'), CELL))
    assert laws(model) == [("-> X", "cell*k"), ("X ->", "X")]
    assert model.parameters == {"k": 3}
    assert any("a species is a count" in note for note in model.notes)
    larger = model.with_values({"cell": 10})
    assert larger.species == {"X": 60}
    assert ssa.steady_state(larger, "X", seed=1)["X"].value == pytest.approx(30, rel=3e-3)
    slope = ssa.sensitivity(model, "X", parameters=["cell"], seed=1)["X", "cell"]
    assert slope.value == pytest.approx(3, rel=3e-2)


@pytest.mark.parametrize("attributes", ["", 'spatialDimensions="0"'])
def test_a_compartment_without_a_size_does_not_divide(attributes):
    assert rates(ssa.loads(sbml(compartments=f'<compartment id="cell" {attributes}/>'))) == [18]


@pytest.mark.parametrize(("level", "rate"), [((2, 4), 18), ((3, 1), 9)])
def test_a_compartment_with_no_dimensions_has_a_size_from_level_3_on(level, rate):
    point = '<compartment id="cell" spatialDimensions="0" size="2"/>'
    assert rates(ssa.loads(sbml(compartments=point, level=level))) == [rate]


def test_a_volume_that_follows_a_rule_dilutes():
    text = sbml(
        species=species('initialConcentration="2"')
        + species('initialAmount="5" hasOnlySubstanceUnits="true"', "W"),
        reactions=reaction("decay", "X", "W", "k*X"),
        Rules=rule("cell", "1 + W"),
    )
    model = ssa.loads(text)
    assert model.species == {"X": 12, "W": 5}
    assert rates(model, X=12, W=8) == [3 * 12 / 9]


def test_scale_takes_molecules_to_the_unit():
    text = sbml(
        reaction("in", "", "X", "k") + reaction("out", "X Y", "", "cell*k*X*Y"),
        species('initialConcentration="0.01"') + species('initialAmount="0.2"', "Y"),
        CELL,
        UnitDefinitions='<unitDefinition id="substance"><listOfUnits>'
        '<unit kind="mole" scale="-9"/></listOfUnits></unitDefinition>',
    )
    with pytest.raises(ModelError, match="scale=N"):
        ssa.loads(text)
    model = ssa.loads(text, scale=100)
    assert model.species == {"X": 4, "Y": 20}
    assert model.parameters == {"k": 3}
    assert rates(model) == pytest.approx([300, 100 * 4 * 3 * 0.01 * 0.05])
    with pytest.warns(ModelWarning, match="in 1e-09 mole are read as counts"):
        assert ssa.loads(text.replace("0.01", "1").replace("0.2", "2")).species == {"X": 4, "Y": 2}


@pytest.mark.parametrize("scale", [0, -1, m.inf, "many"])
def test_a_bad_scale_is_refused(scale):
    with pytest.raises(ModelError, match="scale"):
        ssa.loads(sbml(), scale=scale)


def test_initial_amounts_become_counts():
    def read(amount):
        both = species(f'initialAmount="{amount}"') + species('initialAmount="5"', "Y")
        return ssa.loads(sbml(reaction("r", "X", "Y", "X"), both)).species["X"]

    assert read("24.999999999999996") == 25
    with pytest.warns(ModelWarning, match="X, 0.3, was rounded to 0"):
        assert read("0.3") == 0
    with pytest.raises(ModelError, match="X"):
        read("-1")


@pytest.mark.parametrize("mark", ["boundaryCondition", "constant"])
def test_a_fixed_species_never_changes_or_blocks_and_is_not_rounded(mark):
    text = sbml(
        reaction("in", "Empty Food", "X", "8*Food") + reaction("out", "X", "Food", "X"),
        species('initialAmount="0"')
        + species(f'initialAmount="0" {mark}="true"', "Empty")
        + species(f'initialAmount="0.25" {mark}="true"', "Food"),
    )
    result = ssa.steady_state(ssa.loads(text), ["X", "Food"], seed=1)
    assert result["X"].value == pytest.approx(2, rel=3e-3)
    assert result["Food"].value == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("level", "tag"), [((2, 4), "Parameter"), ((3, 1), "LocalParameter")], ids=["L2", "L3"]
)
def test_local_parameters_are_kept_apart_and_hide_other_symbols(level, tag):
    def local(name, number):
        element = tag[0].lower() + tag[1:]
        return f'<listOf{tag}s><{element} id="{name}" value="{number}"/></listOf{tag}s>'

    reactions = (
        reaction("a", "", "X", "k", local=local("k", 5))
        + reaction("b", "", "X", "k", local=local("k", 7))
        + reaction("c", "", "X", "k*X", local=local("X", 11))
    )
    model = ssa.loads(sbml(reactions, compartments=CELL, level=level))
    assert model.parameters == {"k": 3, "a.k": 5, "b.k": 7, "c.X": 11}
    assert rates(model, **{"a.k": 1}) == [1, 7, 33]


def test_function_arguments_do_not_capture_each_other():
    functions = function("g", "lambda(k, X, f(X, k)*k)") + function("f", "lambda(k, X, k/X)")
    model = ssa.loads(sbml(reaction("r", "X", "", "g(X + 2, k)"), FunctionDefinitions=functions))
    assert rates(model) == [3]


def test_rules_and_initial_assignments_follow_their_parameters():
    text = sbml(
        reaction("decay", "X", "", "rate*X/start"),
        species("") + species('boundaryCondition="true"', "Y"),
        CELL,
        '<parameter id="k" value="3"/><parameter id="rate" value="0"/><parameter id="start"/>',
        Rules=rule("rate", "2*k") + rule("Y", "X + 1"),
        InitialAssignments=initially("X", "k + time") + initially("start", "Y"),
    )
    model = ssa.loads(text)
    assert model.parameters == {"k": 3}
    changed = model.with_values({"k": 5})
    assert changed.species == {"X": 20}
    assert [value(changed, name) for name in ("rate", "Y", "start")] == [10, 24, 6]
    paths = ssa.simulate(changed, [0, 1000], outputs=["Y", "start"], seed=1)
    assert paths["Y"].tolist() == [[24, 4]]
    assert paths["start"].tolist() == [[6, 6]]


def test_a_sensitivity_passes_through_a_derived_parameter():
    model = ssa.loads("=> X; birth\nX => ; X\nbirth := a^2; a = 3")
    assert ssa.sensitivity(model, "X", seed=1)["X", "a"].value == pytest.approx(6, rel=3e-2)


def test_the_id_of_a_reaction_stands_for_its_rate():
    reactions = reaction("a", "X", "", "k*X") + reaction("b", "", "X", "a/2")
    assert rates(ssa.loads(sbml(reactions, compartments=CELL))) == [4.5, 2.25]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-k^2 + 2^3^0 + (2^3)^2", 57),
        ("X - (k - 1) - k/(X/2)/2", 3.5),
        ("X^-2 + X^0.5 + (-2)^k + X^(-k/2)", 1 / 36 + 6**0.5 - 8 + 6**-1.5),
        ("log10(1000) + ln(exponentiale) + log(2, 8) + log(k, 81)", 11),
        ("root(3, 27) + sqrt(16) + factorial(k) + ceil(1.2) + floor(-1.2)", 13),
        (
            "sec(1) + csc(1) + cot(1) + coth(1)",
            1 / m.cos(1) + 1 / m.sin(1) + 1 / m.tan(1) + 1 / m.tanh(1),
        ),
        ("arcsec(2) + arccot(2) + arcsinh(2)", m.acos(0.5) + m.atan(0.5) + m.asinh(2)),
        ("piecewise(1, X < 2, 2, (X < 9) && !(k == 4), 3)", 2),
        ("(1 < k < 2) + 2*(1 < k < X) + 4*eq(k < X, true)", 6),
        ("xor(true, true, true) + 2*implies(false, false) + 4*(false || k != 3)", 3),
        ("quotient(-7, 2) + rem(-7, 2) + max(1, k, 2) + min(X)", 5),
        ("and(k) + 2*or(k) + 4*xor(k) + 8*and(0) + 16*or(k > 1)", 23),
        ("pi + avogadro/1e23 + (X < INF)", m.pi + 6.02214179 + 1),
        ('<cn type="integer">30000000000</cn>', 3e10),
        ('<cn type="rational">1<sep/>4</cn>', 0.25),
        ('<cn type="e-notation">1.5<sep/>-3</cn>', 0.0015),
        ("<apply><plus/><apply><times/></apply><apply><plus/></apply></apply>", 1),
        ("<apply><log/><cn>100</cn></apply>", 2),
    ],
)
def test_mathml(formula, expected):
    text = sbml(
        parameters='<parameter id="k" value="3"/><parameter id="y"/>',
        Rules=rule("y", formula),
        level=(3, 2),
    )
    assert value(ssa.loads(text), "y") == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("name", ["lambda", "e", "E", "I", "N", "pi", "time", "exp", "inf", "not"])
def test_any_name_is_ordinary(name):
    law = f"<apply><times/><ci>{name}</ci><ci>X</ci><pi/></apply>"
    text = sbml(reaction("r", "X", "", law), parameters=f'<parameter id="{name}" value="2"/>')
    assert rates(ssa.loads(text)) == pytest.approx([12 * m.pi])


def with_reference(reference, **more):
    return sbml(**more).replace('<speciesReference species="X"/>', reference)


@pytest.mark.parametrize(
    "text",
    [
        with_reference(
            f'<speciesReference species="X"><stoichiometryMath>{math("k - 1")}'
            "</stoichiometryMath></speciesReference>"
        ),
        with_reference(
            '<speciesReference id="n" species="X"/>',
            level=(3, 1),
            InitialAssignments=initially("n", "k - 1"),
        ),
    ],
    ids=["L2", "L3"],
)
def test_a_computed_stoichiometry_follows_its_parameters(text):
    model = ssa.loads(text)
    size = model.reactions[0].equation.removesuffix(" X ->")
    assert [value(model.with_values({"k": k}), size) for k in (3, 4)] == [2, 3]


PACKAGE = 'xmlns:{0}="http://www.sbml.org/sbml/level3/version1/{0}/version1" {0}:required="{1}"'
DRAW = '<annotation><distribution xmlns="http://sbml.org/annotations/distribution"/></annotation>'


def calling(definition):
    return sbml(reaction("r", "X", "", "f(X)"), FunctionDefinitions=definition)


REFUSED = {
    "rate rules": sbml(Rules=f'<rateRule variable="k">{math("1")}</rateRule>'),
    "algebraic rules": sbml(Rules=f"<algebraicRule>{math('k - 1')}</algebraicRule>"),
    "reaction r: delays": sbml(reaction("r", "X", "", "delay(X, 1)")),
    "reaction r: rateOf": sbml(reaction("r", "X", "", "rateOf(X)"), level=(3, 2)),
    "r is marked fast": sbml(reaction("r", "X", "", "X", 'fast="true"')),
    "X is 1.5; fractional": with_reference('<speciesReference species="X" stoichiometry="1.5"/>'),
    "package 'comp'": sbml(level=(3, 1), root=PACKAGE.format("comp", "true")),
    "package 'novel'": sbml(level=(3, 1), root=PACKAGE.format("novel", "true")),
    "conversion factor k": sbml(species=species('conversionFactor="k"'), level=(3, 1)),
    "random draw": calling(function("f", "lambda(x, x)", DRAW)),
    "calls itself": calling(function("f", "lambda(x, f(x))")),
    "takes 2 arguments": calling(function("f", "lambda(x, y, x)")),
    "no function 'f'; did you mean 'ff'": calling(function("ff", "lambda(x, x)")),
    "reads 'kk', which has no value; did you mean 'k'": sbml(reaction("r", "X", "", "kk*X")),
    "reads 'k', which has no value": sbml(parameters='<parameter id="k"/>'),
    "'Xx' is not a species; did you mean 'X'": sbml(reaction("r", "Xx", "", "X")),
    "'cel', which is not a compartment": sbml().replace('compartment="cell"', 'compartment="cel"'),
    "size 0": sbml(compartments='<compartment id="cell" size="0"/>'),
    "no rate law": sbml('<reaction id="r"/>'),
    "used twice": sbml(parameters='<parameter id="X" value="1"/>'),
    "more than one": sbml(Rules=rule("k", "1") + rule("k", "2")),
    "no such symbol": sbml(Rules=rule("kk", "1")),
    "boundary species": sbml(Rules=rule("X", "1")),
    "both an initial amount": sbml(species=species('initialAmount="1" initialConcentration="1"')),
    "line 8: .*initialAmmount": sbml(species=species('initialAmmount="1"')),
    "line 8: .*must be a double": sbml(species=species('initialAmount="1,5"')),
    "'1,5' is not a number": sbml(reaction("r", "X", "", "<cn>1,5</cn>")),
    "'1.5.4' is not a number": sbml(reaction("r", "X", "", '<cn type="rational">1.5<sep/>4</cn>')),
    "<degree> must come straight after": sbml(
        reaction("r", "X", "", "<apply><root/><ci>X</ci><degree><cn>3</cn></degree></apply>")
    ),
    "<stoichiometryMath> is only read": with_reference(
        f'<speciesReference species="X"><stoichiometryMath>{math("2")}</stoichiometryMath>'
        "</speciesReference>",
        level=(3, 1),
    ),
    "no SBML Level '2' Version '1.0'": sbml().replace('version="4"', 'version="1.0"'),
    "listOfReactans": sbml().replace("listOfReactants", "listOfReactans"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_simulated_is_refused_by_name(message):
    with pytest.raises(ModelError, match=message):
        ssa.loads(REFUSED[message])


def test_an_optional_package_and_an_unused_function_do_no_harm():
    text = sbml(
        level=(3, 1),
        root=PACKAGE.format("layout", "false"),
        FunctionDefinitions=function("late", "lambda(x, delay(x, 1))"),
    )
    assert rates(ssa.loads(text)) == [18]


@pytest.mark.parametrize("level", NAMESPACES)
@pytest.mark.parametrize("attribute", [r'level="\d"', r'version="\d"', r'level="\d" version="\d"'])
def test_the_namespace_stands_in_for_a_missing_level(level, attribute):
    text = sbml(compartments='<compartment id="cell" spatialDimensions="0" size="2"/>', level=level)
    assert ssa.loads(re.sub(attribute, "", text)) == ssa.loads(text)


@pytest.mark.parametrize("namespace", ["", "elsewhere", NAMESPACES[2, 1], NAMESPACES[3, 1]])
def test_the_level_wins_over_a_namespace_that_contradicts_it(namespace):
    text = with_reference(
        f'<speciesReference species="X"><stoichiometryMath>{math("2")}</stoichiometryMath>'
        "</speciesReference>"
    )
    assert ssa.loads(text.replace(NAMESPACES[2, 4], namespace)).reactions[0].equation == "2 X ->"


LAYOUT = PACKAGE.format("layout", "false")
RENDER = PACKAGE.format("render", "false")
DRAWING = """<layout:listOfLayouts a=">"><layout:layout/>
<render:listOfGlobalRenderInformation><render:globalRenderInformation name="é"/>
</render:listOfGlobalRenderInformation></layout:listOfLayouts><layout:unknown/>"""


@pytest.mark.parametrize("level", NAMESPACES)
@pytest.mark.parametrize("wrapper", ["{}", "<annotation>{}</annotation>"])
def test_faulty_layout_and_render_markup_is_ignored(level, wrapper):
    text = sbml(level=level, root=f"{LAYOUT} {RENDER}")
    text = text.replace(
        '<model id="m">', f'<model id="m" render:role="x">{wrapper.format(DRAWING)}'
    )
    assert ssa.loads(text) == ssa.loads(sbml())
    line = text[: text.index("initialAmount")].count("\n") + 1
    with pytest.raises(ModelError, match=f"line {line}: .*initialAmmount"):
        ssa.loads(text.replace("initialAmount", "initialAmmount"))


def test_a_rule_may_read_the_time_even_beside_a_symbol_of_that_name():
    model = ssa.loads("X => $Y; k*X; k = 2; X = 3; speed := X/time; Y := 2*speed")
    assert model.definitions == {"speed": "X/time", "Y": "2*speed"}
    text = sbml(Rules=rule("k", "time + X")).replace('"k"', '"time"').replace("> k <", "> time <")
    assert ssa.loads(text).definitions["time"].startswith("model.time + X")
