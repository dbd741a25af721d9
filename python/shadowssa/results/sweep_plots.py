"""The two ways to draw a sweep: numbers against a swept name, or a curve for each point."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .base import quantity
from .distributions import Distributions
from .estimate import NO_VALUE, Estimate
from .figures import band, legend, literal, log_x_axis, log_x_axis_from_zero
from .firings import Firings
from .means import Means
from .paths import Paths
from .point import Point
from .sensitivities import Sensitivities

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_MOST_IN_LEGEND = 8
_FLAT = 1e-6  # A curve that changes by less than this share of itself shows only rounding.
_DASHES: tuple[Any, ...] = ("-", "--", ":", "-.")


def draw_estimates(
    axes: Axes, points: Sequence[Point], first: Means | Sensitivities, output: str, x: str
) -> None:
    """Means or elasticities in bands. Each combination of the other names is a curve."""
    lines = {}
    for name, curve in _curves(points, first, output, x).items():
        places = [point.values[x] for point, _ in curve]
        lines[name] = band(axes, places, [estimate for _, estimate in curve])
        for point, estimate in curve:
            if point.result is not None and not estimate.reliable:
                (lines["not reliable"],) = axes.plot(point.values[x], estimate.value, "kx")
    low, high = axes.get_ylim()
    if high - low < _FLAT * abs(high):
        axes.set_ylim(min(0, 2 * high), max(0, 2 * high))
    is_mean = isinstance(first, Means)
    shown = quantity(output) if is_mean else f"elasticity of {quantity(output, 'the ')}"
    axes.set(xlabel=literal(x), ylabel=literal(shown))
    places = [point.values[x] for point in points]
    if _is_geometric(places):
        log_x_axis(axes)
    elif _is_geometric(others := [place for place in places if place != 0]):
        log_x_axis_from_zero(axes, min(others))
    if named := {name: line for name, line in lines.items() if name}:
        legend(axes, named)


def _curves(
    points: Sequence[Point], first: Means | Sensitivities, output: str, x: str
) -> dict[str, list[tuple[Point, Estimate]]]:
    curves = defaultdict(list)
    for point in _in_order(points, x):
        others = _others(point, x)
        missing = point.result is None or output not in point.result.outputs
        if isinstance(first, Means):
            curves[others].append((point, NO_VALUE if missing else point.result[output]))
            continue
        for name in first.parameters:
            estimate = NO_VALUE if missing else point.result.elasticity(output, name)
            curves[f"to {name}, at {others}" if others else f"to {name}"].append((point, estimate))
    return curves


def draw_family(axes: Axes, points: Sequence[Point], output: str, x: str) -> None:
    """A distribution or a time course for each point. Colour shows `x`, and dashes the rest."""
    from matplotlib import cm, colormaps, colors, lines

    drawn = [p for p in _in_order(points, x) if p.result is not None and output in p.result.outputs]
    if not drawn:
        return
    places, is_few = [point.values[x] for point in drawn], len(drawn) <= _MOST_IN_LEGEND
    norm = colors.LogNorm if _is_geometric(places) else colors.Normalize
    # The palest end of viridis is lost on white.
    palette = colors.ListedColormap(colormaps["viridis"](range(220)))
    shades: Any = cm.ScalarMappable(norm(places[0], places[-1]), palette)
    others = dict.fromkeys(_others(point, x) for point in drawn)
    dashes = dict(zip(others, itertools.cycle(_DASHES)))
    keys: dict[str, Artist] = {}
    doubts: dict[str, Artist] = {}
    levels = list(dict.fromkeys(places))
    for point, place in zip(drawn, places, strict=True):
        # With a legend, the colours can be as far apart as possible.
        shade: Any = levels.index(place) / max(len(levels) - 1, 1) if is_few else shades.norm(place)
        colour = palette(float(shade))
        style = {"color": colour, "linestyle": dashes[_others(point, x)], "linewidth": 1.3}
        draw = _distribution if isinstance(point.result, Distributions) else _time_course
        keys[label(point.values)] = line = draw(axes, point.result, output, style, is_few)
        if any(point.result._doubtful(output)):
            line.set(marker="x", markevery=0.15)
            doubts["not reliable"] = lines.Line2D([], [], color="k", marker="x", linestyle="")
    if isinstance(drawn[0].result, Distributions):
        axes.set_ylim(bottom=0)
    if not is_few:
        axes.figure.colorbar(shades, ax=axes, label=literal(x))
        told = dashes.items() if 1 < len(dashes) <= len(_DASHES) else ()
        keys = {name: lines.Line2D([], [], color="k", linestyle=dash) for name, dash in told}
    if keys or doubts:
        legend(axes, keys | doubts)


def _distribution(
    axes: Axes, result: Distributions, output: str, style: dict[str, Any], banded: bool
) -> Line2D:
    import numpy as np

    marginal = result[output]
    edges = (marginal.values[:, None] - 0.5 + [0, marginal.width]).ravel()
    # The points of a sweep may have bins of different widths.
    heights = np.repeat(marginal.probabilities / marginal.width, 2)
    errors = np.repeat(marginal.half_widths / marginal.width, 2)
    (line,) = axes.plot(edges, heights, **style)
    if banded:
        low, high = heights - errors, heights + errors
        axes.fill_between(edges, low, high, color=style["color"], alpha=0.2, lw=0)
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel=literal(output), ylabel="probability of each count")
    return line


def _time_course(
    axes: Axes, result: Paths | Firings, output: str, style: dict[str, Any], banded: bool
) -> Line2D:
    import numpy as np

    paths, name = result[output], output
    if isinstance(result, Firings):
        (line,) = axes.step(*result._steps(output), where="post", **style)
    elif result.replicas == 1:
        (line,) = axes.step(result.times, paths[0], where="post", **style)
    else:
        (line,) = axes.plot(result.times, paths.mean(axis=0), **style)
        name = f"mean of {output}"
        if banded:
            low, high = np.quantile(paths, [0.05, 0.95], axis=0)
            axes.fill_between(result.times, low, high, color=style["color"], alpha=0.15, lw=0)
            name += ", and the middle 90%"
    axes.set(xlabel="time", ylabel=literal(name))
    return line


def label(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.12g}" for name, value in values.items())


def _others(point: Point, x: str) -> str:
    return label({name: value for name, value in point.values.items() if name != x})


def _in_order(points: Sequence[Point], x: str) -> list[Point]:
    placed = (point for point in points if math.isfinite(point.values[x]))
    return sorted(placed, key=lambda point: point.values[x])


def _is_geometric(values: Iterable[float]) -> bool:
    """Whether values span decades, with the middle one nearer to the middle of a log axis."""
    ordered = sorted(set(filter(math.isfinite, values)))
    if not ordered:
        return False
    low, middle, high = ordered[0], ordered[len(ordered) // 2], ordered[-1]
    return low > 0 and high >= 30 * low and middle < high / 3
