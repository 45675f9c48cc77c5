"""What the ellipsoid method and shrinking simplices share (Goldfarb and Todd, section 8).

A body holds an optimum. If its centre violates a row, cut with that row; if not, cut off all that
costs more than the best point so far. Then put a smaller body around what is left. Such methods
have no duals of their own, so from time to time some are fitted to the rows nearest the best point.
"""

from abc import abstractmethod
from collections.abc import Iterator
from itertools import count
from typing import Protocol

import numpy as np
import scipy.optimize

from .._arrays import Array
from .._driver.contract import Case
from .geometric import Event, Geometric, Kind
from .view import Polyhedron

RADIUS = 1e3  # of the first body, over the distance to the furthest row. Theory's 2^L is useless
RUN_OFF = 1e3  # radii; a centre that far out has found no optimum within the first body
LOOSENING = 1e-12  # of each row, so that a set with no interior has some volume
FITTED = 1e-7  # the part of c that duals worth checking may leave
LEAST_BETWEEN_FITS = 10
FIT_STEPS = 50  # for each dimension


class Body(Protocol):
    centre: Array

    def cut(self, normal: Array, depth: float) -> bool:
        """Shrink around the part with `normal·(w - centre) >= depth`. False if there is none."""


class Cutting(Geometric):
    """An iteration is a cut."""

    @abstractmethod
    def first_body(self, d: int, radius: float) -> Body:
        """One that holds the ball of this radius around the origin."""

    @abstractmethod
    def cuts_between_fits(self, d: int) -> int: ...

    def events(self, polyhedron: Polyhedron, case: Case) -> Iterator[Event]:
        c, G, d = polyhedron.c, polyhedron.G, len(polyhedron.c)
        radius = RADIUS * (1 + abs(polyhedron.h).max())
        body, between = self.first_body(d, radius), self.cuts_between_fits(d)
        best, least_cost = None, np.inf
        yield Event(Kind.ITERATE, body.centre)
        for cuts in count(1):
            w, slacks = body.centre, polyhedron.slacks(body.centre) + LOOSENING
            if slacks[worst := slacks.argmin()] < 0:
                goes_on = body.cut(G[worst], -slacks[worst])
            else:
                if c @ w < least_cost:
                    best, least_cost = w, float(c @ w)
                goes_on = body.cut(-c, float(c @ w) - least_cost)
            if not (goes_on and abs(body.centre).max() < RUN_OFF * radius):
                break
            yield Event(Kind.ITERATE, body.centre, iterations=1)
            if best is not None and cuts % max(between, LEAST_BETWEEN_FITS) == 0:
                yield from (Event(Kind.OPTIMUM, best, y) for y in _fitted(polyhedron, best))

        # Rounding has closed the body. Its last point may still be near enough to show the rows.
        w = w if best is None else best
        for y in _fitted(polyhedron, w):
            yield Event(Kind.OPTIMUM, w, y)
            yield Event(Kind.OPTIMUM, polyhedron.snapped(w, y), y, remark=", and a projection")


def _fitted(polyhedron: Polyhedron, w: Array) -> Iterator[Array]:
    """Multipliers λ >= 0 with `Gᵀλ = c` and a small gap `slacks·λ`, if there are any.

    One least-squares fit of both chooses the rows, and a second meets c alone with those.
    """
    G, c, steps = polyhedron.G, polyhedron.c, FIT_STEPS * len(w)
    both = np.vstack([G.T, np.maximum(polyhedron.slacks(w), 0)])
    multipliers = scipy.optimize.nnls(both, np.append(c, 0), maxiter=steps)[0]
    if (rows := multipliers > 0).any():
        multipliers[rows] = scipy.optimize.nnls(G[rows].T, c, maxiter=steps)[0]
    if np.linalg.norm(multipliers @ G - c) <= FITTED:
        yield multipliers
