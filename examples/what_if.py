"""Shadow prices and ranges, then a changed problem solved from the old answer."""

from pathlib import Path

import gpulp

lp = gpulp.read(Path(__file__).with_name("bakery.lp"))
result = gpulp.solve(lp, crossover=True)
found = gpulp.sensitivity(lp, result)
for name, price, (low, high) in zip(found.row_names, found.y, found.rhs, strict=True):
    print(f"one more unit of {name} is worth {price:.2f}, from {low:.1f} to {high:.1f}")

more_butter = gpulp.Problem(lp.c, lp.A, row_upper=[120, 55, 30], lower=lp.lower, maximize=True)
again = gpulp.solve(more_butter, start=result)
print(f"with 55 of butter: {again.status}, {again.objective:.2f}, {again.iterations} iterations")
