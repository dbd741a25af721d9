"""The Markov chain of a network within a box of counts."""

import ast
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse, stats
from scipy.sparse import csgraph

from .notation import Network, Reaction, Values, evaluate

Box = dict[str, int]
"""The highest count of each species. Those that totals fix are left out."""


class TooLarge(Exception):
    """The chain would take more work than was allowed."""


@dataclass
class Jumps:
    """Ways in which one reaction can end: from which state, at which counts, and how likely."""

    sources: np.ndarray
    counts: Values
    chances: np.ndarray

    def take(self, rows: np.ndarray) -> "Jumps":
        counts = {name: count[rows] for name, count in self.counts.items()}
        return Jumps(self.sources[rows], counts, self.chances[rows])


@dataclass
class Chain:
    """The states to which the chain returns, in an order that keeps its jumps short."""

    counts: Values
    sources: np.ndarray
    targets: np.ndarray
    rates: np.ndarray
    spills: Values  # for each species and state, the chances of jumps that leave the box, summed


def free_species(network: Network, preferred: list[str]) -> list[str]:
    """Species whose counts fix all the others, through the conserved totals."""
    free: list[str] = []
    for name in dict.fromkeys([*preferred, *network.start]):
        if np.linalg.matrix_rank(_directions(network, [*free, name])) > len(free):
            free.append(name)
    return free


def chain_in(network: Network, box: Box, most_jumps: float = math.inf) -> Chain:
    """Jumps that leave the box are dropped. An invalid network raises a `ValueError`."""
    shape = tuple(top + 1 for top in box.values())
    size = math.prod(shape)
    if size > most_jumps:
        raise TooLarge
    counts, possible = _grid(network, box)
    states = Jumps(np.arange(size), counts, np.ones(size)).take(possible)
    spills = {name: np.zeros(size) for name in box}
    invalid, parts = np.zeros(size, bool), []
    for reaction in network.reactions:
        with np.errstate(all="ignore"):
            rate = np.broadcast_to(evaluate(reaction.rate, network.parameters | counts), size)
        invalid |= ~(np.isfinite(rate) & (rate >= 0))
        firing = states.take(rate[states.sources] > 0)
        for jumps in _with_event(network, counts, _fire(network, reaction, firing, most_jumps)):
            inside = np.all([count >= 0 for count in jumps.counts.values()], axis=0)
            invalid[jumps.sources[~inside]] = True
            for name, top in box.items():
                over = jumps.counts[name] > top
                spills[name] += np.bincount(jumps.sources[over], jumps.chances[over], size)
                inside &= ~over
            jumps = jumps.take(inside)
            targets = np.ravel_multi_index([jumps.counts[name].astype(int) for name in box], shape)
            parts.append((jumps.sources, targets, rate[jumps.sources] * jumps.chances))
    sources, targets, rates = map(np.concatenate, zip(*parts, strict=True))
    start = np.ravel_multi_index([network.start[name] for name in box], shape)
    kept = _recurrent(sources, targets, start, invalid)
    # The species with the most counts changes slowest, which makes the band narrowest.
    kept = kept[np.lexsort(sorted((counts[name][kept] for name in box), key=np.ptp))]
    place = np.full(size, -1)
    place[kept] = np.arange(len(kept))
    used = place[sources] >= 0
    return Chain(
        {name: count[kept] for name, count in counts.items()},
        place[sources[used]],
        place[targets[used]],
        rates[used],
        {name: spill[kept] for name, spill in spills.items()},
    )


def _directions(network: Network, species: list[str]) -> np.ndarray:
    """Rows that span every change of these species."""
    changes = [reaction.changes for reaction in network.reactions]
    for reaction in network.reactions:
        for size in {size for _, size, _ in reaction.bursts}:
            changes.append({name: sign for name, by, sign in reaction.bursts if by == size})
    if network.event:
        changes += [{name: 1} for name in network.event.assignments]
    return np.array([[change.get(name, 0) for name in species] for change in changes], float)


def _grid(network: Network, box: Box) -> tuple[Values, np.ndarray]:
    """The counts at each point of the box, and whether the totals allow them."""
    free, species = list(box), list(network.start)
    points = np.indices([top + 1 for top in box.values()]).reshape(len(box), -1).T
    links = np.linalg.lstsq(_directions(network, free), _directions(network, species), rcond=None)
    moved = (points - [network.start[name] for name in free]) @ links[0]
    counts = moved + list(network.start.values())
    whole = np.rint(counts)
    possible = ((whole >= 0) & (abs(counts - whole) < 1e-6)).all(axis=1)
    return dict(zip(species, whole.T, strict=True)), possible


def _outcomes(
    node: ast.expr, parameters: Values, jumps: Jumps, most_jumps: float = math.inf
) -> tuple[Jumps, np.ndarray]:
    """The jumps, split by the outcome of the expression's draw, and its value in each."""
    size = len(jumps.sources)
    draws = [part for part in ast.walk(node) if isinstance(part, ast.Call)]
    if not draws or not size:
        return jumps, np.zeros(size) + (evaluate(node, parameters | jumps.counts) if size else 0)
    (draw,) = draws
    given = [np.reshape(evaluate(part, parameters | jumps.counts), (-1, 1)) for part in draw.args]
    # The unbounded draws are cut where less than 1e-19 of their mass is left.
    match draw.func.id, given:
        case "geometric", [mean]:
            law, top = stats.geom(1 / (1 + mean), loc=-1), 44 * (1 + mean.max())
        case "poisson", [mean]:
            law, top = stats.poisson(mean), mean.max() + 10 * math.sqrt(mean.max()) + 25
        case "binomial", [trials, chance]:
            law, top = stats.binom(trials, chance), trials.max()
        case _:
            raise ValueError(f"The solver cannot draw {ast.unparse(draw)}.")
    if size * top > most_jumps:
        raise TooLarge
    chances = np.broadcast_to(law.pmf(np.arange(int(top) + 1)), (size, int(top) + 1))
    rows, drawn = np.nonzero(chances > 0)
    split = jumps.take(rows)
    split.chances *= chances[rows, drawn]
    return split, evaluate(node, parameters | split.counts, drawn.astype(float))


def _fire(network: Network, reaction: Reaction, jumps: Jumps, most_jumps: float) -> Jumps:
    changes = dict(reaction.changes)
    if reaction.bursts:
        (size,) = {size for _, size, _ in reaction.bursts}
        jumps, burst = _outcomes(network.sizes[size], network.parameters, jumps, most_jumps)
        for name, _, sign in reaction.bursts:
            changes[name] = changes[name] + sign * burst
    after = {name: count + changes.get(name, 0) for name, count in jumps.counts.items()}
    return Jumps(jumps.sources, after, jumps.chances)


def _with_event(network: Network, before: Values, jumps: Jumps) -> Iterator[Jumps]:
    """The jumps that leave the event alone, and then those that turn its trigger true."""
    if not (event := network.event):
        yield jumps
        return
    held = evaluate(event.trigger, network.parameters | before)[jumps.sources]
    fires = evaluate(event.trigger, network.parameters | jumps.counts) & ~held
    yield jumps.take(~fires)
    jumps = jumps.take(fires)
    # Every value is computed before any is assigned.
    for name, node in event.assignments.items():
        jumps, value = _outcomes(node, network.parameters, jumps)
        jumps.counts[f"new {name}"] = np.floor(value + 0.5)
    for name in event.assignments:
        jumps.counts[name] = jumps.counts.pop(f"new {name}")
    yield jumps


def _recurrent(
    sources: np.ndarray, targets: np.ndarray, start: int, invalid: np.ndarray
) -> np.ndarray:
    """The one closed class of states that `start` leads to."""
    graph = sparse.csr_matrix((np.ones(len(sources)), (sources, targets)), (len(invalid),) * 2)
    reached = csgraph.breadth_first_order(graph, start, return_predecessors=False)
    if invalid[reached].any():
        raise ValueError("The network reaches a negative count, or a rate that is no rate.")
    classes = csgraph.connected_components(graph, connection="strong")[1]
    left = classes[sources[classes[sources] != classes[targets]]]
    closed = np.setdiff1d(classes[reached], left)
    if len(closed) != 1:
        raise ValueError("The network has more than one steady state.")
    return np.flatnonzero(classes == closed[0])
