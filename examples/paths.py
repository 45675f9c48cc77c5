"""Draw each method's path across one problem in two variables, into paths.png. Needs Matplotlib."""

import numpy as np
from matplotlib.figure import Figure

import gpulp

METHODS = ["primal-dual", "karmarkar", "affine", "dual-affine", "barrier", "sphere", "pdhg"]
METHODS += ["gravity", "chebyshev", "ellipsoid", "simplices", gpulp.Simplex("bland")]

# Eight tangents of a circle bound the set, and the costs point up and to the right.
angles = np.radians([-60, -25, 5, 35, 62, 95, 130, 170])
A = np.column_stack([np.cos(angles), np.sin(angles)])
lp = gpulp.Problem([2, 3], A, row_upper=A @ [4, 4] + 4.5, maximize=True)
corners = gpulp.polyhedra.vertices(lp).points
corners = corners[np.argsort(np.arctan2(*(corners - corners.mean(axis=0)).T))]

figure = Figure(figsize=(10, 7.8), layout="constrained")
for axes, method in zip(figure.subplots(3, 4).flat, METHODS, strict=True):
    path: list[gpulp.Progress] = []
    result = gpulp.solve(lp, method, callback=path.append)
    print(result.method, result.status, result.iterations)
    axes.fill(*corners.T, facecolor="#e8eef4", edgecolor="#667788")
    axes.plot(*np.transpose([at.x for at in path]), "o-", color="#D55E00", ms=3, linewidth=1)
    axes.plot(*result.x, "k*", ms=10)
    axes.set(xlim=(-1, 11), ylim=(-1, 11), xticks=[], yticks=[], aspect="equal")
    axes.set_title(f"{result.method}: {result.iterations} iterations", fontsize=11)
figure.savefig("paths.png", dpi=90)
