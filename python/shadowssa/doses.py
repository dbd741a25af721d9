"""The fixed amounts that events give to species, which are checked like initial amounts."""

import math
from collections.abc import Collection

from .content import Content, with_typical_draws

_SHIFT = 1009  # a prime, so that no usual fraction of it is whole


def doses(content: Content, counts: Collection[str]) -> dict[str, list[float]]:
    """By species, each different `d` of the assignments `X = d` and `X = X + d`.

    `counts` are the species that reactions change. An assignment such as `X = X/2` is no dose.
    """
    assignments = (pair for event in content.events for pair in event.assignments)
    given = [(name, text) for name, text in dict.fromkeys(assignments) if name in content.species]
    if not given:
        return {}
    still, texts = content.without_events(), [with_typical_draws(text) for _, text in given]
    shifts = {name: _SHIFT * place for place, name in enumerate(counts, 1)}
    empty = still.at(dict.fromkeys(counts, 0)).compile().evaluate(texts)
    filled = still.at(shifts).compile().evaluate(texts)
    found: dict[str, dict[float, None]] = {}
    for (name, _), dose, value in zip(given, empty, filled, strict=True):
        is_fixed = math.isclose(value, dose) or math.isclose(value, dose + shifts.get(name, 0))
        if is_fixed and math.isfinite(dose):
            found.setdefault(name, {})[dose] = None
    return {name: list(amounts) for name, amounts in found.items()}
