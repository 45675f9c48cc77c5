"""The gravitational method (Chang and Murty, 1989; Murty, section 5).

A ball of radius ε falls inside the polyhedron, under the force -c. The rows Q that it touches push
back with the point `ηQ` of their cone, η >= 0, that is nearest c. The ball moves along what is
left, `ηQ - c`, until another row touches. When nothing is left it has halted, and η are feasible
duals. The point of the touched rows that is nearest the centre is then optimal, if it is feasible.
If not, the ball was too large to reach the lowest corner, and a smaller one falls on.
"""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
import scipy.optimize

from .._arrays import Array
from .._driver.contract import Case
from .artificial import with_artificial
from .geometric import Event, Geometric, Kind
from .view import FLAT, Polyhedron

SHRINKING = 10  # of ε, after each halt. Murty's 2 takes up to three times the moves
LEAST_RADIUS = 1e-13  # against the first; a smaller ball would be lost in rounding
HALTED = 1e-14  # the force that is left, against the largest of the forces that cancel
TOUCHING = 1e-3  # of the radius: a row that comes this near the ball in a move touches it too
MOVES_PER_LINE = 50  # the default limit, for each row and dimension


class Gravity(Geometric):
    name: ClassVar[str] = "gravity"
    title: ClassVar[str] = "the gravitational method"
    most_dimensions: ClassVar[int] = 400

    def events(self, polyhedron: Polyhedron, case: Case) -> Iterator[Event]:
        return with_artificial(polyhedron, fall)

    def default_limit(self, polyhedron: Polyhedron) -> int:
        return MOVES_PER_LINE * sum(polyhedron.G.shape)


def fall(polyhedron: Polyhedron, w: Array) -> Iterator[Event]:
    """From an interior point. An iteration is a move."""
    G, first_radius = polyhedron.G, polyhedron.slacks(w).min() / 2
    radius, touching = first_radius, np.zeros(len(G), bool)
    yield Event(Kind.ITERATE, w)
    while radius > LEAST_RADIUS * first_radius:
        eta, direction = _forces(polyhedron, touching)
        if np.linalg.norm(direction) <= HALTED * max(eta.max(), 1):
            yield Event(Kind.OPTIMUM, polyhedron.snapped(w, eta), eta)
            radius, touching = radius / SHRINKING, np.zeros(len(G), bool)
            continue
        direction /= np.linalg.norm(direction)
        rates = G @ direction
        blocks = np.flatnonzero((rates < -FLAT) & ~touching)
        if len(blocks) == 0:
            yield Event(Kind.RAY, direction)
            return
        steps = np.maximum(polyhedron.slacks(w)[blocks] - radius, 0) / -rates[blocks]
        w = w + steps.min() * direction
        if steps.min() > 0:  # it has left the rows that did not push
            touching &= (eta > 0) | (rates <= FLAT)
        touching[blocks[(steps - steps.min()) * -rates[blocks] <= TOUCHING * radius]] = True
        yield Event(Kind.ITERATE, w, eta, iterations=1)


def _forces(polyhedron: Polyhedron, touching: Array) -> tuple[Array, Array]:
    """η for all rows, and `ηQ - c`."""
    c, G, eta = polyhedron.c, polyhedron.G, np.zeros(len(touching))
    if not touching.any():
        return eta, -c
    eta[touching] = scipy.optimize.nnls(G[touching].T, c, maxiter=MOVES_PER_LINE * len(c))[0]
    left, pushing = eta @ G - c, G[eta > 0].T
    # What is left may be tiny beside its rounding, so it is made parallel to the rows once more.
    return eta, left - pushing @ np.linalg.lstsq(pushing, left)[0]
