"""Real batches against warm HiGHS loops and a PIQP loop; two cores; ten times the members."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.stats
import threadpoolctl

import gpulp
import loops
import real_problems as real
from common import least_times, main, table

PATIENCE = 1.5  # a rival is stopped at this multiple of the best one's time
AGREEMENT = 1e-6  # of the objectives, relative to one plus their size

# The same kinds at other sizes, as a guard against tuning to the first list.
OTHER_SIZES: dict[str, Callable[[], gpulp.Batch]] = {
    "sparse_coding, 20": partial(real.sparse_coding, 20),
    "bounding_box, 400 x 12": partial(real.bounding_box, 400, 12),
    "hull, 30 components": partial(real.hull_membership, 200, 30),
    "envelopment, 100": partial(real.envelopment, 100),
    "mpc, horizon 5": partial(real.control, 3000, 5),
    "mpc, horizon 50": partial(real.control, 40, 50),
    "quantiles, 9": partial(real.quantile_path, 9),
    "frontier, 4000 days": partial(real.cvar_frontier, 4000, 20),
    "flux_ranges, iJO1366": partial(real.flux_ranges, "iJO1366", stride=20),
    "transport, 10": partial(real.transport, 10),
    "afiro, 5000": partial(real.scenarios, "afiro", 5000),
    "israel, by 30%": partial(real.scenarios, "israel", 100, 0.3),
    "bandm, by 0.5%": partial(real.scenarios, "bandm", 1000, 0.005),
}


def _require_agreement(name: str, ours: loops.Lap, theirs: loops.Lap) -> None:
    """gpulp must have every verdict. A rival may lack some."""
    agree = np.isclose(ours.minima, theirs.minima, rtol=AGREEMENT, atol=AGREEMENT)
    for member in np.flatnonzero(np.isnan(ours.minima) | ~(agree | np.isnan(theirs.minima))):
        found = f"{ours.minima[member]} for gpulp, and {theirs.minima[member]} for the rival"
        raise SystemExit(f"Member {member} of {name} has the objective {found}.")


def _race(name: str, batch: gpulp.Batch, repeats: int) -> dict[str, float]:
    """The least seconds of each solver. They take turns, so that a drift in speed hits all."""
    seconds = dict.fromkeys(["gpulp", *loops.RIVALS], np.inf)
    for repeat in range(repeats):
        ours = loops.ours(batch)
        seconds["gpulp"] = min(seconds["gpulp"], ours.seconds)
        for rival, loop in loops.RIVALS.items():
            if repeat == 0 or seconds[rival] < np.inf:
                theirs = loop(batch, PATIENCE * min(seconds[each] for each in loops.RIVALS))
                _require_agreement(name, ours, theirs)
                seconds[rival] = min(seconds[rival], theirs.seconds)
    return seconds


def _table_of(batches: dict[str, Callable[[], gpulp.Batch]], repeats: int) -> None:
    ratios = []

    def rows() -> Iterator[list[Any]]:
        for name, make in batches.items():
            try:
                batch = make()
            except real.MissingData as missing:
                yield [name, missing]
                continue
            seconds = _race(name, batch, repeats)
            rival = min(loops.RIVALS, key=seconds.__getitem__)
            ratios.append(seconds[rival] / seconds["gpulp"])
            size = f"{len(batch)} of {batch.shape[0]} x {batch.shape[1]}"
            yield [name, size, seconds["gpulp"], rival, seconds[rival], ratios[-1]]

    with threadpoolctl.threadpool_limits(1):
        table(["batch", "size", "gpulp s", "best rival", "its s", "ratio"], rows())
    print(f"\nThe geometric mean of the ratios is {scipy.stats.gmean(ratios):.3g}.")


def workloads(arguments: Namespace) -> None:
    _table_of(real.BATCHES, arguments.repeats)


def sizes(arguments: Namespace) -> None:
    _table_of(OTHER_SIZES, arguments.repeats)


def scaling(arguments: Namespace) -> None:
    def rows() -> Iterator[list[Any]]:
        for name, make in {"mpc": real.control, "afiro": partial(real.scenarios, "afiro")}.items():
            tenth, whole = make(1000), make(10000)
            runs = (tenth, 1), (whole, 1), (whole, 2)
            few, one, two = least_times(arguments.repeats, *(partial(loops.ours, *r) for r in runs))
            yield [name, one, one / two, one / few]

    table(["10,000 members", "one core s", "over two cores", "over 1,000 members"], rows())


if __name__ == "__main__":
    main(__doc__, workloads, sizes, scaling)
