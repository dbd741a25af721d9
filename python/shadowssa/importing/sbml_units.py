"""How many molecules an SBML unit of amount holds."""

import math
from collections import Counter
from typing import Any

import libsbml

from .source import Unit

_AVOGADRO = 6.02214076e23
# The size of a base unit, and its dimension with the power. Amounts are in molecules.
_BASES = {
    "mole": (_AVOGADRO, "amount", 1),
    "item": (1.0, "amount", 1),
    "avogadro": (_AVOGADRO, "", 0),
    "dimensionless": (1.0, "", 0),
    "litre": (1e-3, "length", 3),
    "liter": (1e-3, "length", 3),
    "metre": (1.0, "length", 1),
    "meter": (1.0, "length", 1),
}

Factor = tuple[float, str, float]  # a multiplier, a base unit and an exponent


def unit_of_amount(model: Any, name: str) -> Unit | None:
    """The unit of that name, or the model's own for no name. None if it says nothing of size."""
    name = name or (model.getSubstanceUnits() if model.getLevel() == 3 else "substance")
    definition = model.getUnitDefinition(name)
    if definition is None and name == "substance":
        return Unit("mole", _AVOGADRO, declared=False)
    factors: list[Factor] = [(1.0, name, 1.0)]
    if definition is not None and definition.getNumUnits():
        factors = [_factor(unit) for unit in definition.getListOfUnits()]
    if not name or factors == [(1, "dimensionless", 1)]:
        return None
    # libAntimony multiplies a species' unit by that of its compartment, even if it is an amount.
    molecules = _molecules(factors)
    if molecules is None and name.endswith(("_volume", "_litre")):
        return unit_of_amount(model, name.rpartition("_")[0])
    if molecules is None:
        return Unit(name, None)
    if all(base != "mole" for _, base, _ in factors):
        return Unit(_multiple(molecules, "item"), molecules)
    return Unit(_multiple(molecules / _AVOGADRO, "mole"), molecules)


def _factor(unit: Any) -> Factor:
    multiplier, exponent = unit.getMultiplier(), unit.getExponentAsDouble()
    size = float(f"1e{unit.getScale() if unit.isSetScale() else 0}")
    return (
        size * (1 if math.isnan(multiplier) else multiplier),
        libsbml.UnitKind_toString(unit.getKind()),
        1 if math.isnan(exponent) else exponent,
    )


def _molecules(factors: list[Factor]) -> float | None:
    """None unless the factors multiply to an amount or to a pure number."""
    size, powers = 1.0, Counter[str]()
    for multiplier, base, exponent in factors:
        if base not in _BASES or exponent not in range(-9, 10) or not 1e-30 < multiplier < 1e30:
            return None
        base_size, dimension, power = _BASES[base]
        for _ in range(abs(int(exponent))):
            size *= (multiplier * base_size) ** math.copysign(1, exponent)
        powers[dimension] += power * int(exponent)
    is_amount = powers["length"] == 0 and powers["amount"] in (0, 1)
    return float(f"{size:.15g}") if is_amount and 0 < size < math.inf else None


def _multiple(size: float, base: str) -> str:
    return base if f"{size:g}" == "1" else f"{size:g} {base}"
