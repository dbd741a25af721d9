"""The motifs that were written before the estimators were mended."""

from .motif import Circuit, Dice


def refractory_promoter(dice: Dice) -> Circuit:
    """A promoter goes slowly round three states, and makes up to thousands of molecules in one."""
    text = """
        Off => Primed; prime*Off
        Primed => On; fire*Primed
        On => Off; rest*On
        => X; leak + k*On
        X => ; X
    """
    k, on = dice.between(100, 5000), dice.pick([0, 1])
    rates = {name: dice.between(1e-3, 3) for name in ("prime", "fire", "rest")}
    values = dict(Off=1 - on, Primed=0, On=on, X=0, k=k, leak=k * dice.between(1e-3, 0.1), **rates)
    return Circuit(text, values, {"X": 1.1 * k})


def bursty_activator(dice: Dice) -> Circuit:
    """A protein comes in geometric bursts, whose frequency it raises."""
    text = """
        => n X; a + k*X^3/(K^3 + X^3)
        n := geometric(b)
        X => ; X
    """
    a, k, b = dice.between(0.01, 2), dice.between(2, 40), dice.between(1.5, 20)
    start = dice.pick([0, round(k * b)])
    values = {"X": start, "a": a, "k": k, "b": b, "K": k * b * dice.between(0.2, 0.8)}
    return Circuit(text, values, {"X": (a + k) * b})


def dividing_cell(dice: Dice) -> Circuit:
    """A protein that represses itself is shared out at the end of a cycle of phases."""
    phases = dice.count(1, 8)
    text = f"""
        => X; k/(1 + X/K)
        X => ; g*X
        => Phase; cycle
        at Phase >= {phases}: Phase = 0, X = binomial(X, p)
    """
    k = dice.between(3, 500)
    values = {
        "X": 0,
        "Phase": 0,
        "k": k,
        "K": k * dice.between(0.1, 10),
        "g": dice.between(0.01, 1),
    }
    values |= {"cycle": phases * dice.between(0.1, 2), "p": dice.between(0.25, 0.6)}
    return Circuit(text, values, {"X": k, "Phase": phases})


def critical_branching(dice: Dice) -> Circuit:
    """Births nearly match deaths, so the tail is a power law until crowding cuts it off."""
    text = """
        => X; i
        X => 2 X; b*X
        X => ; X + c*X*(X - 1)
    """
    b = 1 + dice.pick([-1, -1, 1]) * dice.between(2e-3, 0.1)
    i, c = dice.between(0.01, 2), dice.between(1e-6, 1e-3)
    values = {"X": dice.pick([0, 100]), "i": i, "b": b, "c": c}
    return Circuit(text, values, {"X": max(b - 1, 0) / c + (i / c) ** 0.5})


def futile_cycle(dice: Dice) -> Circuit:
    """Saturated enzymes move a conserved substrate to and fro, as a few kinases switch slowly."""
    text = """
        Idle => Kinase; wake*Idle
        Kinase => Idle; sleep*Kinase
        S => X; k*Kinase*S/(K + S)
        X => S; v*X/(K + X)
    """
    total, kinases, wake = dice.count(50, 5000), dice.count(1, 5), dice.between(3e-3, 3)
    start = dice.pick([0, total])
    values = {
        "Idle": kinases,
        "Kinase": 0,
        "S": total - start,
        "X": start,
        "v": total,
        "wake": wake,
    }
    values |= {"sleep": wake * dice.between(0.1, 10), "K": total * dice.between(0.005, 0.5)}
    values |= {"k": total / kinases * dice.between(0.7, 6)}
    return Circuit(text, values, {"X": total, "Kinase": kinases})


def histone_marks(dice: Dice) -> Circuit:
    """Two marks on a row of nucleosomes each spread and erase the other, which is a slow switch."""
    text = """
        Plain => X; (noise + f*X)*Plain
        X => Plain; (noise + h*Y)*X
        Plain => Y; (noise + h*Y)*Plain
        Y => Plain; (noise + f*X)*Y
    """
    total = dice.count(10, 100)
    f, start = 1 / total, dice.pick([0, total])
    values = {"Plain": 0, "X": start, "Y": total - start, "noise": dice.between(0.04, 0.5)}
    values |= {"f": f, "h": f * dice.between(0.8, 1.25)}
    return Circuit(text, values, {"X": total, "Y": total})


def rare_floods(dice: Dice) -> Circuit:
    """A low count is flooded now and then by a large Poisson burst, which clears in pairs too."""
    text = """
        => X; k
        => n X; flood
        n := poisson(b)
        X => ; X
        2 X => ; c*X*(X - 1)
    """
    k, b = dice.between(0.3, 20), dice.between(20, 400)
    values = {
        "X": 0,
        "k": k,
        "b": b,
        "flood": dice.between(1e-4, 0.1),
        "c": dice.between(0.01, 3) / b,
    }
    return Circuit(text, values, {"X": k + 2 * b})


def fill_and_fire(dice: Dice) -> Circuit:
    """A leaky store mostly empties when it reaches a threshold, which may lie far up its tail."""
    threshold = dice.count(15, 2000)
    text = f"""
        => X; k*Open + leak
        X => ; X
        => Open; wake*(1 - Open)
        at X >= {threshold}: X = binomial(X - 1, p), Open = 0
    """
    k = threshold + dice.pick([-1, 1]) * dice.between(0.5, 3.5) * threshold**0.5
    values = {
        "X": 0,
        "Open": 1,
        "k": k,
        "leak": dice.between(0.01, 1),
        "wake": dice.between(0.01, 3),
    }
    return Circuit(text, values | {"p": dice.between(0.05, 0.7)}, {"X": threshold})


MOTIFS = (
    refractory_promoter,
    bursty_activator,
    dividing_cell,
    critical_branching,
    futile_cycle,
    histone_marks,
    rare_floods,
    fill_and_fire,
)
