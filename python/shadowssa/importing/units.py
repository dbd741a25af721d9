"""From the file's unit of amount to molecules, and the signs that the two were mixed up."""

from collections.abc import Mapping, Set
from typing import Literal, TypeAlias

from ..errors import ModelError
from ..messages import listing
from .levels import LowLevel
from .source import Source, Unit

Scale: TypeAlias = float | Literal["units"] | None

_ASK = 'scale=N, the molecules in one unit of amount (6.022e14 for nmol), or scale="units"'
_ITEM = Unit("item", 1.0)


def scale_of_units(source: Source) -> float:
    """The molecules in the unit that the file gives to the species that react."""
    units = {source.species[name].unit for name in _reacting(source)}
    if len({unit and unit.molecules for unit in units}) > 1:
        names = sorted({unit.name if unit else "none" for unit in units})
        raise ModelError(
            f'scale="units" needs one unit of amount, but the species that react have several '
            f"({listing(names)}); convert them in the file, or give scale=N"
        )
    unit = min(filter(None, units), key=lambda unit: not unit.declared, default=None)
    if unit is None or unit.molecules is None:
        cause = f"{unit.name} is no number of molecules" if unit else "the file declares none"
        raise ModelError(
            f'scale="units" needs a unit of amount, but {cause}; give scale=N, the molecules in '
            "one unit"
        )
    if not unit.declared:
        source.warn("the file declares no unit of amount, so SBML's default, the mole, is taken")
    if source.extent_unit and source.extent_unit.molecules != unit.molecules:
        source.warn(
            f"the rate laws are declared in {source.extent_unit.name}, but are read in the unit of "
            f"the species, {unit.name}, as SBML converts neither"
        )
    return unit.molecules


def note_units(source: Source, scale: float | None) -> None:
    units = {species.unit for species in source.species.values() if species.unit}
    names = sorted({unit.name for unit in units})
    if len(names) > 1:
        source.warn(f"the species have different units ({listing(names)}); none is converted")
    if scale is not None or are_counts(source):
        return
    reacting = filter(None, (source.species[name].unit for name in _reacting(source)))
    if declared := sorted({unit.name for unit in reacting if unit.declared} - {_ITEM.name}):
        source.warn(
            f"amounts in {listing(declared)} are read as counts, one molecule to the unit; "
            'scale="units" converts them, and scale=1 says that they are counts'
        )
    else:
        unit = f"in {listing(names)}" if names else "with no unit"
        source.notes.append(
            f"amounts {unit} are read as counts; scale=N takes N molecules to the unit"
        )


def are_counts(source: Source) -> bool:
    """Whether the file says that the species which react are counted in molecules."""
    return {source.species[name].unit for name in _reacting(source)} == {_ITEM}


def check_amounts(
    source: Source,
    scale: float | None,
    initial: Mapping[str, float],
    doses: Mapping[str, float],
    changing: Set[str],
) -> bool:
    """Amounts that all round to 0 are in another unit, short of a lone stray such as 0.3.

    `doses` has the largest that an event gives to a species. Returns whether all is well.
    """
    amounts = {name: max(amount, doses.get(name, amount)) for name, amount in initial.items()}
    largest = max(amounts, key=lambda name: amounts[name])
    if not all(0 <= n < 0.5 for n in amounts.values()) or not any(map(amounts.get, changing)):
        return True
    subject = "initial amount and dose" if any(doses.values()) else "initial amount"
    problem = (
        f"every {subject} rounds to 0 molecules (the largest, of {largest}, is "
        f"{amounts[largest]:g}); give {'a larger ' if scale else ''}{_ASK}"
    )
    has_unit = source.species[largest].unit not in (None, _ITEM)
    is_lone = len(changing) == 1 or not any(map(initial.get, changing))
    if has_unit or not is_lone or amounts[largest] < 0.1:
        raise ModelError(problem)
    source.warn(problem)
    return False


def report_low_level(
    source: Source, scale: float | None, largest: float, size: float, low: LowLevel
) -> None:
    """Every species settles far below one molecule. They may be rare, or in another unit.

    `largest` is the largest initial amount or dose, and `size` that of the species' compartment.
    """
    problem = f"{low}; give {'a larger ' if scale else ''}{_ASK}"
    species = source.species[low.species]
    has_unit = species.unit is not None and species.unit.declared
    is_unlikely = species.unit != _ITEM and (
        has_unit or (size < 1 and not species.symbol_is_amount)
    )
    if scale is None and is_unlikely and largest < 0.5:
        raise ModelError(f"{problem}; scale=1 says that they are counts")
    source.warn(problem)


def _reacting(source: Source) -> set[str]:
    named = {name for r in source.reactions for name, _ in r.reactants + r.products}
    return {name for name in named & source.species.keys() if not source.species[name].fixed}
