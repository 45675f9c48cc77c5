"""Axes side by side with one legend, in which each label keeps its look."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = "osD^vP*"
# Neighbours differ in their dashes too, so that a curve shows through one that lies on it.
DASHES = ("-", (0, (5, 3)), (0, (1, 1.5)), (0, (6, 2, 1, 2)), (0, (3, 3)))
MOST_ACROSS, PANEL, LEGEND = 3, (4.4, 3.3), 2.2  # the last two in inches
MOST_TICKS = 6
LEAST_SPAN = 1.2  # of a logarithmic axis, as a factor
FAILED = "no optimum found"


class Panels:
    """With `rows`, each title gets so many axes, one below the other."""

    def __init__(self, figure: Any, titles: Sequence[str], rows: int = 1) -> None:
        self._lines: dict[str, Any] = {}
        self._crosses: dict[Any, int] = {}  # by axes: the rows of them
        self.figure, across = figure, min(len(titles), MOST_ACROSS)
        down = rows * -(-len(titles) // across)
        figure.set_size_inches(PANEL[0] * across + LEGEND, PANEL[1] * down)
        self.axes = figure.subplots(down, across, squeeze=False).ravel()
        for axes, title in itertools.zip_longest(self.axes, list(titles) * rows):
            axes.set(title=title or "", visible=title is not None)
            axes.grid(alpha=0.25)

    def plot(
        self, axes: Any, label: str, x: Any, y: Any, *, marked: bool = True, **style: Any
    ) -> Any:
        """Returns the colour."""
        k = list(self._lines).index(label) if label in self._lines else len(self._lines)
        style |= {"color": COLOURS[k % len(COLOURS)], "linestyle": DASHES[k % len(DASHES)]}
        marker = MARKERS[k % len(MARKERS)] * marked
        (self._lines[label],) = axes.plot(x, y, marker=marker, markerfacecolor="none", **style)
        return style["color"]

    def plot_spread(
        self,
        axes: Any,
        label: str,
        values: dict[float, list[tuple[float, ...]]],
        failed: set[float],
    ) -> None:
        """At each x, the median of the first entries, and a bar over all of them.

        Where something `failed`, there is a cross above the frame, where it cannot be read as a
        value.
        """
        x = sorted(values)
        colour = self.plot(
            axes, label, x, [np.median([each[0] for each in values[at]]) for at in x]
        )
        ends = ([extreme(map(extreme, values[at])) for at in x] for extreme in (min, max))
        axes.vlines(x, *ends, colors=colour, alpha=0.6)
        if failed:
            row = self._crosses[axes] = self._crosses.get(axes, 0) + 1
            place = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.plot(sorted(failed), [1 + 0.04 * row] * len(failed), "x", color=colour, **place)
            axes.set_title(axes.get_title(), y=1.02 + 0.04 * row)

    def finish(self) -> bool:
        from matplotlib import lines, ticker

        for axis in (each for axes in self.axes for each in (axes.xaxis, axes.yaxis)):
            if axis.get_scale() == "log":
                low, high = axis.get_view_interval()
                if high < LEAST_SPAN * low:  # Matplotlib can leave a lone value no room at all
                    low, high = low / LEAST_SPAN, high * LEAST_SPAN
                    axis.axes.set(**{f"{axis.axis_name}lim": (low, high)})
                multiples = (1, 2, 5) if high < 100 * low else (1,)
                by_powers = ticker.LogLocator(subs=multiples, numticks=MOST_TICKS + 1)
                axis.set_major_locator(by_powers if high > 10 * low else ticker.MaxNLocator(4))
                axis.set_major_formatter(ticker.FuncFormatter(_short))
                axis.set_minor_formatter(ticker.NullFormatter())
        entries = dict(self._lines)
        if self._crosses:
            entries[FAILED] = lines.Line2D([], [], color="grey", marker="x", linestyle="")
        self.figure.legend(
            entries.values(), entries, loc="outside right upper", frameon=False, handlelength=3.5
        )
        return True


def _short(value: float, place: int) -> str:
    if 1e-3 <= value < 1e4:
        return f"{value:.3g}" if value < 1e3 else f"{value:.0f}"
    digits, _, exponent = f"{value:.1e}".partition("e")
    return f"{digits.removesuffix('.0')}e{int(exponent)}"
