"""The motifs that were written after the estimators were mended, and without regard to them."""

from .motif import Circuit, Dice


def microtubule(dice: Dice) -> Circuit:
    """A polymer grows and collapses in turn. It has a long tail, and waits at zero for a seed."""
    text = """
        => X; v*Cap
        X => ; s*(1 - Cap)*X/(1 + X)
        Cap => ; loss*Cap*(1 + X/L)
        => Cap; (1 - Cap)*(seed + rescue*X/(1 + X))
    """
    run, loss = dice.between(5, 300), dice.between(0.3, 3)
    v, length = run * loss, run * dice.between(0.5, 10)
    s, seed, rescue = v * dice.between(1, 10), dice.between(1e-3, 1), dice.between(0.05, 5)
    values = {"X": 0, "Cap": dice.pick([0, 1]), "v": v, "s": s, "loss": loss, "L": length}
    # Beyond this length, a collapse takes away more than a spell of growth adds.
    balance = length * max(v * (seed + rescue) / (s * loss) - 1, 0)
    return Circuit(text, values | {"seed": seed, "rescue": rescue}, {"X": balance + run, "Cap": 1})


def phosphorylation_clock(dice: Dice) -> Circuit:
    """A conserved protein goes round three forms that each recruit the last, and so oscillates."""
    total = dice.count(12, 90)
    text = f"""
        U => X; U*(a + k*(X/{total})^2)
        X => Y; X*(a + q*(Y/{total})^2)
        Y => U; Y*(a + r*(U/{total})^2)
    """
    k = dice.between(2, 20)
    values = {"U": total, "X": 0, "Y": 0, "a": k * dice.between(5e-4, 0.1), "k": k}
    values |= {name: k * dice.between(0.4, 2.5) for name in ("q", "r")}
    return Circuit(text, values, {"X": total, "Y": total})


def calcium_puffs(dice: Dice) -> Circuit:
    """Calcium opens a few channels and then shuts them for long. Three species vary freely."""
    channels = dice.count(2, 5)
    text = f"""
        => X; leak + k*Open
        X => ; X
        => Open; (a + f*X^2/(K^2 + X^2))*({channels} - Open - Spent)
        Open => ; shut*Open
        Open => Spent; h*Open*X/(K + X)
        Spent => ; recover*Spent
    """
    k = dice.between(8, 150)
    leak = k * dice.between(2e-3, 0.1)
    values = {"X": 0, "Open": 0, "Spent": 0, "leak": leak, "k": k, "K": k * dice.between(0.4, 2)}
    values |= {"a": dice.between(1e-4, 0.1), "f": dice.between(1, 30), "shut": dice.between(0.3, 3)}
    values |= {"h": dice.between(0.05, 2), "recover": dice.between(3e-3, 0.3)}
    return Circuit(text, values, {"X": leak + k * channels, "Open": channels, "Spent": channels})


def depressing_synapse(dice: Dice) -> Circuit:
    """Each spike releases a binomial share of the docked vesicles, and their uptake saturates."""
    sites = dice.count(3, 30)
    text = f"""
        => Docked; refill*({sites} - Docked)
        n Docked => n X; spike
        n := binomial(Docked, p)
        X => ; X + v*X/(K + X)
    """
    refill, spike, p = dice.between(0.01, 5), dice.between(3e-3, 20), dice.between(0.05, 0.9)
    values = {"Docked": dice.pick([0, sites]), "X": 0, "refill": refill, "spike": spike, "p": p}
    values |= {"v": sites * dice.between(0.05, 3), "K": dice.between(0.3, 10)}
    # Release cannot outrun the refilling for long, but for one full pool.
    return Circuit(text, values, {"X": sites * (1 + min(refill, spike * p)), "Docked": sites})


def heteroplasmy(dice: Dice) -> Circuit:
    """Two kinds of mitochondrial genome drift, and either stays lost until a rare mutation."""
    total, sign = dice.count(20, 4000), dice.pick("+-")
    # Selection is scaled by the total, or its elasticity would be too steep for a difference.
    text = f"""
        Y => X; Y*(u + (1 {sign} s/{total})*X*turnover)
        X => Y; X*(w + Y*turnover)
    """
    start = dice.pick([0, total // 2, total])
    values = {"X": start, "Y": total - start, "turnover": dice.between(1, 30) / total}
    values |= {name: values["turnover"] * dice.between(1e-3, 2) for name in ("u", "w")}
    return Circuit(text, values | {"s": dice.between(0.1, 8)}, {"X": total})


def telomere(dice: Dice) -> Circuit:
    """Telomerase holds a length above a brink, at which recombination adds a long tract."""
    brink = dice.count(3, 200)
    text = f"""
        => X; k/(1 + X/K)
        X => ; wear
        at X <= {brink}: X = X + 1 + geometric(b)
    """
    held = brink + dice.between(0.5, 8) * brink**0.5
    wear, half = dice.between(2, 50), held * dice.between(0.03, 1)
    values = {"X": dice.pick([brink + 1, round(2 * held)]), "k": wear * (1 + held / half)}
    values |= {"K": half, "wear": wear, "b": dice.between(5, 50)}
    # The length drifts down wherever it is above `held`, and a tract adds `b` on average.
    return Circuit(text, values, {"X": held + values["b"]})


def prion(dice: Dice) -> Circuit:
    """A protein misfolds very rarely alone, and readily on an aggregate that has passed a size."""
    text = """
        => Y; k
        Y => ; Y
        Y => X; Y*(misfold + c*X^2/(K + X))
        X => ; g*X
    """
    k, g = dice.between(5, 35), dice.between(0.7, 2)
    values = {"X": dice.pick([0, round(k / g)]), "Y": 0, "k": k, "g": g}
    values |= {"misfold": dice.between(1e-5, 0.1) / k, "c": g / k * dice.between(2, 15)}
    return Circuit(text, values | {"K": k / g * dice.between(0.03, 0.6)}, {"X": k / g, "Y": k})


def substrate_inhibition(dice: Dice) -> Circuit:
    """A metabolite in excess blocks the enzyme that clears it, and can stay in the thousands."""
    text = """
        => X; k
        X => ; X + v*X/(K + X + X^2/J)
    """
    k = dice.between(30, 10000)
    values = {"X": dice.pick([0, round(k)]), "k": k, "v": k * dice.between(1.3, 4)}
    values |= {"K": k * dice.between(3e-3, 0.05), "J": k * dice.between(0.02, 0.2)}
    return Circuit(text, values, {"X": k})


MOTIFS = (
    microtubule,
    phosphorylation_clock,
    calcium_puffs,
    depressing_synapse,
    heteroplasmy,
    telomere,
    prion,
    substrate_inhibition,
)
