"""The time to load a file of 500 reactions, and one of 5,000; and likewise of many doses.

Run as `python benches/loading.py`. Every other reaction has a net law, which is split.
"""

import tempfile
from pathlib import Path

import libsbml
from measure import best_of

import shadowssa as ssa

SIZES = (500, 5000)
DOSES = (1000, 10_000)


def law(i):
    net = f" - kr*X{i + 1}" if i % 2 else ""
    return f"cell*(k{i}*X{i}{net})"


def antimony(size):
    lines = ["compartment cell = 2", "kr = 0.5"]
    lines += [f"species X{i} in cell = 5" for i in range(size + 1)]
    lines += [f"J{i}: X{i} -> X{i + 1}; {law(i)}; k{i} = 1.5" for i in range(size)]
    return "\n".join(lines)


def sbml(size):
    def reaction(i):
        math = libsbml.writeMathMLToString(libsbml.parseL3Formula(law(i))).partition("?>")[2]
        return f"""<reaction id="J{i}">
          <listOfReactants><speciesReference species="X{i}"/></listOfReactants>
          <listOfProducts><speciesReference species="X{i + 1}"/></listOfProducts>
          <kineticLaw>{math}</kineticLaw></reaction>"""

    species = "".join(
        f'<species id="X{i}" compartment="cell" initialConcentration="5"/>' for i in range(size + 1)
    )
    parameters = "".join(f'<parameter id="k{i}" value="1.5"/>' for i in range(size))
    return f"""<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
      <listOfCompartments><compartment id="cell" size="2"/></listOfCompartments>
      <listOfSpecies>{species}</listOfSpecies>
      <listOfParameters><parameter id="kr" value="0.5"/>{parameters}</listOfParameters>
      <listOfReactions>{"".join(map(reaction, range(size)))}</listOfReactions></model></sbml>"""


def flat_doses(size):
    doses = (f"at time >= {day}: X = X + 10" for day in range(1, size + 1))
    return "\n".join(["X => ; X/2", *doses])


def doses_with_units(size):
    """The unit takes all but the events through libAntimony."""
    return "unit day = 86400 second\n" + flat_doses(size)


def sbml_doses(size):
    def math(formula):
        return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]

    events = "".join(
        f"""<event><trigger>{math(f"time >= {day}")}</trigger><listOfEventAssignments>
        <eventAssignment variable="X0">{math("X0 + 10")}</eventAssignment>
        </listOfEventAssignments></event>"""
        for day in range(1, size + 1)
    )
    return sbml(1).replace("</model>", f"<listOfEvents>{events}</listOfEvents></model>")


def seconds_to_load(text, size):
    """The best of three."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chain")
        path.write_text(text)
        seconds, model = best_of(3, ssa.load, path)
    assert len(model.events) == size or len(model.reactions) == size * 3 // 2
    return seconds


def main():
    for sizes, writers in [
        (SIZES, [sbml, antimony]),
        (DOSES, [sbml_doses, flat_doses, doses_with_units]),
    ]:
        print(f"{'CPU seconds':18}{sizes[0]:>8}{sizes[1]:>8}{'ratio':>8}")
        for write in writers:
            small, large = (seconds_to_load(write(size), size) for size in sizes)
            print(f"{write.__name__:18}{small:8.3f}{large:8.3f}{large / small:8.1f}")


if __name__ == "__main__":
    main()
