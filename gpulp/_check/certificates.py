"""Whether a ray proves a verdict. The formulas are in the package's docstring."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, to_host
from .._backends.protocol import Entries
from .._formulas.fused import fused
from .._formulas.vectors import inner, largest, total
from .._matrices.negligible import noise_in
from .._matrices.protocol import Matrix
from .._model.model import Model
from .allowances import ROUNDING, cost_scale, pointed_to, row_scale, size

# An entry of a ray's image within this share of its absolute terms counts as zero, whichever way it
# points. Beside the rounding of the sum, it covers that of the ray and of A's own entries.
NOISE = 8 * ROUNDING


class Image(NamedTuple):
    """A ray's product with the matrix."""

    values: Array
    terms: Array  # the sum of the absolute terms of each value
    is_noise: Array


class Conflict(NamedTuple):
    """Host masks (B,): whether a Farkas vector holds when rows may miss by their allowances."""

    beyond_all_rows: Array
    beyond_any_one_row: Array
    with_no_allowance: Array


def farkas_image(model: Model, y: Array) -> Image:
    """`d = -Aᵀy`."""
    part = noise_in(model.A)
    return _image(model.A.T, part and part.T, -y)


def ray_image(model: Model, ray: Array) -> Image:
    """`A ray`."""
    return _image(model.A, noise_in(model.A), ray)


def _image(A: Matrix, negligible: Matrix | None, ray: Array) -> Image:
    values, terms = A.dot(ray), A.dot(abs(ray), Entries.ABSOLUTE)
    noise = NOISE * terms
    if negligible:
        noise = noise + negligible.dot(abs(ray), Entries.ABSOLUTE)
    return Image(values, terms, abs(values) <= noise)


@fused
def is_blocked(change: Array, lower: Array, upper: Array) -> Array:
    """Whether going on in this direction would meet a bound."""
    return ((change > 0) & np.isfinite(upper)) | ((change < 0) & np.isfinite(lower))


def conflict(model: Model, y: Array, x: Array, tol: float) -> Conflict:
    """The rows have the floors of the point x; where it is NaN, floors of one."""
    row_terms = model.A.dot(abs(x), Entries.ABSOLUTE)
    return Conflict(*to_host(_conflict(model, y, farkas_image(model, y), row_terms, tol)).T)


@fused
def _conflict(model: Model, y: Array, d: Image, row_terms: Array, tol: float) -> Array:
    row_bound = pointed_to(y, model.row_lower, model.row_upper)
    bound = np.where(d.is_noise, 0.0, pointed_to(d.values, model.lower, model.upper))
    value = inner(y, row_bound) + inner(d.values, bound)  # -inf if either points to no bound

    allowed = tol * abs(y) * (size(row_bound) + row_scale(model, row_terms).floor)
    rounding = NOISE * (inner(abs(y), abs(row_bound)) + inner(d.terms, abs(bound)))
    # Noise matters after all where the bounds keep its variable far from zero.
    least_x = np.maximum(np.maximum(model.lower, -model.upper), 0.0)
    noise = inner(abs(d.values) * d.is_noise, least_x)
    limits = np.concatenate([total(allowed), largest(allowed)], axis=1)
    limits = np.concatenate([limits + rounding + noise, np.zeros_like(value)], axis=1)
    return value > limits


def is_improving_ray(model: Model, ray: Array, y: Array, tol: float) -> Array:
    """A host mask (B,). The costs have the floors of the duals y; where they are NaN, of one."""
    column_terms = model.A.T.dot(abs(y), Entries.ABSOLUTE)
    return to_host(_improves(model, ray, ray_image(model, ray), column_terms, tol))[:, 0]


@fused
def _improves(model: Model, ray: Array, change: Image, column_terms: Array, tol: float) -> Array:
    row_blocks = is_blocked(change.values, model.row_lower, model.row_upper) & ~change.is_noise
    blocks = total(row_blocks) + total(is_blocked(ray, model.lower, model.upper))

    allowed = tol * inner(abs(ray), size(model.c) + cost_scale(model, column_terms).floor)
    rounding = NOISE * inner(abs(ray), abs(model.c))
    return (blocks == 0) & (-inner(model.c, ray) > allowed + rounding)
