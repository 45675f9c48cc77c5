"""Solve a model file, then a batch of large dense problems that share their matrix."""

from pathlib import Path

import numpy as np

import gpulp

lp = gpulp.read(Path(__file__).with_name("bakery.lp"))
result = gpulp.solve(lp)
print(f"bakery.lp: {result.status}, profit {result.objective:.2f}, {result.seconds:.3f} s")
for name, trays in zip(lp.column_names, result.x, strict=True):
    print(f"  {name:<12}{trays:6.2f}")

dense = gpulp.generators.standard_form(500, 2000)
sides = np.random.default_rng(1).random((8, 2000)) @ dense.A.T
results = gpulp.solve_batch(gpulp.Batch(dense.c, dense.A, sides, sides))
print(f"\n{len(results)} dense problems of 500 x 2000 in {results.seconds:.2f} s")
for each in results:
    print(f"  {each.status}, {each.objective:.6f}, {each.iterations} iterations on {each.backend}")
