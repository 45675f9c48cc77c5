"""Rows and columns of a tableau, with zeros in place of the entries that are only rounding noise.

A true entry can be far smaller than the noise in another, so no threshold tells them apart. The
noise in each is estimated instead: by solving for random errors of the size that rounding leaves.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Array
from .factor import BasisFactor

EPSILON = float(np.finfo(float).eps)
SAMPLES = 2  # one alone may be small by chance
MARGIN = 100.0  # an entry is true if it is this many times its estimated noise


class Denoiser:
    """For one basis of `[A, -I]`. Right-hand sides are vectors, or the columns of a matrix."""

    def __init__(self, A: Any, sizes: Any, factor: BasisFactor, basic: Array) -> None:
        self._A, self._sizes, self._factor, self._basic = A, sizes, factor, basic

    def columns(self, a: Array) -> Array:
        """`B⁻¹ a`."""
        n = self._A.shape[1]

        def product(M: Any, z: Array, sign: float) -> Array:
            v = np.zeros((n + len(z), *z.shape[1:]))
            v[self._basic] = z
            return M @ v[:n] + sign * v[n:]

        z, noise = _solved(
            self._factor.solve,
            lambda z: product(self._A, z, -1.0),
            lambda z: product(self._sizes, z, 1.0),
            a,
        )
        return np.where(abs(z) > MARGIN * noise, z, 0.0)

    def rows(self, e: Array) -> Array:
        """`[A, -I]ᵀ B⁻ᵀ e`."""

        def product(y: Array) -> Array:
            return np.concatenate([self._A.T @ y, -y])

        def terms(y: Array) -> Array:
            return np.concatenate([self._sizes.T @ y, y])

        y, noise = _solved(
            self._factor.solve_transposed,
            lambda y: product(y)[self._basic],
            lambda y: terms(y)[self._basic],
            e,
        )
        y = np.where(abs(y) > MARGIN * noise, y, 0.0)
        row = product(y)
        return np.where(abs(row) > MARGIN * terms((y != 0) * noise + EPSILON * abs(y)), row, 0.0)


Linear = Callable[[Array], Array]


def _solved(solve: Linear, product: Linear, terms: Linear, r: Array) -> tuple[Array, Array]:
    """The refined solution of `product(z) = r`, and the size of the error in each entry."""
    z = solve(r)
    z = z + solve(r - product(z))
    errors, rng = abs(r - product(z)) + EPSILON * terms(abs(z)), np.random.default_rng(0)
    samples = [abs(solve(errors * rng.standard_normal(errors.shape))) for _ in range(SAMPLES)]
    return z, np.max(samples, axis=0)
