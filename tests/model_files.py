"""Small SBML documents for tests, and ways to look at what was read."""

import libsbml

NAMESPACES = {
    (2, 1): "http://www.sbml.org/sbml/level2",
    (2, 4): "http://www.sbml.org/sbml/level2/version4",
    (3, 1): "http://www.sbml.org/sbml/level3/version1/core",
    (3, 2): "http://www.sbml.org/sbml/level3/version2/core",
}


def math(formula):
    """MathML, from infix text or from the inside of a <math> element."""
    if formula.startswith("<"):
        return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{formula}</math>'
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def reaction(name, reactants, products, law, attributes='reversible="false"', local=""):
    """Each side is a string of species, such as "A A B"."""

    def side(tag, names):
        references = "".join(f'<speciesReference species="{name}"/>' for name in names.split())
        return f"<listOf{tag}>{references}</listOf{tag}>" if names else ""

    return (
        f'<reaction id="{name}" {attributes}>{side("Reactants", reactants)}'
        f"{side('Products', products)}<kineticLaw>{math(law)}{local}</kineticLaw></reaction>\n"
    )


def sbml(
    reactions=None,
    species='<species id="X" compartment="cell" initialAmount="6"/>',
    compartments='<compartment id="cell" size="1"/>',
    parameters='<parameter id="k" value="3"/>',
    level=(2, 4),
    root="",
    **lists,
):
    """A document; by default, the decay of X. `lists` adds others, such as Rules="..."."""
    lists |= {"Compartments": compartments, "Species": species, "Parameters": parameters}
    lists["Reactions"] = reactions or reaction("decay", "X", "", "k*X")
    body = "".join(f"<listOf{tag}>\n{text}\n</listOf{tag}>\n" for tag, text in lists.items())
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<sbml xmlns="{NAMESPACES[level]}" '
        f'level="{level[0]}" version="{level[1]}" {root}>\n'
        f'<model id="m">\n{body}</model>\n</sbml>\n'
    )


def laws(model):
    return [(reaction.equation, reaction.propensity) for reaction in model.reactions]


def value(model, expression):
    """The value in the initial state."""
    return model._network.evaluate([expression])[0]


def rates(model, **values):
    """The propensities, with these counts and parameters."""
    changed = model.with_values(values)
    return [value(changed, reaction.propensity) for reaction in model.reactions]
