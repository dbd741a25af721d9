"""BioNetGen networks mean what they mean to BioNetGen's own simulator."""

import json
import math
import pickle
import random
import re

import numpy as np
import pytest
from folders import FAULTS, MODELS
from model_files import rates
from mutations import mutated

import shadowssa as ssa
from shadowssa.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::shadowssa.ModelWarning")

SIGNAL = MODELS / "signal.net"
TEXT = SIGNAL.read_text()


def net(reaction, functions=(), amounts=(7, 5, 3)):
    """Three species, which the groups A, B and C count, and the parameters k, K, L and n."""
    blocks = {
        "parameters": ["k 3", "K 2", "L 11", "n 1.5"],
        "functions": functions,
        "species": [f"{name}() {amount}" for name, amount in zip("ABC", amounts, strict=True)],
        "reactions": [reaction],
        "groups": ["A 1", "B 2", "C 3"],
    }
    lines = []
    for name, rows in blocks.items():
        lines += [f"begin {name}", *(f"{i} {row}" for i, row in enumerate(rows, 1)), f"end {name}"]
    return "\n".join(lines)


def values(model, expressions):
    return model._network.evaluate(expressions)


def michaelis_menten(substrate, enzyme):
    b = substrate - 2 - enzyme
    free = (b + math.sqrt(b * b + 8 * substrate)) / 2
    return 3 * enzyme * free / (2 + free)


LAWS = {
    "0 1 k": 3,
    "1,2 3 k": 3 * 7 * 5,
    "1,1 3 0.5*k": 1.5 * 7 * 6,
    "1,2,1,1 3 1.6666667e-01*k": 0.16666667 * 3 * 7 * 6 * 5 * 5,
    "1 0 Ele k": 21,
    "1 0 2*k/K + 1": 28,
    "1,1 0 0.5*f": 0.5 * 15 * 7 * 6,
    "1 0 Sat k": 3,
    "2,1 1 2*Sat k K": 2 * 3 * 5 / 7 * 7,
    "1,2,3 0 Sat k K L": 3 * 7 / 9 * 5 / 16 * 3,
    "1,1 0 Sat k K L": 3 * 7 / 9 * 6 / 18,
    "2,1 1 Hill k K n": 3 * 5**1.5 / (2**1.5 + 5**1.5) * 7,
    "1,1 0 Hill k K n": 3 * 7**1.5 / (2**1.5 + 7**1.5) * 6,
    "1,2 3,2 MM k K": michaelis_menten(7, 5),
    "1,2,3 2,3 2*MM k K": 2 * michaelis_menten(7, 8),
}


@pytest.mark.parametrize(("reaction", "rate"), LAWS.items())
def test_each_law(reaction, rate):
    assert rates(ssa.loads(net(reaction, ["f() k*B"]))) == pytest.approx([rate], rel=1e-12)


@pytest.mark.parametrize("reaction", LAWS)
def test_a_large_scale_gives_the_rate_equations(reaction):
    """Among many molecules, a species that reacts with itself is as two that are equally many."""
    model = ssa.loads(net(reaction, ["f() k*B"]), scale=1e9)
    continuous = ssa.loads(net(reaction, ["f() k*B"]))
    law = re.sub(r"\((S\d) - \d\)", r"\1", continuous.reactions[0].propensity)
    assert rates(model)[0] / 1e9 == pytest.approx(values(continuous, [law])[0], rel=1e-8)
    assert values(model, ["S1", "A"]) == [7e9, 7e9]


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("if(A>5&&B~=5,1,if(~(C==3),2,min(A,B,4)))", 4),
        ("rint(2.5)+rint(-2.5)+sum(A,B,1)+avg(A,B)", 20),
        ("ln(_e)*cos(_pi)+log10(10^-2)+2**3", 5),
        ("g()*g + 1.e1", 46),
        ("-K^2+9", 5),
    ],
)
def test_functions(formula, value):
    model = ssa.loads(net("0 1 f", [f"f() {formula}", "g() k*K"]))
    assert rates(model) == pytest.approx([value])


def test_the_parts_of_a_network():
    model = ssa.load(SIGNAL).with_values({"Kd": 50, "Rtot": 9, "S2": 4})
    assert model.name == "signal"
    assert model.species == {"S1": 9, "S2": 4, "S3": 2, "S4": 0, "S5": 0, "S6": 3}
    assert values(model, ["koff", "Receptors", "Unseen", "active"]) == [1, 17, 0, 4 / 17]
    assert model.reactions[3] == ssa.Reaction("-> S4", propensity="leak*S3")
    assert repr(pickle.loads(pickle.dumps(model))) == repr(model)


def test_dimers_have_their_exact_mean():
    weights = [
        (0.01 / 0.5) ** d / (math.factorial(d) * math.factorial(20 - 2 * d)) for d in range(11)
    ]
    dimers = ssa.steady_state(ssa.load(SIGNAL), "Dimers", seed=1, threads=1)["Dimers"]
    assert dimers.value == pytest.approx(np.average(range(11), weights=weights), rel=2e-3)


def test_the_names_of_the_file_come_first():
    model = ssa.loads(TEXT.replace("Made", "S4").replace("Unseen", "R1"))
    assert model.definitions["S4"] == "S_4 + S_5" and model.reactions[0].name == "R_1"
    assert "the species are S_1, S_2" in model.notes[0]


@pytest.mark.parametrize("formula", ["mratio(k,K,1)", "tfun('a.tfun',time)"])
def test_what_is_not_supported_is_refused_only_where_it_is_needed(formula):
    functions = [f"f() {formula}", "g() 1+f()"]
    assert "no reaction needs f, g" in ssa.loads(net("1 0 k", functions)).notes[0]
    with pytest.raises(ssa.ModelError, match=r"line 17: this needs g.*not supported \(f, line 8\)"):
        ssa.loads(net("1 0 g", functions))


@pytest.mark.parametrize("parameter", ["L", "time"])
def test_a_function_may_read_the_time(parameter):
    text = net("0 1 f", ["f() k*time()"], (0, 0, 0)).replace(" L ", f" {parameter} ")
    counts = ssa.simulate(ssa.loads(text), [4], "A", replicas=1000, seed=1)["A"]
    assert counts.mean() == pytest.approx(3 * 4**2 / 2, abs=4 * math.sqrt(24 / 1000))
    with pytest.raises(ssa.ModelError, match="an initial amount cannot read f"):
        ssa.loads(net("0 1 f", ["f() k*time()"], ("f", 0, 0)))


def test_a_condition_that_is_no_comparison_is_true_above_a_half():
    with pytest.warns(ssa.ModelWarning, match="is not a comparison"):
        model = ssa.load(FAULTS / "if_threshold.net")
    assert ssa.steady_state(model, "Btot", seed=1)["Btot"].value == pytest.approx(1)
    tests = {"((A>1))": 0, "(A>1)&&(B>1)": 0, "~(A>1)": 0, "(A>1)*B": 1, "max(A>1,B)": 1, "A": 1}
    for condition, count in tests.items():
        notes = ssa.loads(net("0 1 f", [f"f() if({condition},1,2)"])).notes
        assert sum("not a comparison" in note for note in notes) == count


def test_concentrations_do_not_pass_in_silence():
    with pytest.raises(ssa.ModelError, match="scale=N"):
        ssa.loads(net("1 0 k", amounts=(1e-9, 0, 0)))
    with pytest.warns(ssa.ModelWarning, match="line 2: the amounts are concentrations"):
        ssa.loads(TEXT.replace("Number", "Concentration"))


def test_low_levels_do_not_pass_in_silence_from_an_empty_start():
    text = net("0 1 1e-9*k\n2 1 0 K", amounts=(0, 0, 0))
    with pytest.warns(ssa.ModelWarning, match="S1, near 1.5e-09.*scale=N"):
        ssa.loads(text)
    assert not any("far below" in note for note in ssa.loads(text, scale=1e10).notes)


def test_check_shows_the_patterns(capsys):
    assert main(["check", str(SIGNAL)]) == 0
    assert re.search(r"S2 = 0 +R\(d!1\)\.R\(d!1\)\n", capsys.readouterr().out)
    main(["check", str(SIGNAL), "--json"])
    assert json.loads(capsys.readouterr().out)["patterns"]["S3"] == "@cell::$Gene()"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("kon*Kd", "kon*Kdd", "did you mean 'Kd'"),
        ("kon*Kd", "kon*", "expected"),
        ("kon*Kd", "2*koff", "circular"),
        ("kon*Kd", "1<2<3", "ambiguous"),
        ("kon*Kd", "(" * 200 + "1" + ")" * 200, "limit"),
        ("kon*Kd", "1+" * 600_000 + "1", "limit"),
        ("8 Rtot    20", "8 kon 20", "already defined on line 4"),
        ("8 Rtot    20", "8 Rtot", "written as in"),
        ("1,0.5)", "1)", "arguments"),
        ("6 E() 3", "5 E() 3", "index"),
        ("6 E() 3", "6 E() -3", "is -3"),
        ("6 E() 3", "6 E() 1e20", r"2\^53"),
        ("6 E() 3", "6 E() active", "counts species"),
        ("7 4 0", "7 9 0", "no species has the index '9'"),
        ("7 4 0", "6 4 0", "index 6"),
        ("7 4 0 kcat", "7 4 0", "written as in"),
        ("7 4 0", f"7 {'4,' * 200}4 0", "limit"),
        ("Hill kmax K n", "Hill kmax K", "three constants"),
        ("Hill kmax K n", "Hull kmax K n", "not one of"),
        ("Sat kcat K", "Sat kcat K K K", "at most"),
        ("5 4,6 5,6", "5 4 5", "enzyme"),
        ("1,2*2", "1,2*7", "index"),
        ("end species", "end reactions", "expected 'end species'"),
        ("begin groups", "groups", "outside"),
    ],
    ids=lambda text: text[:20],
)
def test_an_error_names_its_line(old, new, cause):
    line = TEXT[: TEXT.index(old)].count("\n") + 1
    with pytest.raises(ssa.ModelError, match=f"^line {line}: .*{cause}"):
        ssa.loads(TEXT.replace(old, new))


def test_a_file_that_is_cut_off_anywhere_is_refused():
    for end in range(TEXT.index("begin") + 7, len(TEXT) - 1):
        with pytest.raises(ssa.ModelError, match=r"^line \d+: "):
            ssa.loads(TEXT[:end])


def test_a_mutated_file_loads_or_gets_an_error_with_its_line():
    generator, loaded = random.Random(1), 0
    for _ in range(1500):
        text = mutated(TEXT, generator)
        try:
            loaded += bool(repr(ssa.loads(text)))
        except ssa.ModelError as error:
            assert "line " in str(error) or text[:100] != TEXT[:100], text
    assert 100 < loaded < 1000


BNGL = "begin parameters\nk 1\nend parameters\nbegin reaction rules\nA() -> 0 k\nend reaction rules"


@pytest.mark.parametrize(
    ("name", "text", "advice"),
    [
        ("a.bngl", f"begin model\n{BNGL}\nend model\nsimulate({{t_end=>1}})", "generate_network"),
        ("a.txt", BNGL, "generate_network"),
        ("a.cps", '<?xml version="1.0"?>\n<COPASI versionMajor="4"></COPASI>', "Export SBML"),
        ("a.psc", "R1:\n    A > B\n    k*A\nk = 1\nA = 5\nB = 0\n", "writeMod2SBML"),
        ("a.txt", "R1:\n    $pool > B\n    k\nk = 1\nB = 0\n", "writeMod2SBML"),
    ],
)
def test_the_files_of_other_tools_get_advice(name, text, advice, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(ssa.ModelError, match=advice):
        ssa.load(tmp_path / name)


def test_the_published_networks_load(shared):
    files = sorted((shared / "published").glob("*.net"))
    for file in files:
        block = file.read_text().partition("begin reactions\n")[2].partition("end reactions")[0]
        assert len(ssa.load(file).reactions) == block.count("\n"), file.name
    assert files


def test_the_command_gives_the_mean_of_gene_bursts(shared, capsys):
    file = shared / "published" / "gene_bursts.net"
    assert main(["mean", str(file), "-o", "S2", "--seed", "1", "--threads", "1", "--json"]) == 0
    mean = json.loads(capsys.readouterr().out)["means"]["S2"]
    assert mean["value"] == pytest.approx(383.792, rel=2e-3)


@pytest.mark.parametrize(("name", "end"), [("motivating", 0.5), ("multisite2", 0.1)])
def test_a_network_has_the_time_courses_of_its_sbml_twin(name, end, shared):
    network, twin = (ssa.load(shared / "published" / f"{name}.{kind}") for kind in ("net", "xml"))
    # One twin was exported at the end of a run, and so starts elsewhere.
    network = network.with_values(twin.species)
    assert [r.equation for r in network.reactions] == [r.equation for r in twin.reactions]
    assert rates(network) == pytest.approx(rates(twin), rel=1e-12)
    ours, theirs = (
        np.array(
            [*ssa.simulate(model, [end / 4, end], replicas=100, seed=seed, threads=1).values()]
        )
        for seed, model in enumerate([network, twin])
    )
    error = np.sqrt((ours.var(axis=1) + theirs.var(axis=1)) / 100)
    assert (abs(ours.mean(axis=1) - theirs.mean(axis=1)) <= 4.5 * error).all()
    assert (error > 0).sum() > 100


def test_observables_that_have_a_steady_state_lead_the_default_outputs():
    text = """
begin parameters
 1 k 5
end parameters
begin species
 1 $Gene() 1
 2 A() 0
 3 Trash() 0
end species
begin reactions
 1 1 1,2 k
 2 2 3 1
end reactions
begin groups
 1 Twice 2*2
 2 Made 2,3
 3 Genes 1
end groups
"""
    result = ssa.steady_state(ssa.loads(text), seed=1)
    assert list(result) == ["Twice", "S2"]
    assert result["Twice"].value == pytest.approx(10)
