"""Switches with two or three modes, between which paths seldom move."""

from .motif import Circuit, Dice


def staircase(dice: Dice) -> Circuit:
    """A protein switches on two promoters of its own, at two thresholds. That gives three modes."""
    text = """
        => X; a + k*X^8/(K^8 + X^8) + q*X^12/(L^12 + X^12)
        X => ; X
    """
    a = dice.between(6, 15)
    middle = (a**0.5 + dice.between(4, 5.5)) ** 2
    top = (middle**0.5 + dice.between(5, 7)) ** 2
    values = {"X": round(dice.pick([a, middle, top])), "a": a, "k": middle - a, "q": top - middle}
    values |= {"K": _pass(dice, a, middle), "L": _pass(dice, middle, top)}
    return Circuit(text, values, {"X": top})


def lopsided_toggle(dice: Dice) -> Circuit:
    """Two repressors differ in strength, in steepness and in how long they last."""
    text = """
        => X; a/(1 + (Y/K)^3)
        X => ; X
        => Y; g*b/(1 + (X/L)^2)
        Y => ; g*Y
    """
    a, b = dice.between(25, 50), dice.between(25, 50)
    values = {"X": dice.pick([0, round(a)]), "Y": dice.pick([0, round(b)]), "a": a, "b": b}
    values |= {"K": b * dice.between(0.25, 0.35), "L": a * dice.between(0.15, 0.25)}
    return Circuit(text, values | {"g": dice.between(0.4, 2.5)}, {"X": a, "Y": b})


def locked_promoter(dice: Dice) -> Circuit:
    """A promoter is closed, open or locked by its own protein, and each for a very long time."""
    text = """
        Closed => Open; wake*Closed
        Open => Closed; sleep*Open
        Open => Locked; lock*Open*X/k
        Locked => Closed; free*Locked
        => X; leak + k*Open + q*Locked
        X => ; X
    """
    k, scale, start = dice.between(15, 60), dice.between(1e-9, 1e-4), dice.pick([0, 1])
    values = {"Closed": 1 - start, "Open": start, "Locked": 0, "X": 0, "k": k}
    values |= {"leak": dice.between(0.05, 2), "q": k * dice.between(2.5, 5)}
    values |= {name: scale * dice.between(0.1, 10) for name in ("wake", "sleep", "lock", "free")}
    return Circuit(text, values, {"X": 5 * k, "Open": 1, "Locked": 1})


def bursty_switch(dice: Dice) -> Circuit:
    """A protein comes in small bursts, which it makes more frequent past a threshold."""
    text = """
        => n X; a + k*X^6/(K^6 + X^6)
        n := geometric(b)
        X => ; X
    """
    a, b = dice.between(2, 6), dice.between(1, 3)
    top = (a**0.5 + dice.between(5, 7)) ** 2
    values = {"X": dice.pick([0, round(top * b)]), "a": a, "k": top - a, "b": b}
    return Circuit(text, values | {"K": b * _pass(dice, a, top)}, {"X": top * b})


def _pass(dice: Dice, low: float, high: float) -> float:
    """A threshold near the one at which two modes are equally hard to leave."""
    share = dice.between(0.5, 0.62)
    return ((1 - share) * low**0.5 + share * high**0.5) ** 2


MOTIFS = (staircase, lopsided_toggle, locked_promoter, bursty_switch)
