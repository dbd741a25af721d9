"""What Antimony means, and that the flat reader and libAntimony agree on it."""

import multiprocessing
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from model_files import laws, rates, value

import shadowssa as ssa
from shadowssa import ModelError, ModelWarning, SimulationError
from shadowssa.importing.antimony import read_with_library
from shadowssa.importing.antimony_text import plain_code
from shadowssa.importing.flat_antimony import read_flat
from shadowssa.importing.translation import Translator

SUBMODELS = """
model source()
  => P; k
  P => ; gamma*P
  k = {}; gamma = 0.5; P = 4
end
model *pair()
  a: source(); b: source()
  b.k = 7
end
"""


def test_names_are_ordinary():
    model = ssa.loads(
        "S + S => Sa; lambda*S*(S - 1)\nE => I; e*N*E*gamma*Pi\n"
        "S = 5; E = 1; lambda = 2; e = 3; N = 4; gamma = 0.5; Pi = 10"
    )
    assert laws(model)[0] == ("2 S -> Sa", "lambda*S*(S - 1)")
    assert rates(model) == [40, 60]


def test_a_formula_of_numbers_is_a_free_parameter_with_all_its_digits():
    model = ssa.loads("=> X; a*b*c; a = log(1) + 1/4; b = 0.12345678901234568; c = 2*a")
    assert model.parameters == {"a": 0.25, "b": 0.12345678901234568}


def test_submodels_are_flattened():
    model = ssa.loads(SUBMODELS.format(3))
    assert model.name == "pair"
    assert model.parameters == {"a_k": 3, "a_gamma": 0.5, "b_k": 7, "b_gamma": 0.5}
    assert rates(model) == [3, 2, 7, 2]


def test_comments_may_hold_anything():
    model = ssa.loads('/* import "x"\n é */ => X; 2 # "a; b\nX is "import; #1 é" // X => ; 1')
    assert laws(model) == [("-> X", "2")]


BY_EITHER_READER = pytest.mark.parametrize("ending", ["", "\nunit u = 1 mole"], ids=["flat", "not"])


@BY_EITHER_READER
@pytest.mark.parametrize(
    "name",
    [
        *("DNA", "gene", "operator", "event", "after", "import", "Ca2import"),
        *("volume", "length", "substance", "gamma", "normal", "max", "sec", "delay"),
        *("Pi", "Time", "Avogadro", "INF", "True", "NaN"),
    ],
)
def test_a_word_that_a_library_reserves_is_a_name_if_the_model_defines_it(name, ending):
    model = ssa.loads(f"{name} => {name} + M; 2*{name}\nM => ; exp(0)*M\n{name} = 3{ending}")
    assert model.species == {name: 3, "M": 0}
    assert rates(model) == [6, 0]
    model = ssa.loads(f"{name} = 3; => M; 2*{name}{ending}")
    assert (model.parameters, rates(model)) == ({name: 3}, [6])


@BY_EITHER_READER
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("=> X; True + 2*FALSE + 4*TRUE + 8*False + (1 < INF)", [6]),
        ("=> X; root(9) + root(3, 8) + log(exponentiale)", [6]),
        ("=> X; 2 /* a\n b */ + 1", [3]),
        ("=> X; /* a\n b */ 2 * /*\n*/ 3", [6]),
        ("=> X; 2 /* a\n b */ X => ; 5", [2, 5]),
        ("import: => X; 2", [2]),
        ('J: => X; 2\nmodel.layout = on\nX.color = "#f00"; J.X.species_end = {1, 2}', [2]),
        ("=> 1e+1 X; 2\n2 E + 2B => ; 3", [2, 3]),
    ],
)
def test_spellings(text, expected, ending):
    assert rates(ssa.loads(text + ending)) == pytest.approx(expected)


def test_a_submodel_keeps_a_parameter_that_is_named_like_a_drawing():
    model = ssa.loads(
        "model m()\n=> P; size; size = 1\nend\nmodel n()\na: m(); a.size = 4\n"
        'a.P.color = "red"\nend'
    )
    assert rates(model) == [4]


@BY_EITHER_READER
@pytest.mark.parametrize(("written", "count"), [("10", 10), ("10/c", 5), ("10*c", 20), ("5*2", 10)])
def test_the_value_of_a_substance_only_species_is_an_amount(written, count, ending):
    start = f"compartment c = 2; substanceOnly species A in c = {written}"
    assert ssa.loads(f"{start}\nA => ; A{ending}").species == {"A": count}


def test_a_lone_small_amount_is_rounded_with_a_hint():
    with pytest.warns(ModelWarning) as caught:
        assert ssa.loads("=> X; 5\nX => ; X\nX = 0.3").species == {"X": 0}
    assert "scale=N" in str(caught[0].message)


def test_a_reused_reaction_name_warns():
    with pytest.warns(ModelWarning, match="line 2: reaction J replaces"):
        assert laws(ssa.loads("J: => X; 1\nJ: X => ; X")) == [("X ->", "X")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("=> X; 1\nX => ; kd*X\nk_d = 1", "line 2: .*'kd', which has no value; did you mean 'k_d'"),
        ("=> X; 1\n\nX => ; 2*(X", "line 3"),
        ("=> X; 1\nX = 1,5", "line 2"),
        ("model m()\n=> X; 1", "line 2"),
        ("=> X; 1\n/* X => ; X", "line 2: .*never closed"),
        ("=> X; 1\nX => ; \u22122", "line 2: .*ASCII"),
        ('\nimport "other.ant"\n=> X; 1', "line 2: `import`"),
        ('=> X; 1\n2import "other.ant"', "line 2: `import`"),
        ("=> X; 1 /* a\n*/ + 1\nX => ; kd", "line 3: .*'kd'"),
        ("J: => X;", "reaction J: it has no rate law"),
        ("=> X; 1\nat 2 after X > 5: X = 0", "delays"),
        ("=> X; k\nk' = 1; k = 0", "rate rules"),
        ("=> X; delay(X, 1)", "delays"),
        ("=> X; normal(1, 1)", "normal|distrib"),
        ("=> 0.5 X; 1", "fractional"),
        ("=> $X; 1", "no reaction changes a count"),
        ("k = 1", "no reactions"),
        ("X => ; X; X = inf", "initial amount of 'X'"),
        ("X => ; X; X = 0/0", "initial amount of 'X'"),
        ("X => ; X; X = 1e-3", "scale=N"),
        ("X => Y; X; X = 0.3", "scale=N"),
        ("=> X; 1\n```\nX => ; X", "line 2: .*never closed"),
        ("model m()\n=> X; k\nend\nk = 1", "outside `model ... end`"),
        ("=> X; a; a := b; b := a", "the definition of '[ab]' is circular"),
    ],
)
def test_errors_name_their_cause(text, message):
    with pytest.raises(ModelError, match=message):
        ssa.loads(text)


def test_a_species_that_no_law_reads_never_blocks_and_stays_in_time_courses():
    model = ssa.loads("Source => X; 4\nX => Sink; X")
    assert ssa.steady_state(model, seed=1)["X"].value == pytest.approx(4, rel=3e-3)
    assert model._network.default_outputs() == ["X"]
    model = ssa.loads("=> X; 4\nX => Sink; X")
    assert ssa.simulate(model, [0, 100], seed=1)["Sink"][0, 1] > 200


@pytest.mark.parametrize("law", ["5", "X - 2.5", "sqrt(X - 2.5)", "1/(X - 2)"])
def test_a_fault_during_a_run_names_the_reaction_and_the_state(law):
    with pytest.raises(SimulationError, match=r"leak.*X = [02]"):
        ssa.steady_state(ssa.loads(f"leak: X => ; {law}\nX = 5"), "X", seed=1)


def test_other_output_times_give_the_same_path():
    model = ssa.loads("=> X; 40\nX => ; X")
    coarse = ssa.simulate(model, [0, 2, 4], replicas=5, seed=1)["X"]
    fine = ssa.simulate(model, [0, 1, 2, 3, 4, 5], replicas=5, seed=1)["X"]
    assert (coarse == fine[:, 0:5:2]).all()


def first_rate(k):
    return rates(ssa.loads(SUBMODELS.format(k)))[0]


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_and_forked_workers_load_side_by_side():
    first_rate(0)
    with ThreadPoolExecutor(4) as threads:
        in_threads = threads.map(first_rate, range(40))
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert pool.map_async(first_rate, range(4)).get(timeout=60) == list(range(4))
        assert list(in_threads) == list(range(40))


def one_of(*texts):
    return st.sampled_from(texts)


SPECIES = one_of("A", "B", "E", "DNA", "Pi")
TERM = st.builds("{}{}".format, one_of("", "2 ", "3", "$"), SPECIES)
SIDE = TERM | st.builds("{}{}{}".format, TERM, one_of(" + ", "+"), TERM)
LAW = one_of(
    "k*A",
    "k*A*B - q*E",
    "f(A, k)/c",
    "log(2 + B)*2^-1^2",
    "-k^2 + 3e2*y",
    "A % 3 + (1 < B < 9)",
    "root(A)*volume + True",
    "gamma*Pi /* a\n b */ + DNA",
    "and(k) + 30000000000*!B",
)
STATEMENT = st.one_of(
    st.builds("{} {} {}; {}".format, SIDE, one_of("->", "=>"), SIDE | st.just(""), LAW),
    st.builds("{} = {}".format, SPECIES, one_of("4", "12/c", "3*c", "2*k", "1e1")),
    st.builds(
        "{}{}{}".format,
        one_of("species ", "const ", "const species ", "substanceOnly species ", "species $"),
        SPECIES,
        one_of("", " in c", " in d = 6", ", Z in c"),
    ),
    one_of("A in d", "c = 3", "k = 1/2", "q = 2*k + A", "y := A/c", "const k, q", 'A is "a"'),
)


def meaning(source):
    """The initial counts and the propensities, or the kind of error."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)
            model = ssa.Model._from_content(Translator(source, None, False).model().content)
    except ModelError:
        return None
    numbers = {
        f"{i} {r.equation}": value(model, r.propensity) for i, r in enumerate(model.reactions)
    }
    return dict(model.species) | dict(model.parameters) | numbers


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(STATEMENT, max_size=7), one_of("\n", "; "), st.booleans())
def test_the_flat_reader_agrees_with_libantimony(statements, separator, wrapped):
    start = (
        "compartment c = 2, d = 4; species A = 5, B = 3, DNA = 1, Pi = 2, W\n"
        "substanceOnly species E in c = 8; k = 2; q = 3; volume = 7; gamma = 2; y := k + B"
    )
    body = separator.join([start, "J: => W; 1", *statements])
    code = "function f(x, a)\n  a*x/(1 + x);\nend\n" + (
        f"model m()\n{body}\nend" if wrapped else body
    )
    try:
        code, _ = plain_code(code)
    except ModelError as error:
        assert "is ambiguous" in str(error)
        return
    flat = read_flat(code)
    assert flat is not None
    expected = meaning(read_with_library(code))
    assert meaning(flat) == (expected and pytest.approx(expected))
