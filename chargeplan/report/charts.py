"""Small charts, as images to embed in a page."""

import io
from base64 import b64encode
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from chargeplan.report import colours

_STYLE = {
    "font.size": 9,
    "text.color": colours.INK,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": colours.STATE_LINE,
    "axes.axisbelow": True,
    "grid.color": "#e8e8e8",
    "xtick.color": colours.MUTED,
    "ytick.color": colours.MUTED,
    "legend.frameon": False,
    "svg.hashsalt": "chargeplan",
}


@dataclass
class Chart:
    """Axes to draw on and, once the drawing is done, the picture as a `data:` address."""

    title: str
    axes: Axes
    source: str = ""


@contextmanager
def drawing(title: str, inches: tuple[float, float] = (4.2, 2.8)) -> Iterator[Chart]:
    """A chart in the house style, for the `chart` macro of `templates/parts.html`."""
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=inches, layout="constrained")
        chart = Chart(title, figure.add_subplot())
        yield chart
        picture = io.BytesIO()
        figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
    chart.source = "data:image/svg+xml;base64," + b64encode(picture.getvalue()).decode()


def yearly_bars(
    title: str,
    years: Sequence[int],
    stacks: Mapping[str, Sequence[float]],
    label: Callable[[float], str],
) -> Chart:
    """Stacked bars by year. `label` words a value on the axis."""
    with drawing(title) as chart:
        base = np.zeros(len(years))
        for (name, values), colour in zip(stacks.items(), colours.CATEGORIES, strict=False):
            chart.axes.bar(years, values, 0.7, bottom=base, label=name, color=colour)
            base = base + values
        _finish(chart.axes, label)
    return chart


def with_and_without(
    title: str,
    years: Sequence[int],
    planned: Sequence[float],
    unplanned: Sequence[float],
    label: Callable[[float], str],
) -> Chart:
    """An outcome under the plan, beside the same with nothing built."""
    with drawing(title) as chart:
        chart.axes.plot(years, planned, "o-", color=colours.BLUE, label="With the plan", ms=4)
        chart.axes.plot(years, unplanned, "s--", color=colours.MUTED, label="Without", ms=3)
        _finish(chart.axes, label)
    return chart


def _finish(axes: Axes, label: Callable[[float], str]) -> None:
    axes.set_ylim(bottom=0)
    axes.grid(axis="y")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter("{x:.0f}")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: label(value)))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0.2)
