"""A batch's points on the central path, and their derivatives, in the user's own units."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._arrays import Array, moved_to
from .._backends.cpu import CpuBackend
from .._backends.threads import serial_blas
from .._data.problem import Batch
from .._dispatch.chunk import Source
from .._methods.central import central_point, newton_solution
from .._model.model import model_of
from .._prepare.working import Choices, prepare


class Smoothed:
    """Minimises `c·x - μ Σ log(slack)`, over the slacks of all bounds but equalities.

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
            form, system, restorer = prepare(model, Choices("double", "cholesky", "auto"))
            iterate, self.is_found = central_point(form, system, mu / form.objective_scale)
            self.x, y = restorer.restore_point(iterate.point.x, iterate.point.y)
        self.y = y[:, : batch.shape[0]]
        self._at, self._units = (form, system, iterate), restorer.units

    @contextmanager
    def _working(self) -> Iterator[None]:
        with self._backend.activated(), serial_blas(), np.errstate(all="ignore"):
            yield

    def adjoint(self, of_x: Array, of_y: Array) -> tuple[Array, Array]:
        """The gradients of a loss by the costs and by the rows' levels, from those by x and y."""
        (m, n), units, form = self._shape, self._units, self._at[0]
        with self._working():
            f, g = form.xp.zeros_like(form.c), form.xp.zeros_like(form.b)
            f[:, :n] = moved_to(form.xp, of_x) * units.x / units.objective
            g[:, :m] = moved_to(form.xp, of_y) / units.activity[:, :m]
            u, p = newton_solution(*self._at, f, g)
            return u[:, :n] * units.x, (p * units.objective / units.activity)[:, :m]
