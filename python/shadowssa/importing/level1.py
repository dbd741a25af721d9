"""The formulas of SBML Level 1: infix text, which may call a table of predefined rate laws.

The laws and the order of their arguments are those of Hucka, Finney, Sauro and Bolouri, "Systems
Biology Markup Language (SBML) Level 1", Version 2, with the names that Version 1 had besides.
"""

from collections.abc import Callable, Sequence

import libsbml

from ..errors import ModelError
from .formula import Formula, product
from .infix import guarded
from .mathml import MathReader
from .source import Source

_HILL = "V*(S/Sh)*(1 - P/(S*Keq))*(S/Sh + P/Ph)^(h - 1)/((S/Sh + P/Ph)^h + {})"
_SUBSTRATE_ACTIVATION = ("S V Ksa Ksc", "V*(S/Ksa)^2/(1 + S/Ksc + (S/Ksa)^2 + S/Ksa)")

# The uni-uni laws differ in a factor on the rate, and in the terms for free and for bound enzyme.
_MODIFIED = {
    ("uui", "uur"): ("", "", "1", "1", "1"),
    ("ucii", "ucir"): ("I", "Ki", "1", "1 + I/Ki", "1"),
    ("unii", "unir"): ("I", "Ki", "1", "1 + I/Ki", "1 + I/Ki"),
    ("uuci", "uucr"): ("I", "Ki", "1", "1", "1 + I/Ki"),
    ("umi", "umr"): ("I", "Kis Kic", "1", "1 + I/Kis", "1 + I/Kic"),
    ("uaii", "uar"): ("A", "Ka", "A", "A + Ka", "A"),
    ("ucti", "uctr"): ("A", "Ka", "A", "A + Ka", "A + Ka"),
    ("umai", "umar"): ("A", "Kas Kac", "A", "A + Kas", "A + Kac"),
    ("uhmi", "uhmr"): ("M", "Kd a b", "1 + b*M/(a*Kd)", "1 + M/Kd", "1 + M/(a*Kd)"),
}
_LAWS = {
    "uuhr": ("S P V K1 K2 Keq", "V/K1*(S - P/Keq)/(1 + S/K1 + P/K2)"),
    "isouur": ("S P V Ks Kp Kii Keq", "V*(S - P/Keq)/(S*(1 + P/Kii) + Ks*(1 + P/Kp))"),
    "hilli": ("S V Sh h", "V*S^h/(Sh^h + S^h)"),
    "hillr": ("S P V Sh Ph h Keq", _HILL.format("1")),
    "hillmr": ("S P M Sh Ph Mh V Keq h a", _HILL.format("(1 + (M/Mh)^h)/(1 + a*(M/Mh)^h)")),
    "hillmmr": (
        "S P M Sh Ph Mh A Ah B Bh V Keq h a b a1 a2 a12",
        _HILL.format(
            "(1 + (A/Ah)^h + (B/Bh)^h)"
            "/(1 + a1*(A/Ah)^h + a2*(B/Bh)^h + a1*a2*a12*(A/Ah)^h*(B/Bh)^h)"
        ),
    ),
    "usii": ("S V Km Ki", "V*(S/Km)/(1 + S/Km + S^2/Ki)"),
    "usir": ("S P Vf Vr Ks Kp Ki", "(Vf*S/Ks + Vr*P/Kp)/(1 + S/Ks + P/Kp + S^2/Ki)"),
    "uai": _SUBSTRATE_ACTIVATION,
    "usai": _SUBSTRATE_ACTIVATION,
    "ualii": (
        "S I V Ks Kii n L",
        "V*(S/Ks)*(1 + S/Ks)^(n - 1)/(L*(1 + I/Kii)^n + (1 + S/Ks)^n)",
    ),
    "ordubr": (
        "A P Q Vf Vr Ka Kq Kp Kip Keq",
        "Vf*(A - P*Q/Keq)/(Ka + A*(1 + P/Kip) + Vf/(Vr*Keq)*(Kq*P + Kp*Q + P*Q))",
    ),
    "ordbur": (
        "A B P Vf Vr Ka Kb Kp Kia Keq",
        "Vf*(A*B - P/Keq)/(A*B + Ka*B + Kb*A + Vf/(Vr*Keq)*(Kp + P*(1 + A/Kia)))",
    ),
    "ordbbr": (
        "A B P Q Vf Vr Ka Kb Kp Kq Kia Kib Kip Keq",
        "Vf*(A*B - P*Q/Keq)/(A*B*(1 + P/Kip) + Kb*(A + Kia) + Ka*B"
        " + Vf/(Vr*Keq)*(Kq*P*(1 + A/Kia) + Q*Kp*(1 + Ka*B/(Kia*Kb) + P*(1 + B/Kib))))",
    ),
    "ppbr": (
        "A B P Q Vf Vr Ka Kb Kp Kq Kia Kiq Keq",
        "Vf*(A*B - P*Q/Keq)/(A*B + Kb*A + Ka*B*(1 + Q/Kiq)"
        " + Vf/(Vr*Keq)*(Kq*P*(1 + A/Kia) + Q*(Kp + P)))",
    ),
}
for (_one_way, _two_way), (_modifier, _constants, _gain, _free, _bound) in _MODIFIED.items():
    _LAWS[_one_way] = (
        f"S {_modifier} V Km {_constants}",
        f"V*S/Km*({_gain})/({_free} + S/Km*({_bound}))",
    )
    _LAWS[_two_way] = (
        f"S P {_modifier} Vf Vr Ks Kp {_constants}",
        f"(Vf*S/Ks - Vr*P/Kp)*({_gain})/({_free} + (S/Ks + P/Kp)*({_bound}))",
    )
_SUSPECT = {
    "usir": "adds the reverse rate, where other tools subtract it",
    "ordbbr": "multiplies the last term of its denominator by KmP, against its units",
}


class Level1Math(MathReader):
    """Reads the formulas of one Level 1 model."""

    def __init__(self, source: Source) -> None:
        super().__init__()
        self._source = source
        self._reactants: Sequence[tuple[str, Formula]] = ()
        for name, (arguments, body) in _LAWS.items():
            self.define(name, arguments.split(), libsbml.parseFormula(body))

    def read_text(
        self, text: str, is_symbol: Callable[[str], bool], reactants: Sequence[tuple[str, Formula]]
    ) -> Formula:
        self._reactants = reactants
        tree = libsbml.parseFormula(guarded(text, is_symbol))
        if tree is None:
            raise ModelError(f"the formula {text[:80]!r} cannot be read")
        return self.read(tree)

    def _expand(self, name: str, args: Sequence[Formula], depth: int) -> Formula:
        if name in ("mass", "massi") and args:
            return _times([args[-1], *args[:-1]])
        if name == "massr" and len(args) >= 2:
            return self._reversible_mass_action(args[:-2], *args[-2:])
        if name in _SUSPECT:
            self._source.warn(
                f"{name} is read as the SBML Level 1 specification prints it, which "
                f"{_SUSPECT[name]}; write the rate law out if that is not meant"
            )
        return super()._expand("uaii" if (name, len(args)) == ("uai", 5) else name, args, depth)

    def _reversible_mass_action(
        self, species: Sequence[Formula], forward: Formula, reverse: Formula
    ) -> Formula:
        """The arguments list the reactants, then the products."""
        left, count = dict.fromkeys((factor.text for factor in species), 0.0), 0
        for name, stoichiometry in self._reactants:
            left[name] = left.get(name, 0) + (stoichiometry.literal or 0)
        while count < len(species) and left[species[count].text] > 0:
            left[species[count].text] -= 1
            count += 1
        if self._reactants and not count:
            raise ModelError("massr takes the reactants first, then the products and two constants")
        return _times([forward, *species[:count]]) - _times([reverse, *species[count:]])


def _times(factors: Sequence[Formula]) -> Formula:
    return product((factor, 1) for factor in factors)
