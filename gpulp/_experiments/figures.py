"""The pictures of a report. Each function draws on a figure, and says whether it had any data."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._data.result import VERDICTS
from .._records.record import Record
from .panels import MOST_ACROSS, Panels
from .peers import PEERS

SWEPT = ("length", "step", "correctors")  # settings that may be the axis of an experiment
NO_OPTIMUM = "infeasible", "unbounded"
SIZE, BATCH_SIZE = "rows × columns", "members in the batch"


def _by(records: Iterable[Record], key: Callable[[Record], Any]) -> dict[Any, list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[key(record)].append(record)
    return groups


def _solved(records: Sequence[Record], field: str) -> list[Record]:
    return [r for r in records if r["status"] == "optimal" and r.get(field) is not None]


def _size(record: Record) -> int:
    return record["rows"] * record["columns"]


def _family(record: Record) -> str:
    return record["family"] + f", batches of {record['members']}" * (record["members"] > 1)


def _spread_against(
    figure: Any,
    records: Sequence[Record],
    field: str,
    labels: tuple[str, str],
    panel: Callable[[Record], str] = _family,
    scale: str = "log",
) -> Panels | None:
    """A curve of the field for each solver, against the size or the batch size."""
    place = _size if labels[0] == SIZE else lambda record: record["members"]
    groups = _by((record for record in records if record.get("rows")), panel)
    if not (groups := {title: own for title, own in groups.items() if _solved(own, field)}):
        return None
    panels, ends = Panels(figure, list(groups)), (field, f"{field}_min", f"{field}_max")
    for axes, group in zip(panels.axes, groups.values(), strict=False):
        axes.set(xscale="log", yscale=scale, xlabel=labels[0], ylabel=labels[1])
        for solver, own in _by(group, lambda r: r["solver"]).items():
            values = {
                x: [tuple(r.get(key) or r[field] for key in ends) for r in rs]
                for x, rs in _by(_solved(own, field), place).items()
            }
            failed = {place(r) for r in own if r["status"] not in VERDICTS}
            if values or failed:
                panels.plot_spread(axes, solver, values, failed)
    return panels


def time_against_size(figure: Any, records: Sequence[Record]) -> bool:
    panels = _spread_against(figure, records, "seconds", (SIZE, "seconds"))
    return bool(panels and panels.finish())


def _ratios(
    figure: Any,
    pairs: Iterable[tuple[Record, Record]],
    labels: tuple[str, str],
    panel: Callable[[Record], str] = _family,
) -> bool:
    """For each pair, the second's time over the first's, under the first's labels."""
    records = [
        ours | {"ratio": ours.get("seconds") and theirs["seconds"] / ours["seconds"]}
        for ours, theirs in pairs
    ]
    if not (panels := _spread_against(figure, records, "ratio", labels, panel)):
        return False
    for axes in panels.axes:
        axes.plot([0, 1], [1, 1], "k", linewidth=0.8, transform=axes.get_yaxis_transform())
    return panels.finish()


def _gpu_and_cpu(records: Sequence[Record]) -> Iterable[tuple[Record, Record]]:
    """The runs that differ only in their backend."""

    def shared_label(record: Record) -> str:
        words = record["solver"].split()
        return " ".join(word for word in words if not word.startswith(("cpu", "cuda")))

    timed = [r | {"solver": shared_label(r)} for r in _solved(records, "seconds")]
    for runs in _by(timed, lambda r: (r["problem"], r["solver"])).values():
        on_cpu = [run for run in runs if run["backend"] == "cpu"]
        yield from ((run, on_cpu[0]) for run in runs if on_cpu and run["backend"] != "cpu")


def speed_up_against_size(figure: Any, records: Sequence[Record]) -> bool:
    return _ratios(figure, _gpu_and_cpu(records), (SIZE, "CPU time over GPU time"))


def speed_up_against_batch_size(figure: Any, records: Sequence[Record]) -> bool:
    def panel(record: Record) -> str:
        return f"{record['family']}, {record['rows']} × {record['columns']}"

    has_batches = len({record["members"] for record in records}) > 1
    labels = BATCH_SIZE, "CPU time over GPU time"
    return has_batches and _ratios(figure, _gpu_and_cpu(records), labels, panel)


def against_peers(figure: Any, records: Sequence[Record]) -> bool:
    pairs = []
    for runs in _by(records, lambda r: r["problem"]).values():
        if peers := [run for run in _solved(runs, "seconds") if run["method"] in PEERS]:
            fastest = min(peers, key=lambda run: run["seconds"])
            pairs += [(run, fastest) for run in runs if run.get("method") not in PEERS]
    return _ratios(figure, pairs, (SIZE, "the fastest peer's time over this"))


def iterations(figure: Any, records: Sequence[Record]) -> bool:
    """Against a numeric setting if one is swept, else against size."""
    solved = _solved(records, "iterations")
    for setting in SWEPT:
        swept = [r for r in solved if isinstance(r.get(setting), int | float)]
        if len({r[setting] for r in swept}) > 2:
            panels = Panels(figure, [f"iterations against {setting}"])
            for name, own in _by(swept, lambda r: f"{r['method']}, {r['problem']}").items():
                points = sorted((r[setting], r["iterations"]) for r in own)
                panels.plot(panels.axes[0], name, *zip(*points, strict=True))
            panels.axes[0].set(xlabel=setting, ylabel="iterations", yscale="log")
            return panels.finish()
    found = _spread_against(figure, records, "iterations", (SIZE, "iterations"), scale="linear")
    return bool(found and found.finish())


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
        Panels(figure, ["performance profile"]),
        1.3 * max(r["seconds"] / best[r["problem"]] for r in timed),
    )
    for solver, own in solvers.items():
        ratios = sorted(r["seconds"] / best[r["problem"]] for r in own)
        shares = np.array([0, *range(1, len(own) + 1), len(own)]) / count
        panels.plot(
            panels.axes[0], solver, [1, *ratios, end], shares, marked=False, drawstyle="steps-post"
        )
    panels.axes[0].set(xlabel="time over the best time", ylabel="share of problems", ylim=(0, 1.03))
    panels.axes[0].set_xscale("log")
    return panels.finish()


def _has_curve(record: Record, field: str) -> bool:
    return bool(record.get("trace")) and np.isfinite(np.array(record["trace"][field], float)).any()


def convergence(figure: Any, records: Sequence[Record]) -> bool:
    """For each family: all its problems if there is one solver, else the solvers on its last."""
    traced = [r for r in records if _has_curve(r, "gap") and r["status"] not in NO_OPTIMUM]
    families = dict(list(_by(traced, lambda r: r["family"]).items())[:MOST_ACROSS])
    if not families:
        return False
    curve = "problem" if len({r["solver"] for r in traced}) == 1 else "solver"
    if curve == "solver":
        families = {
            rs[-1]["problem"]: [r for r in rs if r["problem"] == rs[-1]["problem"]]
            for rs in families.values()
        }
    has_potential = any(_has_curve(r, "potential") for rs in families.values() for r in rs)
    fields = ("gap", "potential") if has_potential else ("gap",)
    panels = Panels(figure, list(families), rows=len(fields))
    for column, family in enumerate(families.values()):
        for axes, field in zip(panels.axes[column :: len(families)], fields, strict=True):
            for record in family:
                values = np.array(record["trace"][field], float)
                panels.plot(axes, record[curve], np.arange(len(values)), values, marked=False)
            axes.set(xlabel="iteration", ylabel="relative gap" if field == "gap" else field)
            axes.locator_params("x", integer=True)
            if field == "gap":
                axes.set_yscale("log", nonpositive="mask")
    return panels.finish()


class Drawing(NamedTuple):
    draw: Callable[[Any, Sequence[Record]], bool]
    caption: str


SPREAD = "Points are medians over the seeds, and bars span all seeds and repeats."
FIGURES = {
    "time": Drawing(time_against_size, f"The time of a whole solve, or batch. {SPREAD}"),
    "speed-up": Drawing(
        speed_up_against_size, "Above the line the GPU is faster, with its transfers counted."
    ),
    "speed-up-by-batch": Drawing(
        speed_up_against_batch_size, "The GPU's speed-up against the size of the batch."
    ),
    "peers": Drawing(against_peers, "Above the line gpulp is faster. Peers run on one core."),
    "profile": Drawing(
        performance_profile,
        "Dolan and Moré's performance profile: the share of all problems that each solver solved "
        "within a factor of the best time.",
    ),
    "iterations": Drawing(iterations, "Iterations to a checked optimum."),
    "convergence": Drawing(
        convergence,
        "The relative duality gap at each iteration, and the potential of the projective methods.",
    ),
}
