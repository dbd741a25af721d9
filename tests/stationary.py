"""The stationary law of a small model, from its master equation."""

from dataclasses import replace

import numpy as np
import truths

from shadowssa import _core
from shadowssa.reaction import net_changes


def values_in(model, state, expressions):
    """The values of expressions at these counts."""
    counts = dict(zip(model.species, map(repr, state), strict=True))
    return replace(model._content, species=counts, reactions=()).compile().evaluate(expressions)


def stationary_law(model, most=200):
    """The probability of each state that can be reached with no count above `most`."""
    changes = [net_changes(*_core.parse_equation(r.equation)) for r in model.reactions]
    jumps = [[change.get(name, 0) for name in model.species] for change in changes]
    laws = [reaction.propensity for reaction in model.reactions]

    def steps_from(state):
        for jump, rate in zip(jumps, values_in(model, state, laws), strict=True):
            assert rate >= 0, f"a rate is {rate} at {state}"
            target = tuple(count + by for count, by in zip(state, jump, strict=True))
            if rate > 0 and max(target) <= most:
                assert min(target) >= 0, f"{target} is reached"
                yield target, rate

    return truths.stationary_law(tuple(model.species.values()), steps_from)


def exact_means(model, expressions, most=200):
    law = stationary_law(model, most)
    return sum(p * np.array(values_in(model, state, expressions)) for state, p in law.items())
