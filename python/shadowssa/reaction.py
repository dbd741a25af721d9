"""One reaction: what it changes, and how often."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from . import _core
from .entries import expression_text
from .errors import ModelError

Terms = Iterable[tuple[str, int | str]]
"""Species and their coefficients."""


@dataclass(frozen=True, init=False)
class Reaction:
    """A one-way reaction such as `"2 A + B -> C"`. Either side may be empty.

    Give one of these, as a number or an expression:

    - `rate`, a mass-action constant: `"2 A -> B"` fires at `rate*A*(A - 1)`;
    - `propensity`, the firings per unit time, used as written.

    A coefficient may be a name, as in `"-> n P"`: a parameter, or a definition that is evaluated at
    each firing, such as `"geometric(b)"`.

    Messages show `name` beside the equation.
    """

    equation: str
    propensity: str
    name: str | None = field(compare=False)

    def __init__(
        self,
        equation: str,
        rate: str | float | None = None,
        *,
        propensity: str | float | None = None,
        name: str | None = None,
    ) -> None:
        if not isinstance(equation, str):
            raise ModelError(f"an equation is text such as 'A + B -> C', not {equation!r}")
        if name is not None and not isinstance(name, str):
            raise ModelError(f"the name of reaction {equation!r} must be text, not {name!r}")
        try:
            if (rate is None) == (propensity is None):
                raise ModelError("give either rate= (mass action) or propensity= (used as written)")
            reactants, products = _core.parse_terms(equation)
            if rate is None:
                propensity = expression_text(propensity, "the propensity")
            else:
                propensity = _core.mass_action(equation, expression_text(rate, "the rate"))
        except ModelError as error:
            raise ModelError(f"reaction {name or equation!r}: {error}") from None
        object.__setattr__(self, "equation", equation_text(reactants, products))
        object.__setattr__(self, "propensity", propensity)
        object.__setattr__(self, "name", name)

    @property
    def _label(self) -> str:
        return f"{self.name}: {self.equation}" if self.name else self.equation


def net_changes(
    reactants: Iterable[tuple[str, int]], products: Iterable[tuple[str, int]]
) -> dict[str, int]:
    """What one firing adds to each species. Catalysts are left out."""
    changes = {name: -count for name, count in reactants}
    for name, count in products:
        changes[name] = changes.get(name, 0) + count
    return {name: change for name, change in changes.items() if change}


def equation_text(reactants: Terms, products: Terms) -> str:
    return f"{terms_text(reactants)} -> {terms_text(products)}".strip()


def terms_text(terms: Terms) -> str:
    """A weighted sum of species: "A + 2 B - C"."""
    parts = []
    for name, coefficient in terms:
        size = str(coefficient).removeprefix("-")
        sign = "+" if size == str(coefficient) else "-"
        parts.append(f"{sign} {name}" if size == "1" else f"{sign} {size} {name}")
    return " ".join(parts).removeprefix("+ ")
