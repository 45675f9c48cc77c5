"""An interior start for any polyhedron: one artificial variable in every row (Murty, section 4.3).

minimise  c·w + price t    over    G w + t >= h,    t >= 0
"""

from collections.abc import Callable, Iterator

import numpy as np

from .._arrays import Array
from .geometric import Event, Kind
from .view import Polyhedron

PRICES = 1e3, 1e6, 1e9  # each is tried if the last left t positive
VANISHED = 1e-9  # a t, or a miss of a row, below this share of the point's size is zero
ROOT_HALF = np.sqrt(0.5)

FromInside = Callable[[Polyhedron, Array], Iterator[Event]]


def with_artificial(polyhedron: Polyhedron, method: FromInside) -> Iterator[Event]:
    """The events of a method that needs an interior point, in the polyhedron's own terms."""
    G, h, (rows, d) = polyhedron.G, polyhedron.h, polyhedron.G.shape
    start = np.append(np.zeros(d), max(h.max(), 0) + 1)
    for price in PRICES:
        c = np.append(polyhedron.c, price)
        length = np.linalg.norm(c)
        lifted = Polyhedron(c / length, ROOT_HALF * np.c_[G, np.ones(rows)], ROOT_HALF * h)
        lifted = lifted.with_row(np.eye(d + 1)[-1], 0.0)
        for event in method(lifted, start):
            w, t, noise = event.w[:-1], event.w[-1], VANISHED * abs(event.w).max()
            given = event.multipliers
            own = event._replace(w=w)
            if given is not None:
                own = own._replace(multipliers=length * ROOT_HALF * given[:-1])
            if event.kind is Kind.RAY and t > noise:
                break
            yield own
            if event.kind is Kind.OPTIMUM and t > noise and lifted.slacks(event.w).min() > -noise:
                yield own._replace(kind=Kind.FARKAS)
                break
        else:
            return
