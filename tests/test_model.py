import copy
import json
import pickle

import numpy as np
import pytest
from model_files import laws, rates, value

import shadowssa as ssa
from shadowssa import Model, ModelError, ModelWarning, Reaction


def binding(**changes):
    arguments = {
        "species": {"A": "2*n", "B": 0},
        "parameters": {"kf": 2, "K": 4, "n": 5},
        "definitions": {"kr": "kf/K", "free": "A/A.initial"},
        "reactions": [
            Reaction("A + A => B", rate="kf", name="bind"),
            Reaction("B -> 2 A", rate="kr"),
        ],
    }
    return Model(**arguments | changes)


def test_a_rate_is_mass_action_and_a_propensity_is_used_as_written():
    model = Model(
        {"A": 5, "B": 3},
        {"a": 1, "b": 2},
        [
            Reaction("2 A + B ->", rate="a + b"),
            Reaction("-> A", rate=np.float64(1.5)),
            Reaction("2 A ->", propensity="A^2"),
            Reaction("-> B", propensity=7),
        ],
    )
    assert rates(model) == [3 * 5 * 4 * 3, 1.5, 25, 7]


def test_with_values_makes_a_copy_in_which_derived_values_follow():
    model = binding()
    changed = model.with_values({"kf": 8, "n": np.int64(2)})
    assert rates(changed) == [8 * 4 * 3, 0]
    assert value(changed, "kr") == 2
    assert value(changed.with_values({"A": 7}), "free") == 1
    assert model.species == {"A": 10, "B": 0}
    assert model.parameters == {"kf": 2, "K": 4, "n": 5}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"kff": 1}, "did you mean 'kf'"),
        ({"a": 1}, "did you mean 'A'"),
        ({"kr": 1}, "defined as kf/K"),
        ({"kf": "fast"}, "finite number"),
        ({"kf": float("nan")}, "finite number"),
        ({"kf": 10**400}, "finite number"),
        ({"B": -1}, "B"),
        ({"B": -0.3}, "B"),
        ({"B": 1e17}, "B"),
        ([1, 2], "map names to values"),
    ],
)
def test_with_values_refuses(values, message):
    with pytest.raises(ModelError, match=message):
        binding().with_values(values)


def test_rounding_warns_at_the_caller_and_is_noted():
    with pytest.warns(ModelWarning, match="B, 2.6, was rounded to 3") as caught:
        model = binding().with_values({"B": 2.6})
    assert caught[0].filename == __file__
    assert model.species["B"] == 3
    assert len(model.notes) == 1
    assert model.with_values({"B": 2}).notes == ()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"reactions": []}, "no reactions"),
        ({"reactions": ["A -> B"]}, "Reaction"),
        ({"reactions": [Reaction("A -> Bb", rate=1)]}, "unknown species 'Bb'.*'B'"),
        ({"reactions": [Reaction("A -> B", rate="kff")]}, "A -> B.*kff.*kf"),
        ({"reactions": [Reaction("A -> B", propensity="A +")]}, "A -> B"),
        ({"reactions": [Reaction("A -> B", propensity="__import__('os')")]}, "A -> B"),
        ({"species": ["A", "B"]}, "species must map"),
        ({"parameters": {"kf": 2, "K": 4, "n": 5, "A": 1}}, "A"),
        ({"definitions": {"kr": "2*loop", "loop": "kr"}}, "kr|loop"),
    ],
)
def test_a_bad_model_is_refused_at_construction(changes, message):
    with pytest.raises(ModelError, match=message):
        binding(**changes)


@pytest.mark.parametrize(
    ("equation", "arguments"),
    [("A -> B", {}), ("A -> B", {"rate": 1, "propensity": 1}), ("A B", {"rate": 1})],
)
def test_a_bad_reaction_is_named(equation, arguments):
    with pytest.raises(ModelError, match=equation):
        Reaction(equation, **arguments)


def test_a_model_is_immutable():
    parameters = {"kf": 2, "K": 4, "n": 5}
    model = binding(parameters=parameters)
    parameters["kf"] = 0
    assert model.parameters["kf"] == 2
    with pytest.raises(TypeError):
        model.parameters["kf"] = 0
    with pytest.raises(AttributeError, match="with_values"):
        model.name = "other"
    with pytest.raises(AttributeError):
        model.reactions[0].propensity = "0"


def test_equality_goes_by_content_and_survives_pickling():
    model = binding()
    for twin in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model), binding(name="other")):
        assert twin == model
        assert hash(twin) == hash(model)
        assert rates(twin) == rates(model)
    assert model != model.with_values({"K": 5})
    assert model != model.with_values({"B": 1})


def test_repr_and_description_show_the_model_as_simulated():
    model = binding(name="dimer\x1b[2J")
    text = repr(model)
    for part in ("bind: 2 A -> B", "kf*A*(A - 1)", "K = 4", "kr = kf/K", "A + 2 B = 10"):
        assert part in text
    assert "\x1b" not in text
    description = json.loads(json.dumps(model._describe()))
    assert description["conserved_totals"] == [{"weights": {"A": 1, "B": 2}, "total": 10}]


@pytest.mark.parametrize("name", ssa.examples.__all__)
def test_an_example_is_the_network_of_its_file(name, models):
    example, read = getattr(ssa.examples, name)(), ssa.load(models / f"{name}.ant")
    assert laws(example) == laws(read)
    assert example == read
    assert example.name == read.name
