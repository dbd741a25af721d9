"""The weights of modes and the times of passage, beside their true values.

Run as `python benches/switches.py [SECTION ...] [--quick]`. It takes about ten minutes on one
thread. MODELS, a regular expression, picks some of the models. The section `published` reads
../shared.
"""

import re
from fractions import Fraction

import measure
from drawn import reporters
from drawn.motif import Dice
from drawn.notation import parse
from drawn.solver import solve
from folders import SHARED
from measure import is_picked, load_quietly, one_thread, table, timed, warning_codes

import shadowssa as ssa

TOGGLE = """
=> U; 60/(1 + (V/18)^2)
U => ; U
=> V; 63/(1 + (U/18)^2)
V => ; V
U = 0
V = 0
"""
ACTIVATOR = """
=> m; 6 + 60*P^4/(140^4 + P^4)
m => ; 4*m
=> P; 16*m
P => ; P
m = 0
P = 0
"""
PROMOTER = "=> G; 1e-9*(1 - G)\nG => ; 3e-9*G\n=> X; 5 + 60*G\nX => ; X\nG = 0\nX = 0\n"
U_LEADS = "(U > V) + 0.5*(U == V)"
FIVE_BUDGETS = {"max_events": 3e10}


def toggle_with_mrna(strength, threshold):
    """Two equal genes repress each other, so each leads half of the time."""
    gene = "=> {m}; {k}/(1 + ({Y}/{K})^2)\n{m} => ; 4*{m}\n=> {X}; 8*{m}\n{X} => ; {X}\n"
    sides = [{"m": "a", "X": "U", "Y": "V"}, {"m": "b", "X": "V", "Y": "U"}]
    genes = "".join(gene.format(k=strength, K=threshold, **side) for side in sides)
    return genes + "a = 0\nb = 0\nU = 0\nV = 0\n"


def times(text, factor):
    """Every rate is multiplied by the factor. Each state's probability is then divided by it."""
    return re.sub(r"; (.*)", rf"; {factor}*(\1)", text)


def paced(text):
    """With the same stationary law, and too many species for a truncation."""
    factor, pacemaker = reporters.light_pacemaker(Dice("pace"), 1)
    return times(text, factor) + pacemaker


def with_reporter(text, species, size):
    """`M` has the mean of the species."""
    return text + reporters.reporter(Dice("reporter"), species, size)


def true_law(text, **reach):
    return solve(parse(text), reach)


def cases():
    """Name, model, output, true mean, and keywords."""
    toggle = true_law(TOGGLE, U=60, V=63).statistic("mean", "U")
    activator = true_law(ACTIVATOR, m=17, P=270).statistic("mean", "P")
    weak, strong = toggle_with_mrna(100, 50), toggle_with_mrna(200, 80)
    # Time passes four times as fast where U leads, and twice as fast at the rare ties.
    hurried = times(weak, "(1 + 3*(U > V) + (U == V))")
    return [
        ("toggle, with a reporter", with_reporter(TOGGLE, "U", 10), "M", toggle, {}),
        ("toggle, paced", paced(TOGGLE), "U", toggle, {}),
        ("activator, with a reporter", with_reporter(ACTIVATOR, "P", 25), "M", activator, {}),
        ("activator, paced", paced(ACTIVATOR), "P", activator, {}),
        ("toggle with mRNA", weak, U_LEADS, 0.5, {}),
        ("toggle with mRNA, lopsided", hurried, U_LEADS, 0.2, {}),
        ("strong toggle with mRNA", strong, U_LEADS, 0.5, {"rtol": 0.3, **FIVE_BUDGETS}),
    ]


def budget(quick):
    return {"timeout": 3} if quick else {}


def facts(seconds, result):
    return {"Events": float(result.events), "Seconds": seconds, "Warnings": warning_codes(result)}


def modes_of(result):
    return "; ".join(f"{mode.weight} for {mode.lifetime}" for mode in result.modes)


def means(quick):
    rows = []
    for name, text, output, truth, keywords in cases():
        if is_picked(name):
            keywords = {"rtol": 0.1} | keywords | budget(quick)
            seconds, found = timed(
                one_thread, ssa.steady_state, ssa.loads(text), output, **keywords
            )
            row = {"Model": name, "Mean": found[output], "Truth": f"{truth:.5g}"}
            row |= {"Evidence": found[output].evidence, "Weights and lifetimes": modes_of(found)}
            rows.append(row | facts(seconds, found))
    table("Means of switches", "To 10%, and the last to 30%.", rows)


def climbing_time(birth, death, top):
    """From 0 to `top` in a birth-death chain, in exact fractions."""
    total = step = Fraction(0)
    for count in range(top):
        step = (1 + death(count) * step) / birth(count)
        total += step
    return float(total)


def passages(quick):
    chain, rows = "=> X; 10\nX => ; X\nX = 0\n", []
    for top in 6, 12, 20, 30, 45, 60, 65:
        target, truth = f"X >= {top}", climbing_time(lambda _: 10, lambda count: count, top)
        row = {"Target": target, "Formula": truth}
        exact = one_thread(ssa.passage_time, ssa.loads(chain), target)[target]
        row["Relative error"] = abs(exact.value / truth - 1)
        # The pace shifts a time by less than one lifetime of W, which matters only to short ones.
        if truth > 100:
            model, keywords = ssa.loads(paced(chain)), {"rtol": 0.2} | budget(quick)
            seconds, found = timed(one_thread, ssa.passage_time, model, target, **keywords)
            row |= {"Paced": found[target], "Evidence": found[target].evidence}
            row |= facts(seconds, found)
        rows.append(row)
    method = "A birth-death chain with a mean of 10. Paced, it fits no truncation, and rtol is 0.2."
    table("Passage times", method, rows)


def published(quick):
    mapk = load_quietly(next(SHARED.glob("biomodels/*026*")))
    runs = [
        ("026", mapk, "Mpp"),
        ("026, from Mpp", mapk.with_values({"M": 0, "Mpp": mapk.species["M"]}), "Mpp"),
        ("tcr_signaling", load_quietly(SHARED / "published" / "tcr_signaling.net"), "S15"),
    ]
    rows = []
    for name, model, output in runs:
        if is_picked(name):
            keywords = {"rtol": 0.1} | budget(quick)
            seconds, found = timed(one_thread, ssa.steady_state, model, output, **keywords)
            row = {"Model": name, "Mean": found[output], "Weights and lifetimes": modes_of(found)}
            rows.append(row | facts(seconds, found))
    table("Published switches", "To 10%, in the default budget.", rows)


if __name__ == "__main__":
    measure.main(__doc__, [means, passages, published])
