"""The saddle-point method (Murty, section 7), as the restarted primal-dual hybrid gradient method.

An optimum is a saddle point of `c·x + y·(b - A x)`. Chambolle and Pock's step goes down in x, and
then up in y at the extrapolated x:

    x⁺ = clip(x - τ (c - Aᵀy))        y⁺ = y + σ (b - A (2 x⁺ - x))

Alone it circles the optimum. So, after Lu and Yang, the k-th step from a restart at z₀ = (x₀, y₀)
is reflected and drawn back to Halpern's anchor,

    z = w (2 z⁺ - z) + (1 - w) z₀,    w = (k + 1) / (k + 2),

and the anchor moves whenever `|z⁺ - z|` has fallen enough. Only products with A are needed.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._arrays import TINY, Array, select
from .._backends.protocol import Entries
from .._data.interruption import checkpoint
from .._formulas.fused import fused
from .._formulas.vectors import inner, plus, times
from .._methods.form import Form, Point

STEPS = 64  # in an iteration
SAFETY = 0.97  # the steps converge while τ σ |A|² < 1
POWER_STEPS = 128  # find |A| to within about 1%
# Applegate and others' rules. Restart if `|z⁺ - z|` is below the first share of what it was at the
# anchor, or below the second and rising, or if the third share of all steps has had no restart.
SUFFICIENT, NECESSARY, TOO_LONG = 0.2, 0.8, 0.36
LEAST_MOVE = 1e-14  # a smaller move of x or y is rounding, and says nothing about their balance


class Pair(NamedTuple):
    x: Array
    y: Array

    def select(self, members: Array) -> "Pair":
        return Pair(select(self.x, members), select(self.y, members))


@dataclass(frozen=True, eq=False)
class Anchored:
    point: Point  # the last z⁺
    z: Pair
    anchor: Pair
    sizes: Pair  # `τ ω` for each column, and `σ / ω` for each row
    # Each (B, 1):
    balance: Array  # ω
    k: Array
    all_steps: Array
    first_move: Array  # `|z⁺ - z|` at the anchor, and at the end of the last iteration
    last_move: Array


class Pdhg:
    name: ClassVar[str] = "pdhg"
    engine = None
    max_iterations, patience = 5000, 500

    def start(self, form: Form, system: None) -> Anchored:
        z, one = _origin(form), form.xp.ones_like(form.bound_count)
        zero = times(one, 0.0)
        return Anchored(form.point(*z), z, z, _step_sizes(form), one, zero, zero, one, one)

    def step(self, form: Form, system: None, state: Anchored) -> Anchored:
        z, k, sizes = state.z, state.k, _balanced(state.sizes, state.balance)
        for step in range(STEPS):
            checkpoint()
            x, extrapolated = _down(form, z.x, sizes.x, form.A.transposed_dot(z.y))
            before, Ax = z, form.A.dot(extrapolated)
            plain, z, k = _up(form, z, x, sizes.y, Ax, state.anchor, k)
            if step == 0:
                first_move = _move(form, before, plain, sizes)
        move = _move(form, before, plain, sizes)
        z, anchor, *figures = _restarted(state, plain, z, k, first_move, move)
        return Anchored(form.point(*plain), z, anchor, state.sizes, *figures)


@fused
def _origin(form: Form) -> Pair:
    return Pair(np.clip(np.zeros_like(form.c), form.lower, form.upper), np.zeros_like(form.b))


@fused
def _balanced(sizes: Pair, balance: Array) -> Pair:
    return Pair(sizes.x / balance, sizes.y * balance)


@fused
def _down(form: Form, x: Array, tau: Array, ATy: Array) -> tuple[Array, Array]:
    after = np.clip(x - tau * (form.c - ATy), form.lower, form.upper)
    return after, 2 * after - x


@fused
def _up(
    form: Form, z: Pair, x: Array, sigma: Array, Ax: Array, anchor: Pair, k: Array
) -> tuple[Pair, Pair, Array]:
    """z⁺, and the next z and k."""
    y, w = z.y + sigma * (form.b - Ax), (k + 1) / (k + 2)
    drawn = Pair(w * (2 * x - z.x) + (1 - w) * anchor.x, w * (2 * y - z.y) + (1 - w) * anchor.y)
    return Pair(x, y), drawn, k + 1


def _move(form: Form, z: Pair, after: Pair, sizes: Pair) -> Array:
    """In the norm in which a step contracts: `|Δx|² / τ + |Δy|² / σ + 2 Δy·A Δx`."""
    change = _difference(after, z)
    return _norm(change, form.A.dot(change.x), sizes)


@fused
def _difference(z: Pair, other: Pair) -> Pair:
    return Pair(z.x - other.x, z.y - other.y)


@fused
def _norm(z: Pair, Ax: Array, sizes: Pair) -> Array:
    return np.sqrt(abs(inner(z.x, z.x / sizes.x) + inner(z.y, z.y / sizes.y + 2 * Ax)))


@fused
def _restarted(
    state: Anchored, plain: Pair, z: Pair, k: Array, first_move: Array, move: Array
) -> tuple[Any, ...]:
    """z, the anchor, and the five figures of `Anchored`."""
    all_steps = state.all_steps + STEPS
    first_move = np.where(state.k == 0, first_move, state.first_move)
    is_rising = (state.k > 0) & (move > state.last_move)
    wanted = np.where(is_rising, NECESSARY, SUFFICIENT) * first_move
    restarts = (move <= wanted) | (k >= TOO_LONG * all_steps)

    dx, dy = _difference(plain, state.anchor)
    of_x, of_y = np.sqrt(inner(dx, dx / state.sizes.x)), np.sqrt(inner(dy, dy / state.sizes.y))
    rebalances = restarts & (np.minimum(of_x, of_y) > LEAST_MOVE)
    balance = np.where(rebalances, np.sqrt(state.balance * of_y / of_x), state.balance)

    z, anchor = (
        Pair(np.where(restarts, plain.x, old.x), np.where(restarts, plain.y, old.y))
        for old in (z, state.anchor)
    )
    return z, anchor, balance, np.where(restarts, 0.0, k), all_steps, first_move, move


def _step_sizes(form: Form) -> Pair:
    """One over each column's and row's length, times `η = SAFETY / |A|` in that scaling."""
    A, ones = form.A, Pair(form.xp.ones_like(form.c), form.xp.ones_like(form.b))
    in_core, in_rows = A.fold(ones.x, squared=True)
    of_rows = plus(A.core.dot(in_core, Entries.SQUARED), in_rows)
    of_columns = A.unfold(A.core.T.dot(ones.y, Entries.SQUARED), ones.y)
    of_columns = of_columns if A.multiples is None else times(of_columns, A.multiples)
    sizes = Pair(_inverse_root(of_columns), _inverse_root(of_rows))

    noise = np.random.default_rng(0).standard_normal((1, form.b.shape[1]))
    y = times(ones.y, form.backend.adopt(noise))
    for _ in range(POWER_STEPS):
        checkpoint()
        y, squared_norm = _powered(A.dot(times(sizes.x, A.transposed_dot(y))), sizes.y)
    return _shortened(sizes, squared_norm)


@fused
def _inverse_root(squares: Array) -> Array:
    return 1 / np.sqrt(squares + (squares == 0))


@fused
def _powered(image: Array, sigma: Array) -> tuple[Array, Array]:
    growth = np.sqrt(inner(image, sigma * image))
    return sigma * image / (growth + TINY), growth


@fused
def _shortened(sizes: Pair, squared_norm: Array) -> Pair:
    eta = SAFETY * _inverse_root(squared_norm)
    return Pair(eta * sizes.x, eta * sizes.y)
