"""The pictures of a report. Each function draws on a figure, and says whether it had any data."""

import itertools
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .._records.record import Record

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS, DASHES = "osD^vPX*", ("-", "--", ":", "-.")
MOST_PANELS, PANEL = 4, (5.0, 3.6)  # across, and each in inches
SWEPT = ("length", "step", "correctors")  # settings that may be the axis of an experiment


def _by(records: Iterable[Record], key: Callable[[Record], Any]) -> dict[Any, list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[key(record)].append(record)
    return groups


def _solved(records: Sequence[Record], field: str) -> list[Record]:
    return [r for r in records if r["status"] == "optimal" and r.get(field) is not None]


class _Panels:
    """Axes side by side with one legend, in which each label keeps its look."""

    def __init__(self, figure: Any, titles: Sequence[str], rows: int = 1) -> None:
        self._lines: dict[str, Any] = {}
        self.figure, across = figure, min(len(titles), MOST_PANELS)
        down = rows * -(-len(titles) // across)
        figure.set_size_inches(PANEL[0] * across + 2.2, PANEL[1] * down)
        self.axes = figure.subplots(down, across, squeeze=False).ravel()
        for axes, title in itertools.zip_longest(self.axes, list(titles) * rows):
            axes.set(title=title or "", visible=title is not None)
            axes.grid(alpha=0.25)

    def plot(
        self, axes: Any, label: str, x: Any, y: Any, *, marked: bool = True, **style: Any
    ) -> None:
        k = list(self._lines).index(label) if label in self._lines else len(self._lines)
        style |= {
            "color": COLOURS[k % len(COLOURS)],
            "linestyle": DASHES[k // len(COLOURS) % len(DASHES)],
        }
        (self._lines[label],) = axes.plot(
            x, y, marker=MARKERS[k % len(MARKERS)] * marked, markersize=4, **style
        )

    def finish(self) -> bool:
        self.figure.legend(
            self._lines.values(), self._lines, loc="outside right upper", frameon=False
        )
        return True


def _against_size(
    figure: Any, records: Sequence[Record], field: str, label: str, scale: str
) -> bool:
    def panel(record: Record) -> str:
        return record["family"] + f", batches of {record['members']}" * (record["members"] > 1)

    families = _by(_solved(records, field), panel)
    if not families:
        return False
    panels = _Panels(figure, list(families))
    for axes, family in zip(panels.axes, families.values(), strict=False):
        for solver, own in _by(family, lambda r: r["solver"]).items():
            sizes = sorted(_by(own, lambda r: r["rows"] * r["columns"]).items())
            panels.plot(
                axes,
                solver,
                [s for s, _ in sizes],
                [statistics.median(r[field] for r in rs) for _, rs in sizes],
            )
        axes.set(xscale="log", yscale=scale, xlabel="rows × columns", ylabel=label)
    return panels.finish()


def time_against_size(figure: Any, records: Sequence[Record]) -> bool:
    return _against_size(figure, records, "seconds", "seconds (median)", "log")


def iterations(figure: Any, records: Sequence[Record]) -> bool:
    """Against a numeric setting if one is swept, else against size."""
    solved = _solved(records, "iterations")
    for setting in SWEPT:
        swept = [r for r in solved if isinstance(r.get(setting), int | float)]
        if len({r[setting] for r in swept}) > 2:
            panels = _Panels(figure, [f"iterations against {setting}"])
            for name, own in _by(swept, lambda r: f"{r['method']}, {r['problem']}").items():
                points = sorted((r[setting], r["iterations"]) for r in own)
                panels.plot(panels.axes[0], name, *zip(*points, strict=True))
            panels.axes[0].set(xlabel=setting, ylabel="iterations", yscale="log")
            return panels.finish()
    return _against_size(figure, solved, "iterations", "iterations (median)", "linear")


def performance_profile(figure: Any, records: Sequence[Record]) -> bool:
    """Dolan and Moré's: the share of problems solved within a factor of the best time."""
    timed = _solved(records, "seconds")
    best = {
        name: min(r["seconds"] for r in rs)
        for name, rs in _by(timed, lambda r: r["problem"]).items()
    }
    solvers, count = _by(timed, lambda r: r["solver"]), len({r["problem"] for r in records})
    if len(solvers) < 2:
        return False
    panels, end = (
        _Panels(figure, ["performance profile"]),
        1.3 * max(r["seconds"] / best[r["problem"]] for r in timed),
    )
    for solver, own in solvers.items():
        ratios = sorted(r["seconds"] / best[r["problem"]] for r in own)
        shares = np.array([0, *range(1, len(own) + 1), len(own)]) / count
        panels.plot(
            panels.axes[0], solver, [1, *ratios, end], shares, marked=False, drawstyle="steps-post"
        )
    panels.axes[0].set(xlabel="time over the best time", ylabel="share of problems", ylim=(0, 1.03))
    panels.axes[0].set_xscale("log", base=2)
    return panels.finish()


def convergence(figure: Any, records: Sequence[Record]) -> bool:
    """For each family: all its problems if there is one solver, else the solvers on its last."""
    traced = [r for r in records if r.get("trace")]
    families = dict(list(_by(traced, lambda r: r["family"]).items())[:MOST_PANELS])
    if not families:
        return False
    curve = "problem" if len({r["solver"] for r in traced}) == 1 else "solver"
    if curve == "solver":
        families = {
            rs[-1]["problem"]: [r for r in rs if r["problem"] == rs[-1]["problem"]]
            for rs in families.values()
        }
    panels = _Panels(figure, list(families), rows=2)
    for column, family in enumerate(families.values()):
        for axes, field in zip(
            panels.axes[column :: len(families)], ("gap", "potential"), strict=True
        ):
            for record in family:
                values = np.array(record["trace"][field], float)
                panels.plot(axes, record[curve], np.arange(len(values)), values, marked=False)
            axes.set(xlabel="iteration", ylabel="relative gap" if field == "gap" else field)
            axes.locator_params("x", integer=True)
            if field == "gap":
                axes.set_yscale("log", nonpositive="mask")
    return panels.finish()


FIGURES = {
    "time": time_against_size,
    "profile": performance_profile,
    "iterations": iterations,
    "convergence": convergence,
}
