"""Linear programs as a differentiable PyTorch layer.

At an optimum, or a point of the central path, a change of the data moves x and y by the solution
of a symmetric system K. For a loss with the gradients `(g_x, g_y)`, let `(u, p) = K⁻¹ (g_x, g_y)`.
Its gradients are then

    by c: u          by A: -y uᵀ - p xᵀ          by a row's bounds: p
    by a variable's bounds: g_x - Aᵀp

and each of the last two is shared between the lower and the upper bound. For the optimal objective,
`u = 0` and `p = y`, so that no system is solved. In the code, `of_x` is `g_x`, and so on.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ._api.batch import solve_batch
from ._api.smoothed import Smoothed
from ._arrays import Array, at_home
from ._data import foreign, labels, validation
from ._data.problem import AXES, STANDS_FOR, Batch, stacked_arrays
from ._data.result import Status
from ._methods.settings import require_between

__all__ = ["Solution", "solve"]


class Solution(NamedTuple):
    """Each has a batch axis if any argument has one. A member with no optimum has NaN in all."""

    objective: Tensor
    x: Tensor
    y: Tensor
    status: Any  # a NumPy array of `Status`, or one


def solve(
    c: Any,
    A: Any,
    row_lower: Any = -math.inf,
    row_upper: Any = math.inf,
    lower: Any = 0,
    upper: Any = math.inf,
    smoothing: float | None = None,
    maximize: bool = False,
    offset: Any = 0,
    **options: Any,
) -> Solution:
    """Solve a `Batch` with these arguments, so that gradients flow back to each that is a tensor.

    The arithmetic is in float64, and the answers have the arguments' type and device. A member with
    no optimum adds nothing to any gradient.

    Args:
        smoothing: μ > 0. Without it, x is a step function of c, so that gradient is zero. With it,
            x minimises `c·x - μ Σ log(slack)` over the slacks of all inequalities and bounds, and
            is smooth; its objective is within μ times their number of the optimum. A member whose
            optima reach to infinity has no such point, and is a `numerical_error`.
        **options: As for `solve_batch`.
    """
    if smoothing is not None:
        require_between("smoothing", smoothing, 0)
    if not isinstance(maximize, bool | np.bool_):
        raise ValueError(f"maximize is {maximize!r}; it must be True or False")
    sides = {"row_lower": row_lower, "row_upper": row_upper, "lower": lower, "upper": upper}
    given, dtype = _tensors({"c": c, "A": A, **sides, "offset": offset})
    sense = -1.0 if maximize else 1.0
    given["c"], given["offset"] = sense * given["c"], sense * given["offset"]
    solved = _Solved(Batch(**given), smoothing, options, given["c"].device)
    objective, x, y = _Layer.apply(solved, *(given[name] for name in AXES))
    tensors = (each.to(dtype) for each in (sense * objective, x, sense * y))
    solution = Solution(*tensors, solved.status)  # type: ignore[call-arg]
    return solution if stacked_arrays(solved.batch) else Solution(*(part[0] for part in solution))


def _tensors(arguments: dict[str, Any]) -> tuple[dict[str, Tensor], Any]:
    """All as dense float64 on one device, by name; and the type of the answers."""
    tensors = [each for each in arguments.values() if isinstance(each, Tensor)]
    device = next((each.device for each in tensors if each.device.type != "cpu"), "cpu")
    types = {each.dtype for each in tensors if each.is_floating_point()}
    given, _ = labels.aligned(arguments, STANDS_FOR)
    for name, value in given.items():
        if not isinstance(value, Tensor):
            value = torch.tensor(validation.numbers(name, value))
        given[name] = value.to_dense().to(device, torch.float64)
    return given, functools.reduce(torch.promote_types, types or [torch.float64])


class _Solved:
    """A batch of minimisations, solved. Arrays of members with no optimum hold zeros."""

    def __init__(
        self, batch: Batch, smoothing: float | None, options: dict[str, Any], device: Any
    ) -> None:
        self.batch, self._device = batch, device
        self._options: dict[str, Any] = {"on_interrupt": "raise"} | options
        self._results = solve_batch(batch, **self._options)
        self.status, self.smoothed = self._results.status.copy(), None
        x, y = self.tensor(self._results.x), self.tensor(self._results.y)
        self._members = np.flatnonzero(self.status == Status.OPTIMAL)
        if smoothing is not None and len(self._members):
            is_whole = len(self._members) == len(batch)
            self.smoothed = Smoothed(batch if is_whole else batch[self._members], smoothing)
            x, y = self._spread(self.smoothed.x), self._spread(self.smoothed.y)
            self.status[self._members[~self.smoothed.is_found]] = Status.NUMERICAL_ERROR
        self.is_optimal = self.tensor(self.status == Status.OPTIMAL)[:, None]
        self.x, self.y = self.masked(x), self.masked(y)

    def tensor(self, array: Array) -> Tensor:
        if isinstance(array, np.ndarray):
            return torch.tensor(array, device=self._device)
        with at_home(array):
            return torch.from_dlpack(array.copy())

    def masked(self, values: Tensor, fill: float = 0.0) -> Tensor:
        return torch.where(self.is_optimal, values, fill)

    def _spread(self, of_optimal: Array) -> Tensor:
        shape = len(self.batch), of_optimal.shape[1]
        values = torch.zeros(shape, dtype=torch.float64, device=self._device)
        values[self._members] = self.tensor(of_optimal)
        return values

    def smooth_adjoint(self, of_x: Tensor, of_y: Tensor) -> tuple[Tensor, Tensor]:
        assert self.smoothed is not None
        arrays = (foreign.shared("a gradient", each[self._members]) for each in (of_x, of_y))
        u, p = self.smoothed.adjoint(*arrays)
        return self.masked(self._spread(u)), self.masked(self._spread(p))

    def vertex_adjoint(self, A: Tensor, of_x: Tensor, of_y: Tensor) -> tuple[Tensor, Tensor]:
        """With an optimal basis B of `[A, -I]`, `B u = g_y` and `Bᵀp = g_x` on its variables."""
        (m, n), count = self.batch.shape, len(self.batch)
        options: dict[str, Any] = {"start": self._results, "crossover": True, "out": None}
        basic = np.tile(np.arange(n, n + m), (count, 1))
        for member, result in enumerate(solve_batch(self.batch, **(self._options | options))):
            if result.basis is not None:
                places = np.append(result.basis.columns, result.basis.rows)
                basic[member] = np.flatnonzero(places == "basic")
            elif self.status[member] == Status.OPTIMAL:
                raise RuntimeError(f"member {member} has no basis for the gradients of x and y")
        chosen, identity = self.tensor(basic), torch.eye(m, dtype=A.dtype, device=A.device)
        columns = torch.cat([A.expand(count, m, n), -identity.expand(count, m, m)], dim=2)
        B = columns.take_along_dim(chosen[:, None], dim=2)
        of_variables = torch.cat([of_x, torch.zeros_like(of_y)], dim=1)
        p = torch.linalg.solve(B.mT, of_variables.gather(1, chosen)[..., None])[..., 0]
        in_basis = torch.linalg.solve(B, of_y[..., None])[..., 0]
        u = torch.zeros_like(of_variables).scatter(1, chosen, in_basis)[:, :n]
        return self.masked(u), self.masked(p)


class _Layer(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(ctx: Any, solved: _Solved, *given: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        ctx.solved = solved
        ctx.save_for_backward(*given)
        c, offset = given[0], given[-1]
        objective = (c * solved.x).sum(dim=1, keepdim=True) + offset.reshape(-1, 1)
        objective, x, y = (solved.masked(v, math.nan) for v in (objective, solved.x, solved.y))
        return objective[:, 0], x, y

    @staticmethod
    @torch.autograd.function.once_differentiable  # type: ignore[untyped-decorator]
    def backward(ctx: Any, of_objective: Tensor, of_x: Tensor, of_y: Tensor) -> tuple[Any, ...]:
        solved, given = ctx.solved, dict(zip(AXES, ctx.saved_tensors, strict=True))
        x, y, c, A = solved.x, solved.y, solved.masked(given["c"]), given["A"]
        if A.ndim == 3:
            A = torch.where(solved.is_optimal[..., None], A, 0.0)
        of_objective, of_x, of_y = map(solved.masked, (of_objective[:, None], of_x, of_y))
        if solved.smoothed:
            u, p = solved.smooth_adjoint(of_x + of_objective * c, of_y)
        else:
            u, p = torch.zeros_like(x), of_objective * y
            if of_x.any() or of_y.any():
                u, more = solved.vertex_adjoint(A, of_x, of_y)
                p = p + more

        of_bounds = of_x + of_objective * c - _times(p, A)
        activity, reduced_costs = _times(x, A.mT), c - _times(y, A)
        is_smooth = solved.smoothed is not None
        row_lower, row_upper = _shares(
            activity, y, given["row_lower"], given["row_upper"], is_smooth
        )
        lower, upper = _shares(x, reduced_costs, given["lower"], given["upper"], is_smooth)
        gradients: dict[str, Any] = {
            "c": u + of_objective * x,
            "A": _of_matrix(A, y, u, p, x) if ctx.needs_input_grad[2] else None,
            "row_lower": p * row_lower,
            "row_upper": p * row_upper,
            "lower": of_bounds * lower,
            "upper": of_bounds * upper,
            "offset": of_objective[:, 0],
        }
        return None, *(
            gradients[name].sum_to_size(given[name].shape) if is_needed else None
            for name, is_needed in zip(AXES, ctx.needs_input_grad[1:], strict=True)
        )


def _times(rows: Tensor, A: Tensor) -> Tensor:
    """Each member's row vector times its matrix."""
    return rows @ A if A.ndim == 2 else (rows[:, None] @ A)[:, 0]


def _of_matrix(A: Tensor, y: Tensor, u: Tensor, p: Tensor, x: Tensor) -> Tensor:
    """`-y uᵀ - p xᵀ`, summed over the members that share A."""
    if A.ndim == 2:
        return -(y.mT @ u + p.mT @ x)
    return -torch.stack([y, p], dim=2) @ torch.stack([u, x], dim=1)


def _shares(
    value: Tensor, dual: Tensor, lower: Tensor, upper: Tensor, is_smooth: bool
) -> tuple[Tensor, Tensor]:
    """The shares of the lower and of the upper bound.

    On the central path they go by the barrier's curvatures, `μ / slack²`. At an optimum the nearer
    bound has all. Of two equal bounds, the one that the dual points to has all.
    """
    below, above = value - lower, upper - value
    share = 1 / (1 + (below / above) ** 2) if is_smooth else (below < above).to(value.dtype)
    share = torch.where(lower == upper, (dual > 0).to(value.dtype), share.nan_to_num())
    return share * lower.isfinite(), (1 - share) * upper.isfinite()
