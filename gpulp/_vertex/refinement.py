"""Iterative refinement of a vertex, as by Gleixner, Steffy and Wolter.

The correction to an answer solves a linear program with the same matrix, whose costs and bounds are
the answer's exact reduced costs and distances.
"""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._check.exact import exact_product, exact_total
from .._model.model import Model
from .engine import Label, Vertex, vectors_of


class Refinement:
    """The answers so far of one member on the host, each as rows that add up to it."""

    def __init__(self, model: Model) -> None:
        m, n = model.A.shape
        self._model, self._c = model, model.c[0]
        self._x, self._y = np.empty((0, n)), np.empty((0, m))

    def with_correction(self, vertex: Vertex) -> tuple[Array, Array]:
        """The parts of x and of y."""
        is_tight = vertex.labels[len(vertex.x) :] != Label.BASIC
        return np.vstack([self._x, vertex.x]), np.vstack([self._y, vertex.y]) * is_tight

    def add(self, vertex: Vertex) -> None:
        self._x, self._y = self.with_correction(vertex)

    def drop_costs(self) -> None:
        self._c, self._y = 0 * self._c, 0 * self._y

    def problem(self) -> tuple[Array, Array, Array]:
        """The costs, lower bounds and upper bounds of the next correction to `(x, A x)`."""
        model, x, y = self._model, self._x, self._y
        if len(x) == 0:
            return vectors_of(replace(model, c=self._c[None]))
        sides = (model.lower[0], model.row_lower[0]), (model.upper[0], model.row_upper[0])
        A = model.A.on_host()
        activity = exact_product(A, x)
        lower, upper = (
            np.append(exact_total(-x, of_columns), exact_total(-activity, of_rows))
            for of_columns, of_rows in sides
        )
        return np.append(exact_total(exact_product(A.T, -y), self._c), exact_total(y)), lower, upper
