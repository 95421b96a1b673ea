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


def named_bars(
    title: str,
    names: Sequence[str],
    stacks: Mapping[str, Sequence[float]],
    label: Callable[[float], str],
) -> Chart:
    """A level bar for each name, with gains stacked to the right and losses to the left."""
    with drawing(title, (5.6, 0.9 + 0.28 * len(names))) as chart:
        axes, ends = chart.axes, np.zeros((2, len(names)))
        for (name, values), colour in zip(stacks.items(), colours.CATEGORIES, strict=False):
            known = np.nan_to_num(values)
            side = (known > 0).astype(int), np.arange(len(names))
            axes.barh(side[1], known, 0.65, left=ends[side], label=name, color=colour)
            ends[side] += known
        axes.use_sticky_edges = False
        _finish_level(axes, names, label)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0.2)
    return chart


def tornado(
    title: str,
    names: Sequence[str],
    ends: Sequence[tuple[float, float]],
    notes: Sequence[tuple[str, str]],
    centre: float,
    label: Callable[[float], str],
) -> Chart:
    """A bar for each name between its two `ends`, which bear its `notes`, about a `centre`.

    The axis measures from the centre, since close values would be worded alike.
    """
    with drawing(title, (5.6, 0.7 + 0.3 * len(names))) as chart:
        axes = chart.axes
        for row, ((low, high), texts) in enumerate(
            zip(np.subtract(ends, centre), notes, strict=True)
        ):
            middle = min(max(0, low), high)
            axes.barh(row, middle - low, 0.6, left=low, color=colours.ORANGE)
            axes.barh(row, high - middle, 0.6, left=middle, color=colours.BLUE)
            for text, x, side, align in zip(
                texts, (low, high), (-3, 3), ("right", "left"), strict=True
            ):
                axes.annotate(
                    text, (x, row), (side, 0), textcoords="offset points", ha=align, va="center",
                    size=8, color=colours.MUTED,
                )  # fmt: skip
        axes.use_sticky_edges = False
        axes.margins(x=0.35)
        _finish_level(
            axes, names, lambda change: ("+" if change > 0 else "") + label(change or centre)
        )
        # Outcomes are worded as whole numbers, so a swing of less than one gets no tick.
        if np.ptp(axes.get_xlim()) < 2:
            axes.locator_params("x", min_n_ticks=1)
    return chart


def _finish_level(axes: Axes, names: Sequence[str], label: Callable[[float], str]) -> None:
    axes.set_yticks(range(len(names)), list(names), color=colours.INK)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.axvline(0, color=colours.MUTED, linewidth=0.8)
    axes.grid(axis="x")
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: label(value)))


def _finish(axes: Axes, label: Callable[[float], str]) -> None:
    axes.set_ylim(bottom=0)
    axes.grid(axis="y")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter("{x:.0f}")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: label(value)))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0.2)
