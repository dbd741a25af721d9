"""Published models from BioModels keep their meaning."""

import libsbml
import numpy as np
import pytest
from model_files import rates, value

import shadowssa as ssa

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ModelWarning")

REACTIONS = {"012": 12, "026": 16, "035": 16, "478": 39, "483": 8, "485": 4, "507": 4}


@pytest.fixture
def find(shared):
    return lambda number: next(shared.glob(f"*/BIOMD0000000{number}_*.xml"))


def rates_by_libsbml(path, counts):
    document = libsbml.readSBMLFromFile(str(path))
    document.getErrorLog().clearLog()
    for step in ("promoteLocalParameters", "expandFunctionDefinitions"):
        properties = libsbml.ConversionProperties()
        properties.addOption(step, True)
        assert document.convert(properties) == libsbml.LIBSBML_OPERATION_SUCCESS
    model = document.getModel()
    for name, count in counts.items():
        model.getSpecies(name).setInitialAmount(float(count))
    libsbml.SBMLTransforms.clearComponentValues(model)
    found = {
        r.getId(): libsbml.SBMLTransforms.evaluateASTNode(r.getKineticLaw().getMath(), model)
        for r in model.getListOfReactions()
    }
    libsbml.SBMLTransforms.clearComponentValues(model)
    return found


def net_rates(model):
    net = {}
    for reaction, rate in zip(model.reactions, rates(model), strict=True):
        name, _, direction = reaction.name.partition(" ")
        net[name] = net.get(name, 0) + (-rate if direction == "(reverse)" else rate)
    return net


@pytest.mark.parametrize("number", REACTIONS)
def test_the_net_rates_are_those_that_libsbml_computes(find, number):
    model = ssa.load(find(number), scale=1)
    assert len(model.reactions) == REACTIONS[number]
    random = np.random.default_rng(int(number))
    counts = {name: random.integers(3, 60) for name in model.species}
    model = model.with_values(counts)
    assert all(rate > 0 for rate in rates(model))
    assert net_rates(model) == pytest.approx(rates_by_libsbml(find(number), counts), rel=1e-12)


@pytest.mark.parametrize("number", ["305", "830", "966"])
def test_drawings_and_rules_that_nothing_needs_are_no_obstacle(find, number):
    with pytest.warns(ssa.ModelWarning, match="units|rounded"):
        model = ssa.load(find(number), literal=True)
    moving = model._network.default_outputs()
    counts = {name: 3 + index for index, name in enumerate(sorted(moving))}
    assert net_rates(model.with_values(counts)) == pytest.approx(
        rates_by_libsbml(find(number), counts), rel=1e-12
    )


def test_the_repressilator_follows_its_rules(find):
    model = ssa.load(find("012")).with_values({"tau_mRNA": 4})
    assert value(model, "kd_mRNA") == pytest.approx(np.log(2) / 4)
    assert "kd_mRNA" not in model.parameters


def test_mapk_keeps_its_three_totals_and_warns_of_its_unit(find):
    with pytest.warns(ssa.ModelWarning, match="1e-09 mole"):
        model = ssa.load(find("026"))
    assert len(model._describe()["conserved_totals"]) == 3


def test_the_toggle_is_stuck_until_it_is_given_genes(find):
    model = ssa.load(find("483"))
    with pytest.warns(ssa.ReliabilityWarning):
        assert not ssa.steady_state(model, "Pa", seed=1).reliable
    paths = ssa.simulate(model.with_values({"Da": 1, "Db": 1}), [0, 1], "Pa", replicas=50, seed=1)
    assert paths["Pa"][:, 1].mean() > 40


def test_schloegl_has_the_mean_of_its_master_equation(find):
    x = np.arange(400.0)
    births = 3 * x * (x - 1) / 25 + 0.25 * 2 * 25
    deaths = 0.6 * x * (x - 1) * (x - 2) / 25**2 + 2.95 * x
    weights = np.cumprod([1, *(births[:-1] / deaths[1:])])
    result = ssa.steady_state(ssa.load(find("485")), seed=1)
    assert result["X"].value == pytest.approx(np.average(x, weights=weights), rel=3e-3)


@pytest.mark.parametrize("start", [{}, {"M": 0, "Mpp": 500}])
def test_mapk_has_no_interval_from_one_of_its_modes_alone(find, start):
    with pytest.warns(ssa.ModelWarning):
        model = ssa.load(find("026")).with_values(start)
    with pytest.warns(ssa.ReliabilityWarning):
        result = ssa.steady_state(model, "Mpp", rtol=0.1, seed=1, max_events=2e7)
    assert result["Mpp"].evidence is None
