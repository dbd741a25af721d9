"""From the keywords of a call to the options of the core."""

import secrets
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

from .arguments import choice, count, number
from .progress import Progress
from .shadow import Shadow, shadow_spec

Method: TypeAlias = Literal["auto", "poisson", "wide", "cfd", "crn"]
Difference: TypeAlias = Literal["central", "forward"]

SEED_BITS = 53
"""Seeds that we make fit a double, which is how many JSON readers hold a number."""


class Precision(NamedTuple):
    """The keywords that shape a run at steady state."""

    rtol: float | None
    atol: float | None
    time: float | None
    burn_in: float | None
    replicas: int | None
    batches: int | None
    shadow: Shadow
    confidence: float


class Controls(NamedTuple):
    """The keywords that every call has."""

    seed: int | None
    threads: int | None
    progress: Progress
    max_events: float | None
    timeout: float | None


_CHECKS: dict[str, Callable[[str, object], object]] = {
    "rtol": number,
    "atol": number,
    "time": number,
    "burn_in": number,
    "replicas": count,
    "batches": count,
    "threads": count,
    "max_events": number,
    "timeout": number,
    "method": partial(choice, choices=get_args(Method)),
    "step": number,
    "difference": partial(choice, choices=get_args(Difference)),
}


def core_options(keywords: Mapping[str, object]) -> dict[str, Any]:
    """The options among `keywords`, checked. Those that are None are left to the core."""
    options = {
        name: check(name, keywords[name])
        for name, check in _CHECKS.items()
        if keywords.get(name) is not None
    }
    if "shadow" in keywords:  # Not so for a time course. None is no default for these two.
        options["confidence"] = number("confidence", keywords["confidence"])
        options["shadow"] = shadow_spec(keywords["shadow"])
    return options


def given_or_fresh(seed: object) -> int:
    return secrets.randbits(SEED_BITS) if seed is None else count("seed", seed)
