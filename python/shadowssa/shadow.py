"""Ways to ask for a particular shadow function."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

from . import arguments

if TYPE_CHECKING:
    from ._core import BasisSpec, PresetSpec, TruncationSpec

Fit: TypeAlias = Literal["least_squares", "galerkin"]
Weights: TypeAlias = Literal["empirical", "uniform", "grid"]


@dataclass(frozen=True)
class Basis:
    """A shadow function fitted as a linear combination of given functions.

    Args:
        degree: Use every monomial in the species up to this degree; 0 for none.
        extra: More functions, as expressions such as "log(S + 2)".
        fit: "least_squares", or "galerkin", which does better on stiff and switching models.
        weights: How states count in the fit. "empirical" is by the time spent in them, "uniform"
            is equally over the distinct states visited, "grid" is over a grid on their bulk.
        points: Fit on at most this many states.
    """

    degree: int = 2
    extra: Sequence[str] = ()
    fit: Fit = "least_squares"
    weights: Weights = "empirical"
    points: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "extra", tuple(arguments.texts("extra", self.extra)))
        arguments.choice("fit", self.fit, get_args(Fit))
        arguments.choice("weights", self.weights, get_args(Weights))
        self._spec()

    def _spec(self) -> BasisSpec:
        return {
            "kind": "basis",
            "degree": arguments.count("degree", self.degree),
            "extra": list(self.extra),
            "fit": self.fit,
            "weights": self.weights,
            "points": None if self.points is None else arguments.count("points", self.points),
        }


@dataclass(frozen=True)
class Truncation:
    """A shadow function that comes from the master equation on a finite set of states.

    Args:
        bounds: Limits on that set: by species, the highest count or a (lowest, highest) pair.
            Without them the set grows until the probability outside it is negligible.
    """

    bounds: Mapping[str, float | tuple[float, float]] | None = None

    def __post_init__(self) -> None:
        if self.bounds is not None:
            copy = arguments.mapping("bounds", self.bounds, "species to counts")
            object.__setattr__(self, "bounds", copy)
        self._spec()

    def _spec(self) -> TruncationSpec:
        bounds = []
        for species, bound in (self.bounds or {}).items():
            name = f"the bounds of {species}"
            limits = arguments.numbers(name, bound)
            if len(limits) not in (1, 2):
                raise arguments.wrong_type(name, "a count or a (lowest, highest) pair", bound)
            bounds.append((species, limits[0] if len(limits) == 2 else 0.0, limits[-1]))
        return {"kind": "truncation", "bounds": bounds}


Shadow: TypeAlias = Literal["auto"] | Basis | Truncation | None


def shadow_spec(shadow: object) -> BasisSpec | TruncationSpec | PresetSpec:
    """The core's form of the `shadow` keyword."""
    if shadow is None:
        return {"kind": "none"}
    if isinstance(shadow, Basis | Truncation):
        return shadow._spec()
    if isinstance(shadow, str) and shadow == "auto":
        return {"kind": "auto"}
    raise arguments.wrong_type("shadow", '"auto", None, Basis(...) or Truncation(...)', shadow)
