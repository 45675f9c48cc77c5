"""The steps of the splitting method on a core; gpulp/_methods/splitting.py derives them.

This is the twin of kernels/cpu/splitting.h, and what runs for a batch and on a GPU.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._formulas.fused import fused
from .._formulas.vectors import plus_times, times


class Lines(NamedTuple):
    """What a reflection is made from, on the host. M is these rows of a matrix, times factors."""

    rows: Array
    factors: Array
    scales: Array
    sign: int


class Reflection(NamedTuple):
    """`t = 2 P v - v` for the longer and the shorter side of a core, with `D = diag(scales)`:

    p = inverse (Mᵀ v_long + sign D v_short)
    t_long = sign (2 M p - v_long)        t_short = 2 D p - sign v_short
    """

    M: Array  # (L, S)
    inverse: Array  # of MᵀM + D²
    scales: Array  # (S,)
    sign: int  # 1 if the longer side is the core's rows, and -1 if it is its columns
    units: Array | None = None  # of each row, if M holds integers; then only the kernel takes it


class Half(NamedTuple):
    """One side's variables, in contiguous arrays."""

    breaks: Array  # (B, P + 1, count)
    slopes: Array  # (B, P, count), times σ
    anchor: Array  # (B, count), as is z
    z: Array

    @fused
    def reflected(self) -> Array:
        """`2 proximal(z) - z`."""
        return 2 * proximal(self.breaks, self.slopes, self.z) - self.z

    @fused
    def move(self, share: float, a: Any, first: Array, b: float, second: Array) -> None:
        """To the anchor, moved by this share of the way to `a first - b second`."""
        self.z[...] = self.anchor + share * (a * first - b * second - self.anchor)


def proximal(breaks: Array, slopes: Array, z: Array) -> Array:
    """The value u for which `(u, z - u)` lies on each variable's staircase."""
    u = breaks[:, -1]
    for piece in reversed(range(slopes.shape[1])):
        u = np.maximum(breaks[:, piece], np.minimum(z - slopes[:, piece], u))
    return u


def split(
    product: Callable[[Array, Array, bool], Array],
    reflection: Reflection,
    longer: Half,
    shorter: Half,
    steps: range,
) -> None:
    """Take these steps since the restart, and overwrite each z.

    `product(X, M, transposed)` gives `X Mᵀ` or `X M`.
    """
    M, inverse, scales = reflection[:3]
    sign = float(reflection.sign)
    signed_scales, twice_scales = times(scales, sign), times(scales, 2.0)
    for k in steps:
        share, v_long, v_short = k / (k + 1), longer.reflected(), shorter.reflected()
        p = product(plus_times(product(v_long, M, False), signed_scales, v_short), inverse, False)
        longer.move(share, 2 * sign, product(p, M, True), sign, v_long)
        shorter.move(share, twice_scales, p, sign, v_short)
