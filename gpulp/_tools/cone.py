"""The double description method (Motzkin and others, 1953), which includes Fourier's elimination.

A cone is all sums of its *lines*, with any weights, and of its *rays*, with weights that are not
negative. To cut it with `a·v >= 0`, or `a·v = 0`:

- If a line crosses the cut, slide every other generator along that line onto the cut. The line
  itself becomes a ray, or goes.
- If not, keep the rays that satisfy the cut, and mix each adjacent pair across it into a ray on it.

A ray's *support* is the set of inequalities that it satisfies strictly. After k cuts that mixed,
two rays are adjacent only if their supports have at most k + 2 members together (Chernikov), and
exactly if no third ray's support lies within that union.
"""

from collections.abc import Iterator

import numpy as np

from .._arrays import Array

CANCELLED = 1e-10  # a sum below this share of its terms is zero
# The limits. Each is a few seconds' work, or a few hundred megabytes.
MOST_RAYS, MOST_ENTRIES, MOST_COMPARISONS = 200_000, 3 * 10**7, 10**9
LOOKED_AHEAD = 8
AT_ONCE = 2**21  # words of supports


class Cone:
    """Each line and ray is a row."""

    def __init__(self, lines: Array, rays: Array, most_inequalities: int, task: str) -> None:
        """The first rays are independent: each alone satisfies one inequality strictly."""
        self.lines, self.rays, self._task = lines[lines.any(axis=1)], rays, task
        self._words, self._inequalities = most_inequalities // 64 + 1, 0
        self._supports = np.array([self._new_inequality() for _ in rays], np.uint64)
        self._supports = self._supports.reshape(len(rays), self._words)
        self._mixing_cuts = self._comparisons = 0

    def cut(self, normals: Array, are_equations: bool) -> None:
        """With each of these rows. Of the next few, that with the fewest pairs goes first."""
        waiting = list(range(len(normals)))
        while waiting:
            some = normals[waiting[:LOOKED_AHEAD]]
            self._spend(self.rays.size * len(some))
            of_lines, of_rays = _values(self.lines, some), _values(self.rays, some)
            pairs = (of_rays > 0).sum(axis=0) * (of_rays < 0).sum(axis=0)
            best = np.where(of_lines.any(axis=0), -1, pairs).argmin()
            of_lines, of_rays = of_lines[:, best], of_rays[:, best]
            if of_lines.any():
                self._slide(of_lines, of_rays, are_equations)
            elif (of_rays < 0).any() or (are_equations and of_rays.any()):
                self._mix(of_rays, are_equations)
            del waiting[best]

    def _slide(self, of_lines: Array, of_rays: Array, is_equation: bool) -> None:
        crossing = (abs(of_lines) / abs(self.lines).max(axis=1)).argmax()
        line = self.lines[crossing] / of_lines[crossing]
        lines = np.delete(_sum(self.lines, -np.outer(of_lines, line)), crossing, axis=0)
        self.lines, self.rays = lines[lines.any(axis=1)], _sum(self.rays, -np.outer(of_rays, line))
        if not is_equation:
            self.rays = np.vstack([self.rays, line])
            self._supports = np.vstack([self._supports, self._new_inequality()])

    def _mix(self, values: Array, is_equation: bool) -> None:
        rays, supports = self.rays, self._supports
        most = min(MOST_RAYS, MOST_ENTRIES // (rays.shape[1] + self._words))
        kept = values == 0 if is_equation else values >= 0
        new_rays, new_supports, count = [rays[kept]], [supports[kept]], int(kept.sum())
        if not is_equation:
            new_supports[0][values[kept] > 0] |= self._new_inequality()
        for p, q in self._adjacent(np.flatnonzero(values > 0), np.flatnonzero(values < 0)):
            if (count := count + len(p)) > most:
                self._refuse(f"{most:,} of them")
            mixed = _sum(rays[p] / values[p, None], rays[q] / -values[q, None])
            sizes = abs(mixed).max(axis=1, keepdims=True)
            new_rays.append(mixed / (sizes + (sizes == 0)))
            new_supports.append(supports[p] | supports[q])
        self.rays, self._supports = np.vstack(new_rays), np.vstack(new_supports)
        self._mixing_cuts += 1

    def _adjacent(self, above: Array, below: Array) -> Iterator[tuple[Array, Array]]:
        """Some pairs at a time."""
        supports = self._supports
        # A ray on no more faces than it needs is adjacent to each that passes Chernikov's test.
        is_degenerate = _count(supports) <= self._mixing_cuts
        for some in self._in_parts(above, len(below)):
            sizes = _count(supports[some, None] | supports[below])
            places, others = np.nonzero(sizes <= self._mixing_cuts + 2)
            p, q, is_adjacent = some[places], below[others], np.ones(len(places), bool)
            doubtful = np.flatnonzero(is_degenerate[p] & is_degenerate[q])
            for pairs in self._in_parts(doubtful, len(supports)):
                outside = ~(supports[p[pairs]] | supports[q[pairs]])
                is_adjacent[pairs] = (~(outside[:, None] & supports).any(axis=2)).sum(axis=1) == 2
            yield p[is_adjacent], q[is_adjacent]

    def _in_parts(self, items: Array, partners: int) -> list[Array]:
        """For comparing each item with so many supports."""
        words = len(items) * partners * self._words
        self._spend(words)
        return np.array_split(items, min(words // AT_ONCE + 1, len(items))) if words else []

    def _spend(self, comparisons: int) -> None:
        self._comparisons += comparisons
        if self._comparisons > MOST_COMPARISONS:
            self._refuse(f"{MOST_COMPARISONS:,} comparisons")

    def _new_inequality(self) -> Array:
        word, bit = divmod(self._inequalities, 64)
        self._inequalities += 1
        support = np.zeros(self._words, np.uint64)
        support[word] = 1 << bit
        return support

    def _refuse(self, limit: str) -> None:
        raise ValueError(f"there are too many {self._task}: on the way, it needs over {limit}")


def _values(generators: Array, normals: Array) -> Array:
    values = generators @ normals.T
    return values * (abs(values) > CANCELLED * (abs(generators) @ abs(normals).T))


def _sum(first: Array, second: Array) -> Array:
    total = first + second
    return total * (abs(total) > CANCELLED * (abs(first) + abs(second)))


def _count(supports: Array) -> Array:
    return np.bitwise_count(supports).sum(axis=-1, dtype=np.int32)
