"""An order of a batch's members in which each is near the one before."""

import numpy as np

from ..._arrays import Array
from ..._backends import blas
from ..._model.model import Model
from ..._prepare.units import Units

WINDOW = 512  # members that are ordered together; the work for each grows with this number
WORK_PER_MEMBER = 4e3  # see routing.py
WORK_PER_VARIABLE = 15


def work_to_order(shape: tuple[int, int]) -> float:
    """For each member."""
    return WORK_PER_MEMBER + WORK_PER_VARIABLE * sum(shape)


def tour(model: Model, units: Units, members: Array) -> Array:
    """Begins with the first, and always goes on to the nearest that is left in its window."""
    scales = (units.x / units.objective, *[1 / units.x] * 2, *[1 / units.activity] * 2)
    features = []
    for vector, scale in zip(model.vectors, scales, strict=True):
        varies = np.flatnonzero((vector != vector[0]).any(axis=0))
        features.append(vector[:, varies][members] * scale[:, varies])
    points = np.nan_to_num(np.hstack(features), posinf=0, neginf=0)
    if points.size == 0:
        return members
    windows = range(0, len(members), WINDOW)
    return members[
        np.hstack([first + _greedy(points[first : first + WINDOW]) for first in windows])
    ]


def _greedy(points: Array) -> Array:
    points = np.ascontiguousarray(points - points[0])
    products = blas.product(points, points, transposed=True)
    # From point i, the nearest j has the least |p_j|² / 2 - p_i·p_j.
    halves, order = np.nan_to_num(products.diagonal() / 2), [0]
    products = np.nan_to_num(products, copy=False, posinf=0, neginf=0)
    for _ in range(len(points) - 1):
        halves[order[-1]] = np.inf
        order.append(int((halves - products[order[-1]]).argmin()))
    return np.array(order)
