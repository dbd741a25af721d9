"""Net laws, and mass action in powers."""

import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from model_files import laws, rates, value
from stationary import exact_means, stationary_law

import shadowssa as ssa
from shadowssa import ModelError, ModelWarning

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ModelWarning")

VALUES = "k = 2; kf = 3; kr = 5; K = 20; N = 12; n = 2.5; species A = 7, B = 4, C = 2, X = 6"


def read(text, **options):
    return ssa.loads(f"{VALUES}\n{text}", **options)


@pytest.mark.parametrize(
    ("text", "forward", "reverse"),
    [
        ("A + B -> C; kf*A*B - kr*C", 3 * 7 * 4, 5 * 2),
        ("A -> B; -kr*B + kf*A", 21, 20),
        ("A -> B; k*(kf*A - kr*B)/(1 + A + B)", 42 / 12, 40 / 12),
        ("A -> B; -(k*(B - A))", 14, 8),
        ("A -> B; kf*A + m*B; m = -5", 21, 20),
        ("A -> B; ln(0.5)*(B - A)", 7 * 0.6931471806, 4 * 0.6931471806),
        ("A -> B; kf*A/(K + A)*(1 - B/(A*k))", 21 / 27, 3 / 27 * 4 / 2),
        ("A -> B; kf*A - kr*B + k*(A - B)", 35, 28),
        ("A -> B; (1 - C/K)*(kf*A - kr*B)", 0.9 * 21, 0.9 * 20),
        ("A -> B; kf*A^n - kr*B^n", 3 * 7**2.5, 5 * 4**2.5),
        ("A -> B; v; v := up - down; up := kf*A; down := kr*B", 21, 20),
        ("function f(a, b)\n a - b\nend\nA -> B; k*f(kf*A, kr*B)", 42, 40),
        ("A -> B; piecewise(kf*A - kr*B, C > 1, 0)", 21, 20),
        ("A -> B; kf*A - off*B; off = 0", 21, 0),
        ("2 A -> B; kf*A*(A - 1)/2 - kr*B", 63, 20),
        ("2 X -> 3 X; kf*X*(X - 1) - kr*X*(X - 1)*(X - 2)", 90, 600),
        ("A + B -> 2 B; kf*A*B - kr*B", 84, 20),
        ("$A -> X; k*(A - X)", 14, 12),
        ("X -> $A; kf*X - kr*A", 18, 35),
        ("-> X; kf - kr*X", 3, 30),
        ("-> X; kf - kr*X/(K + X)", 3, 30 / 26),
        ("-> X; k*(n - X)", 5, 12),
        ("-> X; kf - kr*X - k*X", 3, 42),
        ("-> X; u - k*X; u := kf - kr*X", 3, 42),
        ("-> X; kf*(N - X) - kr*X", 18, 30),
        ("-> X; -kf*(X - N) - kr*X", 18, 30),
        ("X -> ; kf*X - kr*(N - X)", 18, 30),
        ("-> X; kf*(N - X) + k*B*(N - X) - kr*X", 66, 30),
        ("-> X; kf*(N*K - N*X - K*X + X^2) - kr*X", 3 * 6 * 14, 30),
        ("X -> 2 X; kf*X*(1 - X/K) - kr*X", 18 * 0.7, 30),
        ("$A -> X; k*(A - X) - kr*X", 14, 42),
        ("A -> B; kr*A - k*A - kf*B", 21, 12),
        ("-> 2 X; kf - kr*X^2 + kr*X", 3, 150),
        ("2 X -> 3 X; X*(X - 1)*(kf - kr*(X - 2))", 90, 600),
        ("2 X -> 3 X; kf*X^2 - kf*X - kr*X^3 + 3*kr*X^2 - 2*kr*X", 90, 600),
    ],
)
def test_a_net_law_becomes_two_reactions(text, forward, reverse):
    model = read(text)
    assert rates(model) == pytest.approx([forward, reverse])
    there, back = (reaction.equation.split("->") for reaction in model.reactions)
    assert [side.strip() for side in there] == [side.strip() for side in back[::-1]]
    assert any("split" in note for note in model.notes)


def test_the_reverse_rate_is_finite_when_the_reactant_runs_out():
    assert rates(read("A -> B; kf*A*(1 - B/(A*k))"), A=0) == [0, 6]


@pytest.mark.parametrize(
    "text",
    [
        "A -> B; k*A",
        "A -> B; (kr - kf)*A",
        "A -> B; -ln(0.5)*A",
        "2 X -> B; k*X*(X - 1)",
        "2 X -> ; k*(X^2 - X)",
        "2 X -> X; k*(X^2 - X)",
        "2 X -> 3 X; k*X*(X - 1)/2",
        "3 X -> 2 X; k*X*(X - 1)*(X - 2)",
        "=> X; k*(N - X)",
        "$K => X; k*(K - X)",
        "X => 2 X; k*X*(1 - X/K)",
        "A -> B; k*A*(N - B)",
        "-> X; k*(1 - X^2/(K^2 + X^2))",
        "-> X; k - k*X^n/(K^n + X^n)",
        "X -> ; k*(1 - exp(-X))",
        "-> X; k*(N - B)",
        "-> X; k*(N - 2*X + 20)*(N - 2*X + 19)",
        "A -> B; max(0, kf*A - kr*B)",
        "A -> B; piecewise(k*(A - B), A > B, 0)",
    ],
)
def test_a_propensity_with_a_minus_stays_one_reaction(text):
    model = read(text)
    assert rates(model) == pytest.approx([value(model, text.split(";")[1])])


@pytest.mark.parametrize("text", ["-> X; k*(N - X)", "X -> 2 X; k*X*(1 - X/K)"])
def test_free_places_on_a_reversible_arrow_are_kept_with_a_warning(text):
    with pytest.warns(ModelWarning, match="read as one-way"):
        assert len(read(text).reactions) == 1


def test_free_places_that_another_reaction_overfills_are_a_net_law():
    assert rates(read("-> X; k*(N - X)\n=> X; 1")) == [24, 12, 1]


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        ("-> X; kf*N - kf*X - kr*X", "counts free places", [18, 30]),
        ("-> X; k*(N - X) - kr*X\n=> X; 1", "is split too", [24, 42, 1]),
        ("-> X; 1 + k*(N - X) - kr*X", "is split too", [25, 42]),
        ("=> X; k*(N - X) - kr*X", "marked irreversible", [12, 30]),
        ("-> X; k*(N - X) + B*(N - X)", "read as one-way", [36]),
    ],
)
def test_a_law_with_two_readings_warns_of_the_one_taken(text, message, expected):
    with pytest.warns(ModelWarning, match=message):
        assert rates(read(text)) == expected


def test_places_that_are_no_whole_number_keep_the_mean():
    with pytest.warns(ModelWarning, match="no whole number"):
        model = ssa.loads("-> B; 9*(10.5 - B) - B")
    assert exact_means(model, ["B", "B > 11"]) == pytest.approx([9.45, 0])


def test_a_net_law_marked_irreversible_is_split_with_a_warning():
    with pytest.warns(ModelWarning, match="J: .* marked irreversible"):
        assert rates(read("J: A => B; kf*A - kr*B")) == [21, 20]


@pytest.mark.parametrize("law", ["k*ln(A/B)", "k*(A - B)^3", "tanh(A - B)", "k*cos(B)"])
def test_a_negative_law_that_cannot_be_split_is_refused(law):
    with pytest.raises(ModelError, match=r"line 2: reaction J: .*negative.*two one-way"):
        read(f"J: A -> B; {law}")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 X => B; k*X^2", [2 * 30]),
        ("X + X => B; k*X*X/2", [30]),
        ("3 X + 2 A => B; k*A^2*pow(X, 3)", [2 * 42 * 120]),
        ("2 X => 3 X; (kf + kr*B)*X^2", [23 * 30]),
        ("2 X => B; kf*X^2 + kr*B*X^2", [23 * 30]),
        ("2 X => B; v; v := k*X^2", [60]),
        ("2 X => B; piecewise(k*X^2, C > 1, 0)", [60]),
        ("2 X => B; c*k*X^2; X in c; c = 3", [2 * 18 * 17 / 3]),
        ("2 X => B; c*k*X^m; X in c; c = 3; m = 2", [2 * 18 * 17 / 3]),
        ("3 X => B; k*X^m; m = 3", [2 * 120]),
        ("2 X => B; g*X^2; g := k/(1 + X^2)", [60 / 37]),
        ("2 X => B; piecewise(k, X > 4, 1)*X^2", [60]),
        ("B -> 2 X; kf*B - kr*X^2", [12, 5 * 30]),
        ("2 X -> 3 X; kf*X^2 - kr*X^3", [3 * 30, 5 * 120]),
    ],
)
def test_a_power_of_a_repeated_reactant_counts_combinations(text, expected):
    with pytest.warns(ModelWarning, match="literal=True"):
        assert rates(read(text)) == pytest.approx(expected)


def test_a_named_power_can_still_be_set():
    with pytest.warns(ModelWarning, match="literal=True"):
        assert rates(read("2 X => B; k*X^m; m = 2"), m=3) == [2 * 36 * 5]


@pytest.mark.parametrize("scale", [None, 10])
def test_the_id_of_a_reaction_is_its_rate_as_simulated(scale):
    with pytest.warns(ModelWarning, match="literal=True"):
        model = read("J: 2 X => ; X^2\nH: -> B; J - B\nf := H; z = J", scale=scale)
    pairs, forward, reverse = (rate / (scale or 1) for rate in rates(model))
    assert pairs == pytest.approx(6 * (6 - 1 / (scale or 1)))
    assert [forward, value(model, "z"), value(model, "f")] == pytest.approx(
        [pairs, pairs, pairs - reverse]
    )


def test_literal_keeps_the_power_and_still_splits():
    assert laws(read("2 X -> B; kf*X^2 - kr*B", literal=True)) == [
        ("2 X -> B", "kf*X^2"),
        ("B -> 2 X", "kr*B"),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "X => B; k*X^2",
        "2 $X => B; k*X^2",
        "2 X => 3 X; k*X^2/(K + X^2)",
        "2 X => B; k*X^2/(K + X^2)",
        "2 X => B; k*X^2*(X > 1)",
        "2 X => B; k*X^n",
        "2 X => B; k*X",
    ],
)
def test_other_powers_are_left_alone(text):
    assert read(text).reactions[0].propensity == text.split("; ")[1]


def test_a_split_law_has_the_binomial_variance():
    model = ssa.loads("A -> B; 3*A - B; A = 20")
    result = ssa.steady_state(model, ["B", "(B - 15)^2"], rtol=1e-3, seed=1)
    assert result["B"].value == pytest.approx(15, rel=3e-3)
    assert result["(B - 15)^2"].value == pytest.approx(20 * 0.75 * 0.25, rel=3e-3)


FORMULAS = st.recursive(
    st.sampled_from(["A", "B", "C", "k", "kf", "1", "2", "0.5"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner),
        st.builds("({}/(1 + {}^2))".format, inner, inner),
        st.builds("({}/{})".format, inner, st.sampled_from(["A", "k", "(B*kf)", "(2/C)", "(-k)"])),
        st.builds("(-{})".format, inner),
        st.builds("({}^{})".format, inner, st.sampled_from("0123")),
    ),
    max_leaves=10,
)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(FORMULAS)
def test_reading_and_splitting_keep_the_net_rate(formula):
    law = f"1000*A + {formula} - B"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        model = read(f"A => B; {law}")
    forward, *reverse = rates(model)
    assert forward - sum(reverse) == pytest.approx(value(model, law), rel=1e-9, abs=1e-6)


# The equation, and the two rates without their constants. `F` stands for the free places, N - B.
REVERSIBLE = [
    ("A -> B", "A", "B"),
    ("A + C -> B", "A*C", "B"),
    ("2 A -> B", "A*(A - 1)", "B"),
    ("A -> 2 B", "A", "B*(B - 1)"),
    ("2 A -> 3 A", "A*(A - 1)", "A*(A - 1)*(A - 2)"),
    ("A + B -> 2 B", "A*B", "B*(B - 1)"),
    ("-> B", "F", "B"),
    ("-> B", "C*F", "B"),
    ("-> B", "F*(N + 3 - B)", "B"),
    ("-> B", "(N - 2*B)*(N - 2*B - 1)", "B"),
    ("-> B", "F^2", "B"),
    ("-> 2 B", "(2*N + 1 - B)", "B*(B - 1)"),
    ("A -> B", "A*F", "B"),
    ("B ->", "B", "F"),
]
NET_FORMS = [
    "kf*{f} - kr*{r}",
    "-kr*{r} + {f}*kf",
    "kf*({f} - kr/kf*{r})",
    "kr*(kf/kr*{f} - {r})",
    "-(kr*{r} - kf*{f})",
    "(2*kf*{f} - 2*kr*{r})/2",
    "kf*{f}*(1 - kr*{r}/(kf*{f}))",
    "kr*{r}*(kf*{f}/(kr*{r}) - 1)",
    "difference(kf*{f}, kr*{r})",
    "piecewise(kf*{f} - kr*{r}, kf > 0, 0)",
    "up - down; up := kf*{f}; down := kr*{r}",
    "kf*v; v := x - kr/kf*y; x := {f}; y := {r}",
]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.sampled_from(REVERSIBLE),
    st.sampled_from(NET_FORMS),
    st.sampled_from(["F", "(N - B)"]),
    st.sampled_from([0.5, 1, 9]),
    st.sampled_from([1, 2.5]),
    st.sampled_from([2, 5, 10]),
)
def test_a_net_law_has_the_stationary_law_of_its_two_reactions(reaction, form, free, kf, kr, n):
    equation, forward, reverse = (text.replace("F", free) for text in reaction)
    left, right = equation.split("->")
    start = (
        "function difference(a, b)\n a - b\nend\nspecies A = 7, B = 1, C = 3\n"
        f"kf = {kf}; kr = {kr}; N = {n}; F := N - B\n"
    )
    two = ssa.loads(f"{start}{left} => {right}; kf*{forward}\n{right} => {left}; kr*{reverse}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        net = ssa.loads(f"{start}{equation}; {form.format(f=forward, r=reverse)}")
    assert stationary_law(net, 40) == pytest.approx(stationary_law(two, 40), abs=1e-10)
