"""The ellipsoid method (Khachiyan, 1979; Goldfarb and Todd, section 8; Salhi, section 1.4).

The ellipsoid is `centre + J u` with `|u| <= 1`. In terms of u, a cut keeps `p·u >= α`, with `|p| =
1`. The least ellipsoid around that cap has its centre at `τ p`, and these half-axes:

    τ = (1 + d α) / (d + 1)        along p: 1 - τ        across p: d √((1 - α²) / (d² - 1))

J is updated, and not `J Jᵀ`, which rounding would turn indefinite.
"""

import math
from typing import ClassVar

import numpy as np

from .._arrays import Array
from .cutting import Cutting
from .view import Polyhedron

CUTS_PER_SQUARE = 200  # the default limit, over d². Each digit of accuracy takes at most 5 d²


class Ellipsoid:
    def __init__(self, d: int, radius: float) -> None:
        self.centre, self.J = np.zeros(d), radius * np.eye(d)

    def cut(self, normal: Array, depth: float) -> bool:
        d, p = len(normal), normal @ self.J
        width = math.sqrt(p @ p)
        if not depth < width:
            return False
        p, alpha = p / width, depth / width
        tau, axis = (1 + d * alpha) / (d + 1), self.J @ p
        across = d * math.sqrt((1 - alpha**2) / max(d * d - 1, 1))
        self.centre = self.centre + tau * axis
        self.J = across * self.J + np.outer((1 - tau - across) * axis, p)
        return True


class EllipsoidMethod(Cutting):
    name: ClassVar[str] = "ellipsoid"
    title: ClassVar[str] = "the ellipsoid method"
    most_dimensions: ClassVar[int] = 120

    def first_body(self, d: int, radius: float) -> Ellipsoid:
        return Ellipsoid(d, radius)

    def cuts_between_fits(self, d: int) -> int:
        return d * d

    def default_limit(self, polyhedron: Polyhedron) -> int:
        return CUTS_PER_SQUARE * len(polyhedron.c) ** 2
