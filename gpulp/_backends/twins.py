"""Each kernel and library call of a backend, on small random inputs, against its NumPy twin."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from .._arrays import Array, to_host
from .._formulas.arguments import tracing
from .._formulas.fused import fused
from .._formulas.vectors import inner, largest, smallest
from .cpu import CpuBackend
from .protocol import Backend, Entries
from .splitting import Half, Lines

LENGTH, SIZE, MEMBERS = 150, 37, 3  # more than a warp, and no multiple of one
ALLOWED = {"float64": 1e-10, "float32": 1e-3}  # relative differences


class Inputs:
    """The same random numbers for each backend."""

    def __init__(self, backend: Backend) -> None:
        self.backend, self._random = backend, np.random.default_rng(0)

    def on_host(self, *shape: int) -> Array:
        return self._random.uniform(0.1, 1, shape)

    def positive(self, *shape: int) -> Array:
        return self.backend.adopt(self.on_host(*shape))

    def signed(self, *shape: int) -> Array:
        return self.backend.adopt(self.on_host(*shape) - 0.5)


@fused
def _every_operation(x: Array, y: Array, places: Array) -> Array:
    z = np.where((x < 0) | (x == y), np.sqrt(y) - abs(x), np.log(y) / np.exp(-x))
    z = np.clip(z, smallest(x), largest(y)) * (x <= y) * (x != y)
    return np.concatenate([z + inner(x, y) / x.shape[1], y.take(places, axis=1)], axis=1)


def _formula(given: Inputs) -> list[Array]:
    x, y = given.signed(MEMBERS, 8 * LENGTH), given.positive(MEMBERS, 8 * LENGTH)
    return [_every_operation(x, y, given.backend.adopt(np.arange(SIZE)[::-1]))]


def _passes(matrices: int, members: int, entries: Entries) -> Callable[[Inputs], list[Array]]:
    def check(given: Inputs) -> list[Array]:
        C, p = given.signed(matrices, LENGTH, SIZE), given.signed(members, SIZE)
        return list(given.backend.sweep(C, p, q=given.signed(members, LENGTH), entries=entries))

    return check


def _normal_equations(members: int, dtype: type) -> Callable[[Inputs], list[Array]]:
    def check(given: Inputs) -> list[Array]:
        backend, M = given.backend, given.backend.xp.zeros((members, SIZE, SIZE), dtype)
        backend.gram(given.signed(members, LENGTH, SIZE), given.positive(members, LENGTH), M)
        failed = backend.cholesky(M)
        return [failed + 1.0, backend.cholesky_solve(M, given.signed(members, SIZE))]

    return check


def _failed_pivot(given: Inputs) -> list[Array]:
    M = np.eye(SIZE) * np.array([1.0, -1.0, 1.0])[:, None, None]
    return [1.0 * given.backend.cholesky(given.backend.adopt(each)) for each in (M.copy(), M[1:2])]


def _sparse_product(given: Inputs) -> list[Array]:
    A = scipy.sparse.csr_array(np.maximum(given.on_host(LENGTH, SIZE) - 0.7, 0))
    adopted, x = given.backend.adopt_sparse(-A), given.signed(MEMBERS, SIZE)
    return [given.backend.sparse_product(adopted, x, entries) for entries in Entries]


def _pattern(given: Inputs) -> list[Array]:
    A = given.on_host(MEMBERS, LENGTH, SIZE) * (given.on_host(MEMBERS, LENGTH, SIZE) > 0.8)
    A[:, :, :2], A[1, 70, 0] = 0, 1
    counts, rows = given.backend.pattern(given.backend.adopt(A))
    return [counts, rows[:1]]


def _scaled_copy(given: Inputs) -> list[Array]:
    lines = (given.backend.adopt(np.arange(count)[::-1]) for count in (LENGTH, SIZE))
    scales = given.positive(MEMBERS, LENGTH), given.positive(MEMBERS, SIZE)
    rows, columns = lines
    return [given.backend.scaled_copy(given.signed(MEMBERS, LENGTH, SIZE), rows, columns, *scales)]


def _upload(given: Inputs) -> list[Array]:
    """More than two of a GPU's pinned buffers hold."""
    return [given.backend.adopt(given.on_host(3, 2**20 + SIZE)[::-1])]


def _lu(given: Inputs) -> list[Array]:
    M, sides = given.signed(SIZE, SIZE), [given.signed(MEMBERS, SIZE) for _ in range(2)]
    swaps = given.backend.lu(M)
    for transposed, R in enumerate(sides):
        given.backend.lu_solve(M, swaps, R, bool(transposed))
    return sides


def _qr(given: Inputs) -> list[Array]:
    """The signs of the factors are free, so only what they solve is compared."""
    backend, (Q, R) = given.backend, given.backend.qr(given.signed(LENGTH, SIZE))
    inner_solution = backend.triangular_solve(R, given.signed(SIZE), transposed=True)
    return [to_host(Q) @ to_host(R), backend.triangular_solve(R, inner_solution, transposed=False)]


def _splitting(given: Inputs) -> list[Array]:
    def half(count: int) -> Half:
        breaks, z = np.sort(given.on_host(MEMBERS, 3, count), axis=1), given.on_host(MEMBERS, count)
        parts = breaks, np.sort(given.on_host(MEMBERS, 2, count) - 0.5, axis=1), z, z
        return Half(*(given.backend.adopt(each.astype(np.float32)) for each in parts))

    lines = Lines(np.arange(LENGTH), given.on_host(LENGTH), given.on_host(SIZE), sign=1)
    reflection = given.backend.reflection(given.signed(LENGTH, SIZE), lines, np.float32, MEMBERS)
    longer, shorter = half(LENGTH), half(SIZE)
    given.backend.split(reflection, longer, shorter, range(1, 4))
    return [longer.z, shorter.z]


# By name: what runs, and the type whose rounding it has.
CHECKS: dict[str, tuple[Callable[[Inputs], list[Array]], str]] = {
    "formula": (_formula, "float64"),
    "gram, cholesky": (_normal_equations(1, np.float64), "float64"),
    "product": (_passes(1, 1, Entries.PLAIN), "float64"),
    "product, one A": (_passes(1, MEMBERS + 1, Entries.PLAIN), "float64"),
    "product, stack": (_passes(MEMBERS, MEMBERS, Entries.PLAIN), "float64"),
    "product, squares": (_passes(MEMBERS, MEMBERS, Entries.SQUARED), "float64"),
    "product, sizes": (_passes(1, MEMBERS, Entries.ABSOLUTE), "float64"),
    "product, sparse": (_sparse_product, "float64"),
    "cholesky, float32": (_normal_equations(1, np.float32), "float32"),
    "cholesky, stack": (_normal_equations(MEMBERS, np.float64), "float64"),
    "cholesky, both": (_normal_equations(MEMBERS, np.float32), "float32"),
    "failed pivot": (_failed_pivot, "float64"),
    "pattern": (_pattern, "float64"),
    "scaled copy": (_scaled_copy, "float64"),
    "upload": (_upload, "float64"),
    "lu": (_lu, "float64"),
    "qr": (_qr, "float64"),
    "splitting": (_splitting, "float32"),
}
SELF_TEST = "formula", "gram, cholesky", "product"  # which load the compiler and both libraries


def compare(backend: Backend, name: str) -> float:
    """The largest relative difference. Raises RuntimeError if rounding does not explain it."""
    check, precision = CHECKS[name]
    twin: Any = CpuBackend()
    twin.kernels = None
    with tracing.set_to(True):  # so that formulas run as they are written
        expected = check(Inputs(twin))
    with backend.activated():
        found = [to_host(each) for each in check(Inputs(backend))]
    pairs = zip(found, expected, strict=True)
    difference = float(
        np.max([abs(ours - theirs).max() / abs(theirs).max() for ours, theirs in pairs])
    )
    if not difference <= ALLOWED[precision]:
        raise RuntimeError(f"`{name}` differs from NumPy by {difference:.1e}")
    return difference


def self_test(backend: Backend) -> None:
    for name in SELF_TEST:
        compare(backend, name)
