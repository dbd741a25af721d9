"""From the powers of deterministic mass action to counts of pairs and triples."""

from .formula import Formula, Part, call, number, product, total

_HIGHEST_ORDER = 100


def in_combinations(law: Formula, species: str, order: int) -> Formula | None:
    """The law with `X^3` as `X*(X - 1)*(X - 2)`, if it reads `X` only as a factor of that order."""
    if law.head == "+":
        terms = [in_combinations(term, species, order) for term in law.args]
        changed = [term for term in terms if term]
        return total(zip(changed, law.weights, strict=True)) if changed == terms else None
    if law.head == "piecewise":
        return _in_branches(law, species, order)
    factors = product(_opened(law, species)).factors
    reading = [index for index, (factor, _) in enumerate(factors) if species in factor.names]
    if len(reading) != 1:
        return None
    [index] = reading
    factor, power = factors[index]
    if factor.head == "name" and power == order <= _HIGHEST_ORDER:
        replacement = [(factor - number(taken), 1) for taken in range(order)]
    elif power == 1 and factor.head in ("+", "piecewise"):
        inner = in_combinations(factor, species, order)
        if inner is None:
            return None
        replacement = [(inner, 1)]
    else:
        return None
    return product([*factors[:index], *replacement, *factors[index + 1 :]])


def _opened(formula: Formula, species: str, power: int = 1) -> list[Part]:
    """The factors, with `(X/V)^2` as `X^2/V^2`."""
    if formula.head != "*" or species not in formula.names:
        return [(formula, power)]
    return [part for f, inner in formula.parts for part in _opened(f, species, power * inner)]


def _in_branches(law: Formula, species: str, order: int) -> Formula | None:
    args = list(law.args)
    for index in range(0, len(args), 2):
        if args[index].text != "0":
            branch = in_combinations(args[index], species, order)
            if branch is None:
                return None
            args[index] = branch
    result = call("piecewise", args)
    return result if result.text != law.text else None
