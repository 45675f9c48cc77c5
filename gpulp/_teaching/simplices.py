"""Shrinking simplices (Yamnitsky and Levin, 1982; Salhi, section 1.5).

The body is a simplex, and its centre the mean of the d + 1 vertices. Let `e_i` be the cut's slack
at vertex i, and k the vertex with the most. For any t in (0, 1), the simplex with the vertices

    v_k + (v_i - v_k) / (1 - t e_i / e_k)

holds all that the cut keeps, and has the old volume over `Π (1 - t e_i / e_k)`, for i other than k.
Theory takes `t = 1 / d²`. The t of least volume takes about a hundredth of the cuts.
"""

from typing import ClassVar

import numpy as np

from .._arrays import Array
from .cutting import Cutting
from .view import Polyhedron

BISECTIONS = 12
CUTS_PER_SQUARE = 100  # the default limit, over d²
FIT_AFTER = 4  # cuts for each dimension


class Simplex:
    """The vertices are kept as offsets from the centre, so that a small simplex loses no digits."""

    def __init__(self, d: int, radius: float) -> None:
        vertices = radius * (np.vstack([np.zeros(d), 2 * d * np.eye(d)]) - 1)
        self.centre = vertices.mean(axis=0)
        self.offsets = vertices - self.centre

    def cut(self, normal: Array, depth: float) -> bool:
        slacks = self.offsets @ normal - depth
        k = slacks.argmax()
        if not slacks[k] > 0:
            return False
        ratios = slacks / slacks[k]
        ratios[k] = 0
        edges = (self.offsets - self.offsets[k]) / (1 - _least_volume(ratios) * ratios)[:, None]
        mean = edges.mean(axis=0)
        self.centre, self.offsets = self.centre + (self.offsets[k] + mean), edges - mean
        return True


def _least_volume(ratios: Array) -> float:
    """The t that maximises the concave `Σ log(1 - t ratios)`."""
    low, high = 0.0, 1.0
    for _ in range(BISECTIONS):
        t = (low + high) / 2
        low, high = (t, high) if (ratios / (1 - t * ratios)).sum() < 0 else (low, t)
    return max(low, 1 / len(ratios) ** 2)


class ShrinkingSimplices(Cutting):
    name: ClassVar[str] = "simplices"
    title: ClassVar[str] = "shrinking simplices"
    most_dimensions: ClassVar[int] = 120

    def first_body(self, d: int, radius: float) -> Simplex:
        return Simplex(d, radius)

    def cuts_between_fits(self, d: int) -> int:
        return FIT_AFTER * d

    def default_limit(self, polyhedron: Polyhedron) -> int:
        return CUTS_PER_SQUARE * (len(polyhedron.c) + 1) ** 2
