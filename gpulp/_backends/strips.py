"""Dense linear algebra on our own threads, each of which calls BLAS on a strip of rows.

BLAS itself is held to one thread. Its idle threads would spin on the cores that the passes over A
need, and it cannot be stopped in the middle of a large factorisation.
"""

import itertools
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

import numpy as np

from .._arrays import Array
from .._data.interruption import checkpoint
from . import blas

LEAST_FLOPS = 3e7  # for each thread; waking one from Python takes about a fifth as long
LARGEST_UNBLOCKED = 3000  # order; its factorisation takes a fraction of a second
PANEL = 192  # rows that are factored at a time; enough for the update to reach full speed


class Strips:
    """The threads last as long as this does."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._pool = ThreadPoolExecutor(max(threads - 1, 1))  # which starts none until it is used

    def _team(self, flops: float) -> int:
        return int(max(1, min(self._threads, flops // LEAST_FLOPS)))

    def _run(self, tasks: Iterable[Callable[[], object]], team: int) -> None:
        """Each task goes to whoever is free, in their order."""
        waiting = iter(list(tasks))

        def work_off() -> None:
            for task in waiting:
                task()

        helpers = [self._pool.submit(work_off) for _ in range(team - 1)]
        try:
            work_off()
        finally:
            wait(helpers := [helper for helper in helpers if not helper.cancel()])
        for helper in helpers:
            helper.result()

    def _by_strips(self, work: Callable[[slice], object], count: int, flops: float) -> None:
        if (team := self._team(flops)) == 1:
            work(slice(0, count))
        else:
            self._run((partial(work, strip) for strip in _strips(0, count, team)), team)

    def product(self, X: Array, C: Array, transposed: bool) -> Array:
        """`X Cᵀ` or `X C`."""
        out = np.empty((len(X), C.shape[not transposed]), C.dtype)

        def work(strip: slice) -> None:
            blas.gemm(
                X,
                C[strip] if transposed else C[:, strip],
                out[:, strip],
                "NT" if transposed else "NN",
            )

        self._by_strips(work, out.shape[1], 2 * len(X) * C.size)
        return out

    def gram(self, panel: Array, out: Array, accumulate: bool) -> None:
        """Write `panelᵀ panel` into the lower triangle of `out`, or add it."""
        self._update(panel.T, out, 1.0, float(accumulate))

    def _update(self, X: Array, out: Array, alpha: float, kept: float) -> None:
        """`out = alpha X Xᵀ + kept out` in the lower triangle. X may be a transposed view."""
        of_rows = X.strides[1] == X.itemsize and X.shape[1] > 1

        def stored(rows: slice) -> Array:
            return X[rows] if of_rows else X[rows].T

        def work(rows: slice) -> None:
            above = slice(rows.start)
            blas.syrk(stored(rows), out[rows, rows], of_rows, alpha, kept)
            if rows.start:
                blas.gemm(
                    stored(rows),
                    stored(above),
                    out[rows, above],
                    "NT" if of_rows else "TN",
                    alpha,
                    kept,
                )

        team = self._team(len(X) * X.size)
        ends = (len(X) * np.sqrt(np.arange(team + 1) / team)).round().astype(int).tolist()
        self._run((partial(work, slice(*pair)) for pair in itertools.pairwise(ends)), team)

    def cholesky(self, M: Array) -> bool:
        """Overwrite the lower triangle with its factor. Returns whether that succeeded."""
        order = len(M)
        if order <= LARGEST_UNBLOCKED and self._team(order**3 / 10) == 1:
            return blas.potrf(M)
        for first in range(0, order, PANEL):
            checkpoint()
            past = first + PANEL
            corner, below = M[first:past, first:past], M[past:, first:past]
            if not blas.potrf(corner):
                return False
            if len(below):
                self._solve_rows(corner, below)
                self._update(below, M[past:, past:], -1.0, 1.0)
        return True

    def _solve_rows(self, L: Array, R: Array) -> None:
        self._by_strips(lambda rows: blas.trsm(L, R[rows], "L^T"), len(R), len(L) * R.size)

    def inverse(self, L: Array) -> Array:
        """`(L Lᵀ)⁻¹`. From the diagonal on, a strip of it needs only L's corner from there."""
        order, inverse = len(L), np.zeros_like(L)
        np.fill_diagonal(inverse, 1)

        def work(first: int) -> None:
            past = first + PANEL
            strip = inverse[first:past, first:]
            blas.trsm(L[first:, first:], strip, "L^T")
            blas.trsm(L[first:, first:], strip, "L")
            inverse[past:, first:past] = inverse[first:past, past:].T

        tasks = [partial(work, first) for first in range(0, order, PANEL)]
        at_once = len(tasks) if order <= LARGEST_UNBLOCKED else self._threads
        for first in range(0, len(tasks), at_once):
            checkpoint()
            self._run(tasks[first : first + at_once], self._team(order**3))
        return inverse

    def lu(self, M: Array) -> Array:
        """See `Backend.lu`. The next panel is factored while the rest is brought up to date."""
        order, swaps = len(M), np.empty(len(M), np.intc)
        if order <= LARGEST_UNBLOCKED and self._team(order**3 / 5) == 1:
            blas.getrf(M, swaps)
            return swaps

        def factor(first: int) -> None:
            blas.getrf(M[first : first + PANEL, first:], swaps[first:])
            swaps[first : first + PANEL] += first

        def update(first: int, rows: slice) -> None:
            past, panel = first + PANEL, M[first : first + PANEL]
            blas.laswp(M[rows], swaps, first, past)
            blas.trsm(panel[:, first:past], M[rows, first:past], "U")
            blas.gemm(M[rows, first:past], panel[:, past:], M[rows, past:], "NN", -1.0, 1.0)
            if rows.start == past:
                factor(past)

        factor(0)
        for first in range(0, order - PANEL, PANEL):
            checkpoint()
            past, team = first + PANEL, self._team(2 * PANEL * (order - first) ** 2)
            rest = _strips(min(past + PANEL, order), order, 3 * team if team > 1 else 1)
            self._run(
                (partial(update, first, rows) for rows in (slice(past, past + PANEL), *rest)), team
            )
        earlier = (
            partial(blas.laswp, M[past - PANEL : past], swaps, past, order)
            for past in range(PANEL, order, PANEL)
        )
        self._run(earlier, self._threads)
        return swaps

    def lu_solve(self, factors: Array, swaps: Array, R: Array, transposed: bool) -> None:
        """See `Backend.lu_solve`."""
        self._by_strips(
            lambda rows: blas.getrs(factors, swaps, R[rows], transposed),
            len(R),
            2 * len(R) * factors.size,
        )


def _strips(first: int, past: int, count: int) -> list[slice]:
    ends = np.linspace(first, past, count + 1).round().astype(int).tolist()
    return [slice(begin, end) for begin, end in itertools.pairwise(ends) if begin < end]
