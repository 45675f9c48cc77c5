"""Making a certificate from a point that runs off to infinity.

Such a point is a ray plus something bounded. The bounded part is cut off where the ray has zeros,
and projected away where the ray's product with A must be zero.
"""

from dataclasses import dataclass

import numpy as np

from ..._arrays import Array, namespace, select, to_host
from ..._check.allowances import pointed_to
from ..._check.certificates import Image, farkas_image, is_blocked, ray_image
from ..._formulas.vectors import inner, largest
from ..._matrices.projection import least_change
from ..._model.model import Model
from ..._prepare.units import Units

# Entries below one of these shares of the largest, in the problem's units, are cut off.
CUTS = (0.0, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-3)
# A vector is projected once its relative error is this small, or the second if no better will come.
WORTH_PROJECTING, WORTH_A_LAST_TRY = 1e-8, 1e-3
# An entry of the product that is within this multiple of the error is meant to be zero.
NEAR_ZERO = 10.0
PROJECTIONS = 6  # each may find further entries that must be zero
CANCELLED = 1e-6  # an entry that a projection cuts to this share of itself is meant to be zero


@dataclass(frozen=True, eq=False)
class FarkasSearch:
    model: Model

    def matrix(self) -> Array:
        return -self.model.A.on_host().T

    def allowed(self, y: Array) -> Array:
        """With zeros for the entries of a forbidden sign."""
        xp = namespace(y)
        return xp.where(xp.isinf(pointed_to(y, self.model.row_lower, self.model.row_upper)), 0.0, y)

    def measure(self, y: Array) -> tuple[Image, Array, Array]:
        """The product, a mask of its entries that spoil the proof, and the value without those."""
        model, xp, d = self.model, namespace(y), farkas_image(self.model, y)
        of_rows = inner(y, pointed_to(y, model.row_lower, model.row_upper))
        terms = xp.where(d.is_noise, 0.0, d.values * pointed_to(d.values, model.lower, model.upper))
        gains = xp.maximum(of_rows, 0.0) + inner(terms > 0, xp.maximum(terms, 0.0))
        spoils = -terms >= gains
        return d, spoils, of_rows + inner(~spoils, xp.where(spoils, 0.0, terms))


@dataclass(frozen=True, eq=False)
class RaySearch:
    """As `FarkasSearch`."""

    model: Model

    def matrix(self) -> Array:
        return self.model.A.on_host()

    def allowed(self, ray: Array) -> Array:
        return namespace(ray).where(is_blocked(ray, self.model.lower, self.model.upper), 0.0, ray)

    def measure(self, ray: Array) -> tuple[Image, Array, Array]:
        model, change = self.model, ray_image(self.model, ray)
        spoils = is_blocked(change.values, model.row_lower, model.row_upper) & ~change.is_noise
        return change, spoils, -inner(model.c, ray)


Search = FarkasSearch | RaySearch


def farkas_vector(
    model: Model, units: Units, y: Array, last_chance: Array, may_factor: bool = True
) -> tuple[Array, Array]:
    """The best that can be made of y, and a host mask of the members for which it looks sound."""
    return _cleaned(FarkasSearch(model), y, units.activity, last_chance, may_factor)


def improving_ray(
    model: Model, units: Units, x: Array, last_chance: Array, may_factor: bool = True
) -> tuple[Array, Array]:
    """As `farkas_vector`."""
    return _cleaned(RaySearch(model), x, 1 / units.x, last_chance, may_factor)


def _cleaned(
    search: Search, vector: Array, scale: Array, last_chance: Array, may_factor: bool
) -> tuple[Array, Array]:
    xp, vector = namespace(vector), _normalised(search.allowed(vector))
    shares = abs(_normalised(vector * scale))
    best, least_error = vector, np.full(len(vector), np.inf)
    for cut in CUTS:
        trial = xp.where(shares > cut, vector, 0.0)
        error = _error(*search.measure(trial))
        best = xp.where(xp.asarray(error < least_error)[:, None], trial, best)
        least_error = np.minimum(error, least_error)
        if not least_error.any():
            break
    worthwhile = least_error <= np.where(last_chance, WORTH_A_LAST_TRY, WORTH_PROJECTING)
    for member in np.flatnonzero(worthwhile & (least_error > 0))[:, None]:
        own = select(search, member) if len(vector) > 1 else search
        best[member], least_error[member] = _projected(own, best[member], may_factor)
    return _normalised(best), least_error == 0


def _normalised(vector: Array) -> Array:
    top = largest(abs(vector))
    return vector / (top + (top == 0))


def _error(image: Image, spoils: Array, value: Array) -> Array:
    """On the host: the largest relative entry that spoils the proof; infinite with no value."""
    xp = namespace(value)
    error = largest(xp.where(spoils, abs(image.values) / image.terms, 0.0))
    return to_host(xp.where(value > 0, error, np.inf))[:, 0]


def _projected(search: Search, vector: Array, may_factor: bool) -> tuple[Array, Array]:
    """One member's vector after the least relative changes that zero what spoils it; its error."""
    backend, M = search.model.backend, search.matrix()
    must_vanish = np.zeros(M.shape[0], bool)
    for _ in range(PROJECTIONS):
        image, spoils, value = search.measure(vector)
        error = _error(image, spoils, value)
        if not 0 < error[0] < np.inf:
            return vector, error
        near_zero = abs(image.values) <= min(NEAR_ZERO * error[0], CANCELLED) * image.terms
        must_vanish |= to_host(spoils | near_zero)[0]
        before, equations = to_host(vector)[0], np.flatnonzero(must_vanish)
        after = before - least_change(
            M, equations, abs(before), (M @ before)[equations], may_factor
        )
        after = np.where(abs(after) > CANCELLED * abs(before), after, 0.0)
        vector = search.allowed(backend.adopt(after[None]))
    return vector, _error(*search.measure(vector))
