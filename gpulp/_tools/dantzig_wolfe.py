"""Dantzig and Wolfe's decomposition (Goldfarb and Todd, section 6.2).

The master mixes known points of each block, with weights that sum to one, and known rays, so as to
meet the linking rows. Its prices π of those rows change the blocks' costs to `c - πL`. A block's
optimum joins the master if it costs less than the dual of that block's sum of weights, and a ray
always does. When none joins, x is the mix, and y is π with the blocks' own duals.

While the master is infeasible, its Farkas vector takes the place of the duals, with c = 0.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from .._api.batch import solve_batch
from .._api.single import solve
from .._arrays import Array
from .._data.problem import Problem
from .._data.result import VERDICTS, Result, Status
from .._data.sense import Sense
from .._methods.simplex import Simplex
from .blocks import partition
from .claims import judged
from .growing import Rounds, unsettled, with_columns, with_rows

NAME = "dantzig-wolfe"
ROUNDING = 1e-13  # of a sum, against its terms


class DantzigWolfe:
    def __init__(self, lp: Problem, labels: Array, rounds: Rounds) -> None:
        self._lp, self._rounds, self._sense = lp, rounds, Sense.of(lp.maximize)
        signed = self._sense.signed
        self._parts = partition(lp.replace(c=signed(lp.c), offset=signed(lp.offset)), labels)
        self._proposals: list[tuple[int, Array]] = []  # the master's: a block, and a point or ray
        self._known: set[tuple[int, bool, bytes]] = set()
        self._answers: list[Result] = []  # the blocks', at the last prices

    def solved(self) -> Result:
        master, count = self._parts.master, len(self._parts.blocks)
        links, n = master.shape
        master = with_rows(master, scipy.sparse.csr_array((count, n)), 1, 1)
        lps = self._solve_blocks(np.zeros(links), with_costs=True)
        grown = self._joined(master, lps, worths=np.full(count, np.inf))  # any point is welcome
        for block, answer in zip(self._parts.blocks, self._answers, strict=True):
            if answer.status == Status.INFEASIBLE:
                y = np.zeros(self._lp.shape[0])
                y[block.rows] = 0 if answer.certificate is None else answer.certificate
                return self._judged(answer, np.nan * self._lp.c, np.nan * y, y)
        result, _ = self._rounds.run(grown or master, self._grow)
        halt = self._halt
        return self._whole(unsettled(result, halt) if halt else result)

    def _grow(self, master: Problem, result: Result) -> Problem | None:
        if result.status == Status.UNBOUNDED or self._halt:
            return None
        is_optimal = result.status == Status.OPTIMAL
        duals = result.y if is_optimal else result.certificate
        if duals is None:  # two bounds cross
            return None
        prices, worths = np.split(duals, [self._parts.master.shape[0]])
        lps = self._solve_blocks(prices, with_costs=is_optimal)
        if is_optimal and self._whole(result).status == Status.OPTIMAL:
            return None
        return self._joined(master, lps, worths)

    def _solve_blocks(self, prices: Array, with_costs: bool) -> list[Problem]:
        """As one batch, into `_answers`. Returns them with their costs at these prices."""
        lps = [
            each.lp.replace(c=_product(each.links.T, -prices, with_costs * each.lp.c))
            for each in self._parts.blocks
        ]
        self._answers = list(solve_batch(lps, **self._block_options()))
        for number, answer in enumerate(self._answers):
            # Pivots end on an extreme ray. There are only so many of those, and they have no noise.
            if answer.status != Status.OPTIMAL and answer.method != Simplex.name:
                self._answers[number] = solve(
                    lps[number], **self._block_options(method=Simplex.name)
                )
        return lps

    def _block_options(self, **changes: Any) -> dict[str, Any]:
        unwatched = {"callback": None, "verbose": False, "trace": False}
        return self._rounds.options(start=None, crossover=True, **unwatched, **changes)

    @property
    def _halt(self) -> Status | None:
        """Why a block has no verdict, if one has none."""
        return next((each.status for each in self._answers if each.status not in VERDICTS), None)

    def _joined(self, master: Problem, lps: list[Problem], worths: Array) -> Problem | None:
        """The master with the blocks' rays, and their points that cost less than their worths."""
        if self._halt:
            return None
        columns = []
        for number, (lp, answer) in enumerate(zip(lps, self._answers, strict=True)):
            if answer.status == Status.UNBOUNDED and answer.certificate is not None:
                columns += self._column(number, answer.certificate, is_point=False)
                columns += self._best_nearby(number, lp, answer.x)
            if worths[number] - lp.c @ answer.x > ROUNDING * (abs(lp.c) @ abs(answer.x)):
                columns += self._column(number, answer.x, is_point=True)
        if not columns:
            return None
        joined = scipy.sparse.vstack(columns, format="csr")
        return with_columns(master, joined[:, [0]].toarray()[:, 0], joined[:, 1:].T)

    def _best_nearby(self, number: int, lp: Problem, x: Array) -> list[Array]:
        """For an unbounded block, whose x is any point: its best within a box around that."""
        width = 1 + abs(x).max()
        lower, upper = np.maximum(lp.lower, x - width), np.minimum(lp.upper, x + width)
        best = solve(lp.replace(lower=lower, upper=upper), **self._block_options())
        return self._column(number, best.x, is_point=True) if best.status == Status.OPTIMAL else []

    def _column(self, number: int, x: Array, is_point: bool) -> list[Array]:
        """Its cost and then its entries, as a sparse row; nothing if the master has it already."""
        if (key := (number, is_point, x.tobytes())) in self._known:
            return []
        self._known.add(key)
        self._proposals.append((number, x))
        block, weights = self._parts.blocks[number], np.zeros(len(self._parts.blocks))
        weights[number] = is_point
        return [
            scipy.sparse.csr_array(
                np.r_[_product(block.lp.c, x), _product(block.links, x), weights][None]
            )
        ]

    def _mixed(self, weights: Array) -> Array:
        """The whole problem's x, from the master's."""
        parts, x = self._parts, np.zeros(self._lp.shape[1])
        x[parts.master_columns] = weights[: len(parts.master_columns)]
        sums = [np.zeros(len(block.columns)) for block in parts.blocks]
        for (number, point), weight in zip(
            self._proposals, weights[parts.master.shape[1] :], strict=False
        ):
            sums[number] += weight * point
        for block, values in zip(parts.blocks[::-1], sums[::-1], strict=True):  # first copies last
            x[block.columns] = values
        return x

    def _duals(self, prices: Array) -> Array:
        parts, y = self._parts, np.zeros(self._lp.shape[0])
        y[parts.link_rows] = prices[: len(parts.link_rows)]
        for block, answer in zip(parts.blocks, self._answers, strict=True):
            y[block.rows] = answer.y
        return y

    def _whole(self, result: Result) -> Result:
        """From the master's answer."""
        certificate = result.certificate
        if certificate is not None:
            widened = self._duals if result.status == Status.INFEASIBLE else self._mixed
            certificate = widened(certificate)
        y = self._sense.signed(np.nan_to_num(self._duals(result.y)))
        return self._judged(result, self._mixed(result.x), y, certificate)

    def _judged(self, result: Result, x: Array, y: Array, certificate: Array | None) -> Result:
        rounds = self._rounds
        claim = replace(result, x=x, y=y, certificate=certificate, basis=None, method=NAME)
        claim = replace(claim, iterations=rounds.iterations, seconds=rounds.seconds)
        origin = f"Dantzig-Wolfe decomposition, in {rounds.in_words}"
        return judged(self._lp, claim, rounds.tol, origin)


def _product(M: Any, v: Array, start: Array | float = 0.0) -> Array:
    """`start + M v`. What cancels is zero, or a ray would seem to gain from its rounding."""
    total = start + M @ v
    return total * (abs(total) > ROUNDING * (abs(start) + abs(M) @ abs(v)))
