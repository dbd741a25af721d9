"""Outputs, and reporters that give a large, stiff model a known answer.

`M` is made at the rate of the output. It binds reversibly and decays only when free. What is made
must decay, so the mean of `M` is that of the output, whatever it binds to.
"""

import re
from itertools import pairwise

from .motif import Dice, rounded


def output(dice: Dice, typical: float, size: float) -> str:
    """A function of `X` that is of the order of `size` where `X` is `typical`."""
    power = dice.pick([1, 2, 4])
    near, far = (rounded(typical * dice.between(*span)) for span in ((0.3, 3), (3, 10)))
    response = dice.pick(
        [
            f"{rounded(3 * size)}*X^{power}/({near}^{power} + X^{power})",
            f"{rounded(3 * size)}*{near}^{power}/({near}^{power} + X^{power})",
            # These saturate little or not at all, so that rare high counts matter.
            f"{rounded(30 * size)}*X^2/({far}^2 + X^2)",
            f"{rounded(size)}*X/{near}",
            f"{rounded(size / 3)}*(X/{near})^2",
        ]
    )
    return f"{rounded(size * dice.between(0.05, 1))} + {response}"


def reporter(dice: Dice, source: str, size: float) -> str:
    speed = dice.between(0.2, 10)
    bindings, counts = dice.pick([_oligomers, _scaffold, _shuttle])(dice, size)
    lines = [f"=> M; {speed}*({source})", f"M => ; {speed}*M"]
    for free, bound, on, off in bindings:
        rate = rounded(speed * dice.between(0.5, 10))
        lines += [f"{free} => {bound}; {rate}*{on}", f"{bound} => {free}; {rate}*{off}"]
    return "\n".join([*lines, *(f"{name} = {count}" for name, count in counts.items()), ""])


def pacemaker(dice: Dice) -> tuple[str, str]:
    """A factor of mean one, and the network of the species `W` that it follows.

    Multiplying every rate of a circuit by the factor changes only how fast its time passes. `W`
    does not depend on the circuit, so the two are independent in the steady state, and the
    circuit keeps its law.
    """
    mean = dice.between(100, 1000)
    return f"(W/{mean})", re.sub(r"\bM", "W", reporter(dice, str(mean), mean))


def light_pacemaker(dice: Dice, speed: float) -> tuple[str, str]:
    """The same with few firings: `W` is the last of a cascade of three, and Poisson.

    It changes the mean time of a passage only by about the time in which it forgets its start.
    """
    mean, rate = dice.count(15, 40), rounded(speed * dice.between(1, 2))
    steps = [("", "Wa", mean), ("Wa", "Wb", "Wa"), ("Wb", "W", "Wb"), ("W", "", "W")]
    lines = [f"{before} => {after}; {rate}*{law}".strip() for before, after, law in steps]
    lines += [f"{name} = {mean}" for name in ("Wa", "Wb", "W")]
    return f"(W/{mean})", "\n".join([*lines, ""])


def pace_error(text: str) -> float:
    """A bound on that change, for a model that has a light pacemaker: a lifetime of `W`."""
    (rate,) = re.findall(r"^W => ; (.*)\*W$", text, re.MULTILINE)
    return 1 / float(rate)


Scheme = tuple[list[tuple[str, str, str, str]], dict[str, int]]
"""Reversible steps, each as its two sides and their two rates; and the initial counts."""


def _oligomers(dice: Dice, size: float) -> Scheme:
    """`M` forms chains of up to three to six."""
    chains = [f"M{length}" for length in range(2, dice.pick([3, 4, 5, 6]) + 1)]
    affinity = rounded(dice.between(0.02, 0.3) / size)
    steps = [("2 M", "M2", f"{affinity}*M*(M - 1)", "M2")]
    for short, long in pairwise(chains):
        steps.append((f"M + {short}", long, f"{affinity}*M*{short}", long))
    return steps, dict.fromkeys(["M", *chains], 0)


def _scaffold(dice: Dice, size: float) -> Scheme:
    """`M` fills the three sites of a conserved scaffold in turn."""
    steps = []
    for filled in range(3):
        before, after = f"Ms{filled}", f"Ms{filled + 1}"
        affinity = rounded(dice.between(0.2, 3) / size)
        steps.append((f"M + {before}", after, f"{affinity}*M*{before}", after))
    scaffolds = 20 + round(size * dice.between(0.05, 1))
    return steps, {"M": 0, "Ms0": scaffolds, "Ms1": 0, "Ms2": 0, "Ms3": 0}


def _shuttle(dice: Dice, size: float) -> Scheme:
    """`M` enters the nucleus, and pairs there. The pairs bind a few sites."""
    affinity = rounded(dice.between(0.05, 1) / size)
    steps = [
        ("M", "Mn", f"{dice.between(0.2, 2)}*M", "Mn"),
        ("2 Mn", "Mpair", f"{affinity}*Mn*(Mn - 1)", "Mpair"),
        ("Mpair + Msite", "Mbound", f"{rounded(5 / size)}*Mpair*Msite", "Mbound"),
    ]
    return steps, {"M": 0, "Mn": 0, "Mpair": 0, "Msite": dice.count(2, 50), "Mbound": 0}
