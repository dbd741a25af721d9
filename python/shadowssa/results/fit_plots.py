"""The panels of a fit's plot."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING

from .base import Record
from .figures import legend, literal, log_x_axis
from .fit_estimate import FitEstimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 25


def _deviations(confidence: float) -> float:
    return NormalDist().inv_cdf(0.5 + confidence / 2)


def draw_histogram(axes: Axes, name: str, histogram: Record) -> None:
    width, observed = histogram["width"], histogram["observed"]
    edges = [width * place - 0.5 for place in range(len(observed) + 1)]
    data = axes.stairs(observed, edges, fill=True, color="0.8")
    middles = [edge + width / 2 for edge in edges[:-1]]
    (model,) = axes.plot(middles, histogram["expected"], marker="o", markersize=2.5)
    axes.set(xlabel=literal(name), ylabel="cells" if width == 1 else f"cells in {width} counts")
    legend(axes, {"data": data, "fitted model": model})


def draw_moments(axes: Axes, name: str, moments: Sequence[Record], confidence: float) -> None:
    ratios = [moment["observed"] / moment["fitted"] for moment in moments]
    errors = [
        _deviations(confidence) * m["error"] * x for m, x in zip(moments, ratios, strict=True)
    ]
    axes.errorbar(ratios, range(len(moments)), xerr=errors, fmt="o", markersize=3)
    axes.axvline(1, color="0.5", linewidth=1)
    labels = [literal(moment["name"]) for moment in moments] if len(moments) <= _MOST_LABELS else []
    axes.set_yticks(range(len(labels)), labels, fontsize="x-small")
    axes.invert_yaxis()
    axes.set(xlabel=literal(f"{name}: data over fitted model"))


def draw_profile(axes: Axes, name: str, estimate: FitEstimate, confidence: float) -> None:
    import numpy as np

    level = _deviations(confidence) ** 2 / 2
    values, rises = np.array(estimate.profile or [(estimate.value, 0.0)]).T
    is_log = values.min() > 0
    # The root of the rise is nearly straight between the points that were fitted.
    roots = np.sign(values - estimate.value) * np.sqrt(rises.clip(0))
    places = np.log(values) if is_log else values
    fine = np.union1d(places, np.linspace(places[0], places[-1], 200))
    curve = np.interp(fine, places, roots) ** 2
    (line,) = axes.plot(np.exp(fine) if is_log else fine, curve)
    axes.plot(values, rises, "o", markersize=3, color=line.get_color())
    limit = axes.axhline(level, color="0.5", linestyle="--", linewidth=1)
    axes.set(xlabel=literal(name), ylabel="log-likelihood below the best", ylim=(-0.1, 1.6 * level))
    if is_log:
        log_x_axis(axes)
    legend(axes, {str(estimate): line, "ends of the interval": limit})


def draw_intervals(axes: Axes, name: str, estimates: Mapping[str, FitEstimate], noun: str) -> None:
    """An interval that is open runs to the edge. A value in doubt is a cross."""
    ranked = sorted(estimates.items(), key=lambda item: item[1].value)
    is_log = all(estimate.value > 0 and estimate.ci[0] >= 0 for _, estimate in ranked)
    shown = [x for _, of in ranked for x in (*of.ci, of.value if of.reliable else math.nan)]
    finite = [x for x in shown if math.isfinite(x) and (x > 0 or not is_log)]
    finite = finite or [estimate.value for _, estimate in ranked]
    margin = (max(finite) - min(finite) or 1) / 10
    low, high = min(finite) - margin, max(finite) + margin
    if is_log:
        low, high = min(finite) / 2, max(finite) * 2
    for place, (_, estimate) in enumerate(ranked):
        value, *ends = (min(max(x, low), high) for x in (estimate.value, *estimate.ci))
        colour, marker = ("C0", "o") if estimate.reliable else ("C3", "x")
        axes.plot(ends, [place, place], color=colour, alpha=0.4, linewidth=1)
        axes.plot(value, place, marker, color=colour, markersize=3, clip_on=False)
    axes.set(xlabel=literal(name), xlim=(low, high))
    if is_log:
        log_x_axis(axes)
    if len(ranked) <= _MOST_LABELS:
        axes.set_yticks(range(len(ranked)), [literal(key) for key, _ in ranked])
    else:
        axes.set(ylabel=literal(f"rank of the {noun}"))
