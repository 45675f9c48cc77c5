"""Batches of small problems against a loop over PIQP or SciPy; cores, memory and workers."""

import logging
import tracemalloc
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.optimize

import gpulp
from common import best, family, least_times, main, table, timed
from gpulp import generators
from gpulp._backends import cpu

SIZES = [(8, 20, 10000), (20, 60, 2000), (48, 150, 300), (100, 300, 64), (300, 1200, 6)]
PLOTTED = [
    (4, 10),
    (8, 20),
    (14, 40),
    (20, 60),
    (32, 100),
    (48, 150),
    (100, 300),
    (200, 600),
    (300, 1200),
]


def speed(arguments: Namespace) -> None:
    def rows() -> Iterator[list[Any]]:
        for m, n, count in SIZES:
            problem = family("standard_form", m, n, batch_sizes=count)
            ours, theirs = map(
                best, timed(problem, peers=["piqp-dense"], repeats=arguments.repeats)
            )
            yield [f"{m} x {n}", round(count / ours), round(count / theirs), theirs / ours]

    table(["size", "gpulp LPs/s", "PIQP LPs/s", "ratio"], rows())


def _sharing(count: int, m: int, n: int) -> gpulp.Batch:
    lp = generators.standard_form(m, n)
    sides = np.random.default_rng(0).random((count, n)) @ lp.A.T
    return gpulp.Batch(lp.c, lp.A, sides, sides)


def others(arguments: Namespace) -> None:
    batch, units, lp = (
        _sharing(20000, 20, 60),
        generators.data_envelopment(500, 8),
        generators.standard_form(20, 60),
    )
    signs = np.where(np.isinf(units.row_upper), -1, 1)
    members = [(u.c, signs[:, None] * u.A, np.where(signs > 0, 0, -u.row_lower)) for u in units]
    single = {"c": lp.c, "A_eq": lp.A, "b_eq": lp.row_upper}
    million, tenth = _sharing(10**6, 8, 20), _sharing(10**5, 8, 20)
    pairs = {
        "20 x 60 on one core, over two": (
            lambda: gpulp.solve_batch(batch, threads=1),
            lambda: gpulp.solve_batch(batch, threads=2),
        ),
        "data envelopment: a SciPy loop, over gpulp": (
            lambda: [scipy.optimize.linprog(*member) for member in members],
            lambda: gpulp.solve_batch(units, threads=1),
        ),
        "one 20 x 60 `linprog`: SciPy, over gpulp": (
            lambda: scipy.optimize.linprog(**single),
            lambda: gpulp.linprog(**single),
        ),
        "a million 8 x 20, over a tenth of them": (
            lambda: gpulp.solve_batch(million),
            lambda: gpulp.solve_batch(tenth),
        ),
    }
    times = ((name, least_times(arguments.repeats, *pair)) for name, pair in pairs.items())
    table(
        ["comparison", "first s", "second s", "ratio"],
        ([name, a, b, a / b] for name, (a, b) in times),
    )
    tracemalloc.start()
    results = gpulp.solve_batch(million)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    print(f"\n{results}: {(peak - kept) / 1e6:.0f} MB at the peak, beyond inputs and results")


def workers(arguments: Namespace) -> None:
    from distributed import Client, LocalCluster

    logging.disable(logging.INFO)
    batch = _sharing(32, 500, 2000)
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        Client(LocalCluster(n_workers=1, **settings)) as one,
        Client(LocalCluster(n_workers=2, **settings)) as two,
    ):
        a, b = least_times(
            arguments.repeats + 1,
            lambda: gpulp.solve_batch(batch, one),
            lambda: gpulp.solve_batch(batch, two),
        )
    table(["32 of 500 x 2000", "one Dask worker s", "two s", "ratio"], [["shared A", a, b, a / b]])


def plot(arguments: Namespace) -> None:
    """Each CPU path at each size, forced by its threshold. Writes docs/throughput.png."""
    from matplotlib.figure import Figure

    figure, thresholds = Figure((7, 4.2), layout="constrained"), (cpu.LANES_ORDER, cpu.FUSED_ORDER)
    paths = {
        "fused, across SIMD lanes": (100, 400),
        "fused, one by one": (0, 400),
        "general path": (0, 0),
        "PIQP loop": thresholds,
    }
    axes, rates = figure.subplots(), {label: [] for label in paths}
    for m, n in PLOTTED:
        count = int(np.clip(4e7 / (m * m * n + 3e4), 4, 1000))
        for label, (cpu.LANES_ORDER, cpu.FUSED_ORDER) in paths.items():
            peers = ["piqp-dense"] if "PIQP" in label else []
            record = timed(
                family("standard_form", m, n, batch_sizes=count),
                methods=["primal-dual"],
                peers=peers,
                repeats=2,
            )[-1]
            rates[label].append(
                np.nan if "lanes" in label and m > cpu.LANES_ORDER else count / best(record)
            )
    for (label, values), marker in zip(rates.items(), "os^x", strict=True):
        axes.loglog([m for m, _ in PLOTTED], values, marker=marker, label=label)
    for order, text in zip(thresholds, ("lanes end", "fused ends"), strict=True):
        axes.axvline(order, color="grey", linestyle=":")
        axes.text(
            order,
            0.97,
            f"{text} ",
            transform=axes.get_xaxis_transform(),
            ha="right",
            va="top",
            color="grey",
        )
    axes.set(xlabel="rows (about three columns for each)", ylabel="problems per second, one core")
    axes.legend(loc="lower left", frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs" / "throughput.png", dpi=110)


if __name__ == "__main__":
    main(__doc__, speed, others, workers, plot)
