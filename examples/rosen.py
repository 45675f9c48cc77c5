"""Rosen's partitioning (Salhi, section 6.4), as row generation.

Solve each block `B x = b, x >= 0` alone, and eliminate the variables of its optimal basis. What is
left has only the linking rows, and ignores the signs of the eliminated variables. Those that come
out negative get their sign back, as a new row, until none does.
"""

import numpy as np
import scipy.linalg

import gpulp


def rosen(
    blocks: list[gpulp.Problem], links: np.ndarray, sides: np.ndarray
) -> tuple[gpulp.Result, np.ndarray]:
    """Minimise the blocks' costs with `links @ x = sides`. Returns the last result, and x."""
    origins, edges = [], []
    for block, optimum in zip(blocks, gpulp.solve_batch(blocks, crossover=True), strict=True):
        is_basic = optimum.basis.columns == "basic"
        edge = np.eye(len(block.c))[:, ~is_basic]
        edge[is_basic] = -np.linalg.solve(block.A[:, is_basic], block.A[:, ~is_basic])
        origins.append(optimum.x)
        edges.append(edge)
    # x = origin + E z, where z >= 0 holds the variables that are not basic.
    origin, E = np.concatenate(origins), scipy.linalg.block_diag(*edges)
    c, rest = np.concatenate([block.c for block in blocks]), sides - links @ origin
    reduced = gpulp.Problem(c @ E, links @ E, rest, rest, offset=c @ origin)

    def negative_variables(z: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        negative = origin + E @ z < 0
        return E[negative], -origin[negative], np.inf

    result, _ = gpulp.decomposition.generate_rows(reduced, negative_variables)
    return result, origin + E @ result.x


if __name__ == "__main__":
    # His Example 6.1. Each row has its slack variable, and those of the links are a last block.
    first = gpulp.Problem([-1, -1, 0, 0], [[1, 3, 1, 0], [2, 1, 0, 1]], [30, 20], [30, 20])
    rows, limits = np.c_[[[1, 0], [0, 1], [1, 1]], np.eye(3)], [10, 10, 15]
    second = gpulp.Problem([-2, -3, 0, 0, 0], rows, limits, limits)
    slacks = gpulp.Problem([0, 0], None)
    links = np.array([[1, 2, 0, 0, 2, 1, 0, 0, 0, 1, 0], [1, 1, 0, 0, 4, 2, 0, 0, 0, 0, 1]])
    result, x = rosen([first, second, slacks], links, np.array([40, 50]))
    print(result.status, round(result.objective, 6), x[[0, 1, 4, 5]].round(6))
