"""Five simulators behind one interface, each with the modes among which its fastest is sought.

Making one is its set-up. `paths(end, points, replicas, seed)` then returns the output at evenly
spaced times, as replicas by points, and the number of events, or None where it is not reported.
"""

import os
import re
import sysconfig
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from measure import one_thread

import shadowssa as ssa


@dataclass(frozen=True)
class Step:
    """A reaction, with numbers for parameters and products for powers."""

    reactants: list[str]
    products: list[str]
    law: str
    rate: float | None  # set if the law is mass action in the reactants, catalysts included


@dataclass(frozen=True)
class Network:
    """A model file, and the same model in the terms that suit the peers best."""

    name: str
    file: Path
    output: str
    model: ssa.Model
    counts: dict[str, int]
    steps: list[Step]


def read_network(name, file, output):
    model = ssa.load(file)
    steps = [_step(reaction, model.parameters, model.species) for reaction in model.reactions]
    used = {species for step in steps for species in step.reactants + step.products}
    counts = {species: int(count) for species, count in model.species.items() if species in used}
    return Network(name, file, output, model, counts, steps)


def _step(reaction, parameters, species):
    def power(match):
        base, exponent = match[1], int(match[2])
        if base in species:
            return f"({'*'.join([base] * exponent)})"
        return repr(float(base) ** exponent)

    law = re.sub(r"[A-Za-z_][\w.]*", lambda m: str(parameters.get(m[0], m[0])), reaction.propensity)
    law = re.sub(r"([\w.]+)\^(\d+)", power, law)
    law = re.sub(r"^([\d.]+)\*([\d.]+)", lambda m: repr(float(m[1]) * float(m[2])), law)
    left, right = map(_molecules, reaction.equation.split("->"))
    rate, colliding = _mass_action(law, species)
    if rate is None or left - colliding:
        return Step(list(left.elements()), list(right.elements()), law, None)
    return Step(list(colliding.elements()), list((right + colliding - left).elements()), law, rate)


def _molecules(side):
    terms = re.findall(r"(?:(\d+) )?([A-Za-z_]\w*)", side)
    return Counter({name: int(count or 1) for count, name in terms})


def _mass_action(law, species):
    """The constant and the molecules of a law such as "0.02*A*(A - 1)/2", or None twice."""
    rate, molecules = 1.0, Counter()
    for operator, factor in re.findall(r"([*/])([^*/]+)", f"*{law}"):
        name = factor.lstrip("(").split()[0]
        falling = f"({name} - {molecules[name]})" if molecules[name] else name
        if re.fullmatch(r"[\d.]+", factor):
            rate = rate * float(factor) if operator == "*" else rate / float(factor)
        elif operator == "*" and name in species and factor == falling:
            molecules[name] += 1
        else:
            return None, None
    return rate, molecules


def _sbml(network, mode):
    """The model's own file as SBML, or its steps."""
    import antimony

    if mode == "file as written":
        text = network.file.read_text()
        if network.file.suffix == ".xml":
            return text
    else:
        lines = [
            f"{' + '.join(step.reactants)} => {' + '.join(step.products)}; {step.law}"
            for step in network.steps
        ]
        text = "\n".join(lines + [f"{name} = {count}" for name, count in network.counts.items()])
    if antimony.loadAntimonyString(text) < 0:
        raise ValueError(antimony.getLastError())
    return antimony.getSBMLString(antimony.getMainModuleName())


class Shadowssa:
    name = "shadowssa"
    modes = ("default",)

    def __init__(self, network, mode):
        self.model, self.output = ssa.load(network.file), network.output

    def paths(self, end, points, replicas, seed):
        times = np.linspace(0, end, points)
        run = one_thread(ssa.simulate, self.model, times, self.output, replicas=replicas, seed=seed)
        return run[self.output], run.events


class Rebop:
    name = "rebop"
    modes = (
        "mass action, dense",
        "mass action, sparse",
        "expressions, dense",
        "expressions, sparse",
    )

    def __init__(self, network, mode):
        import rebop

        self.network, self.sparse, self.solver = network, "sparse" in mode, rebop.Gillespie()
        for step in network.steps:
            numeric = "mass action" in mode and step.rate is not None
            rate = step.rate if numeric else step.law
            self.solver.add_reaction(rate, step.reactants, step.products)

    def paths(self, end, points, replicas, seed):
        counts, output = self.network.counts, self.network.output
        options = {"rng": np.random.default_rng(seed), "sparse": self.sparse, "var_names": [output]}
        runs = (self.solver.run(counts, end, points - 1, **options) for _ in range(replicas))
        return np.array([run[output].values for run in runs]), None


class Bngsim:
    name = "bngsim"
    modes = ("file as written", "powers as products", ".net file")

    def __init__(self, network, mode):
        import bngsim

        if mode == ".net file":
            with tempfile.TemporaryDirectory() as folder:
                file = Path(folder, "model.net")
                file.write_text(self._net(network))
                self.model = bngsim.Model.from_net(file)
            self.column = list(network.counts).index(network.output)
        else:
            self.model = bngsim.Model.from_sbml_string(_sbml(network, mode))
            self.column = self.model.species_names.index(network.output)
        self.solver = bngsim.Simulator(self.model, method="ssa")

    @staticmethod
    def _net(network):
        """BioNetGen's format, bngsim's own. A function there multiplies the reactants' counts."""
        index = {name: str(i) for i, name in enumerate(network.counts, 1)}
        blocks = {"parameters": [], "functions": [], "species": [], "reactions": [], "groups": []}
        blocks["species"] = [f"{name}() {count}" for name, count in network.counts.items()]
        for i, step in enumerate(network.steps):
            if step.rate is None:
                divisors = "".join(f"/{name}" for name in step.reactants)
                blocks["functions"].append(f"rate{i}() {step.law}{divisors}")
            else:
                blocks["parameters"].append(f"rate{i} {step.rate}")
            sides = (",".join(map(index.get, s)) or "0" for s in (step.reactants, step.products))
            blocks["reactions"].append(f"{' '.join(sides)} rate{i}")
        read = re.findall(r"\w+", " ".join(blocks["functions"]))
        blocks["groups"] = [f"{name} {index[name]}" for name in index if name in read]
        lines = []
        for name, entries in blocks.items():
            numbered = (f"{i} {entry}" for i, entry in enumerate(entries, 1))
            lines += [f"begin {name}", *numbered, f"end {name}"]
        return "\n".join(lines) + "\n"

    def paths(self, end, points, replicas, seed):
        runs = self.solver.run_replicates(replicas, (0, end), points, seed=seed)
        values = np.array([np.asarray(run.species)[:, self.column] for run in runs])
        return values, sum(run.solver_stats["n_steps"] for run in runs)


class Roadrunner:
    name = "libroadrunner"
    modes = ("file as written", "powers as products")

    def __init__(self, network, mode):
        import roadrunner

        self.solver = roadrunner.RoadRunner(_sbml(network, mode))
        self.solver.setIntegrator("gillespie")
        self.solver.integrator.variable_step_size = False
        self.solver.timeCourseSelections = [network.output]

    def paths(self, end, points, replicas, seed):
        self.solver.integrator.seed = seed
        values = np.empty((replicas, points))
        for path in values:
            self.solver.reset()
            path[:] = self.solver.simulate(0, end, points)[:, 0]
        return values, None


class Gillespy2:
    """Its C++ solver as it ships, which is compiled without optimisation."""

    name = "GillesPy2"
    modes = ("C++ solver",)

    def __init__(self, network, mode):
        import gillespy2

        # It finds SCons only on the path, which lacks an environment that was not activated.
        scripts = sysconfig.get_path("scripts")
        if scripts not in os.get_exec_path():
            os.environ["PATH"] += os.pathsep + scripts
        model = gillespy2.Model(name=network.name)
        for name, count in network.counts.items():
            model.add_species(gillespy2.Species(name, count, mode="discrete"))
        for i, step in enumerate(network.steps):
            left, right = dict(Counter(step.reactants)), dict(Counter(step.products))
            # Counts are integers in its C++, so a leading float keeps the arithmetic real.
            law = step.law if step.law[0].isdigit() else f"1.0*{step.law}"
            model.add_reaction(gillespy2.Reaction(f"step{i}", left, right, propensity_function=law))
        self.solver, self.output = gillespy2.SSACSolver(model=model), network.output

    def paths(self, end, points, replicas, seed):
        self.solver.model.timespan(np.linspace(0, end, points))
        runs = self.solver.run(number_of_trajectories=replicas, seed=seed)
        return np.array([run[self.output] for run in runs]), None


PEERS = (Rebop, Bngsim, Roadrunner, Gillespy2)
