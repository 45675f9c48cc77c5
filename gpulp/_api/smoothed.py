"""A batch's points on the central path, and their derivatives, in the user's own units."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from .._arrays import Array, moved_to
from .._backends.cpu import CpuBackend
from .._backends.threads import serial_blas
from .._data.problem import Batch
from .._dispatch.chunk import Source
from .._methods.central import central_point, newton_solution
from .._model.model import Model, model_of
from .._prepare.units import model_units
from .._prepare.working import Choices, prepare
from .batch import solve_batch

# An interior point that is found to the first tolerance has a slack below the second, in units,
# only where no point has any.
INTERIOR_TOL, NO_SLACK = 1e-11, 1e-7


class Smoothed:
    """Minimises `c·x - μ Σ log(slack)`, over the slacks of all bounds that can have any.

    It runs where the batch's arrays are.

    Attributes:
        x, y: The point (B, n), and its duals (B, m).
        is_found: A mask (B,) on the host. An unbounded optimal face has no such point.
    """

    def __init__(self, batch: Batch, mu: float) -> None:
        source = Source(batch)
        self._backend, self._shape = source.home or CpuBackend(), batch.shape
        with self._working():
            stacks = source.stacks(range(len(batch)), self._backend)
            model = model_of(batch, source.matrix(self._backend, stacks), stacks, len(batch))
            self._follow_path(model, mu)
            if not self.is_found.all():
                self._follow_path(_with_hidden_equations(model, batch, ~self.is_found), mu)

    def _follow_path(self, model: Model, mu: float) -> None:
        self._form, self._system, restorer = prepare(model, Choices("double", "cholesky", "auto"))
        goal = mu / self._form.objective_scale
        self._iterate, self.is_found = central_point(self._form, self._system, goal)
        self.x, y = restorer.restore_point(self._iterate.point.x, self._iterate.point.y)
        self.y, self._units = y[:, : self._shape[0]], restorer.units

    @contextmanager
    def _working(self) -> Iterator[None]:
        with self._backend.activated(), serial_blas(), np.errstate(all="ignore"):
            yield

    def adjoint(self, of_x: Array, of_y: Array) -> tuple[Array, Array]:
        """The gradients of a loss by the costs and by the rows' levels, from those by x and y."""
        (m, n), units, form = self._shape, self._units, self._form
        with self._working():
            f, g = form.xp.zeros_like(form.c), form.xp.zeros_like(form.b)
            f[:, :n] = moved_to(form.xp, of_x) * units.x / units.objective
            g[:, :m] = moved_to(form.xp, of_y) / units.activity[:, :m]
            u, p = newton_solution(form, self._system, self._iterate, f, g)
            return u[:, :n] * units.x, (p * units.objective / units.activity)[:, :m]


def _with_hidden_equations(model: Model, batch: Batch, members: Array) -> Model:
    """For a mask of members: each bound that every feasible point meets becomes an equation."""
    costless = batch.replace(c=0 * batch.c)
    inside = solve_batch(costless, method="primal-dual", tol=INTERIOR_TOL, on_interrupt="raise")
    xp, units, x = model.backend.xp, model_units(model), model.backend.adopt(inside.x)
    wanted = xp.asarray(members)[:, None]

    def closed(values: Array, lower: Array, upper: Array, unit: Array) -> tuple[Array, Array]:
        at_lower = wanted & (values - lower < NO_SLACK * unit)
        at_upper = wanted & (upper - values < NO_SLACK * unit) & ~at_lower
        return xp.where(at_upper, upper, lower), xp.where(at_lower, lower, upper)

    lower, upper = closed(x, model.lower, model.upper, units.x)
    row_lower, row_upper = closed(model.A.dot(x), model.row_lower, model.row_upper, units.activity)
    return replace(model, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
