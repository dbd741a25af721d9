"""What the plots share. Matplotlib is imported on first use."""

from __future__ import annotations

import io
import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from .. import arguments
from ..errors import ModelError
from ..files import FilePath, write_atomically
from ..messages import printable
from .base import Result, look_up
from .estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy import float64
    from numpy.typing import NDArray

_MOST_PANELS = 12
_MOST_BARS = 60


def picture_format(file: FilePath) -> str:
    from matplotlib.backend_bases import FigureCanvasBase

    suffix = Path(file).suffix.removeprefix(".").lower()
    if suffix not in FigureCanvasBase.get_supported_filetypes():
        raise ModelError(f"{file} is not the name of a picture: end it in .png, .pdf or .svg")
    return suffix


def new_figure(file: FilePath | None, width: float, height: float) -> Figure:
    """A figure bound for a file stays out of pyplot, so that it needs no display and no closing."""
    if file is not None and not _is_inline():
        from matplotlib.figure import Figure

        return Figure(figsize=(width, height), layout="constrained")
    from matplotlib import pyplot

    # In a notebook, only pyplot's first figure teaches it to show figures.
    figure = pyplot.figure(figsize=(width, height), layout="constrained")
    if file is not None:
        pyplot.close(figure)
    return figure


def _is_inline() -> bool:
    """Whether figures go into a notebook as pictures."""
    import matplotlib

    return "inline" in (matplotlib.get_backend(auto_select=False) or "")


def _show_once(figure: Figure) -> None:
    """A notebook shows a cell's value, and then each open figure. So being shown closes this one.

    It stays open until then, to be shown as well when it is not the value of the cell.
    """
    if _is_inline():
        # The notebook calls this first. As it returns None, the usual picture is drawn.
        figure._repr_mimebundle_ = partial(_close, figure)  # type: ignore[attr-defined]


def _close(figure: Figure, **formats: object) -> None:
    from matplotlib import pyplot

    pyplot.close(figure)


def save_figure(figure: Figure, file: FilePath) -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=picture_format(file), dpi=150)
    write_atomically(file, picture.getvalue())


@contextmanager
def panels(
    result: Result,
    available: Mapping[str, object],
    outputs: object,
    file: FilePath | None,
    ax: Axes | None,
) -> Iterator[tuple[Figure, dict[str, Axes]]]:
    """A titled figure with axes for each output, written to `file` once it is drawn."""
    title = result._title()
    if outputs is not None:
        names = arguments.texts("outputs", outputs)
        if not names:
            raise ModelError("no outputs: the list is empty")
        for name in names:
            look_up(available, name, "output")
    else:
        names = list(available)[:_MOST_PANELS]
        if len(names) < len(available):
            title += f" (the first {len(names)} of {len(available)} outputs)"

    if ax is None:
        across = min(math.ceil(math.sqrt(len(names))), 3)
        down = math.ceil(len(names) / across)
        figure = new_figure(file, 2.4 + 4 * across, 1.4 + 3 * down)
        axes = [figure.add_subplot(down, across, index + 1) for index in range(len(names))]
        figure.suptitle(textwrap.fill(literal(title), 70 * across), fontsize="medium")
    elif len(names) == 1:
        figure, axes = ax.get_figure(root=True), [ax]  # type: ignore[assignment]
    else:
        raise ModelError(f"ax holds one output: pick it, as in outputs={names[0]!r}")
    for name, panel in zip(names, axes, strict=True):
        if any(flags := result._doubtful(name)):
            scope = "" if all(flags) else " where marked"
            panel.set_title(f"NOT RELIABLE{scope}", loc="right", color="C3", fontsize="medium")
    yield figure, dict(zip(names, axes, strict=True))
    finish(figure, file)


def finish(figure: Figure, file: FilePath | None) -> Figure:
    """Ready a drawn figure for a notebook, and write it to `file` if there is one."""
    _show_once(figure)
    if file is not None:
        save_figure(figure, file)
    return figure


def band(
    axes: Axes, x: Sequence[float], estimates: Sequence[Estimate], colour: str | None = None
) -> Artist:
    """A line through the estimates, in a band of their intervals."""
    values = [estimate.value for estimate in estimates]
    (line,) = axes.plot(x, values, marker="o", markersize=3, color=colour)
    low, high = ([estimate.ci[end] for estimate in estimates] for end in (0, 1))
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
    return line


def dots(axes: Axes, labels: Sequence[str], estimates: Sequence[Estimate], quantity: str) -> None:
    """A row for each estimate, with its interval. Those that are not reliable are red crosses."""
    rows = [pair for pair in enumerate(estimates) if math.isfinite(pair[1].value)]
    for row, estimate in rows:
        style = "oC0" if estimate.reliable else "xC3"
        error = estimate.half_width if math.isfinite(estimate.half_width) else None
        axes.errorbar(estimate.value, row, xerr=error, fmt=style, capsize=3)
    values = [estimate.value for _, estimate in rows]
    if values and min(values) > 0 and max(values) > 100 * min(values):
        log_x_axis(axes)
    else:
        axes.set_xlim(left=0)
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlabel=quantity, ylim=(max(len(labels), 1) - 0.5, -0.5))


def histogram(axes: Axes, values: NDArray[float64]) -> None:
    """Whole numbers get bars that each hold as many of them."""
    import numpy as np

    values = values[np.isfinite(values)]
    if not len(values):
        return
    if (values == np.round(values)).all():
        width = math.ceil((np.ptp(values) + 1) / _MOST_BARS)
        bars = math.ceil((np.ptp(values) + 1) / width)
        axes.hist(values, (values.min() - 0.5 + width * np.arange(bars + 1)).tolist(), alpha=0.7)
        axes.locator_params(axis="x", integer=True)
    else:
        axes.hist(values, min(math.ceil(math.sqrt(len(values))), _MOST_BARS), alpha=0.7)


def log_x_axis(axes: Axes) -> None:
    """Matplotlib's own labels every minor tick of a short range, and those labels overlap."""
    from matplotlib import ticker

    axes.set_xscale("log")
    low, high = sorted(axes.get_xlim())
    decades = math.log10(high / low)
    if decades < 0.7:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
    elif decades < 2.5:
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 1.5 else (1, 3)))
    if decades < 2.5:
        is_short = low >= 1e-3 and high < 1e5
        axes.xaxis.set_major_formatter("{x:g}" if is_short else _as_power)
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())


def log_x_axis_from_zero(axes: Axes, least: float) -> None:
    """Logarithmic down to the power of ten below the `least` value, with a place for 0."""
    from matplotlib import ticker

    edge = 10.0 ** math.floor(math.log10(least))
    axes.set_xscale("symlog", linthresh=edge, linscale=0.5)
    axes.autoscale_view()
    axes.set_xlim(left=-0.2 * edge)
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))


def _as_power(value: float, position: float) -> str:
    digits, exponent = f"{value:.3e}".split("e")
    return rf"${float(digits):g}{{\times}}10^{{{int(exponent)}}}$"


def legend(axes: Axes, artists: Mapping[str, Artist]) -> None:
    axes.legend(list(artists.values()), list(map(literal, artists)), fontsize="small")


def literal(text: str) -> str:
    """`text` as a label that matplotlib does not read as mathematics."""
    return printable(text).replace("$", r"\$")
