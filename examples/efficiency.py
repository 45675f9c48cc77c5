"""Data envelopment analysis: 500 small problems in one call."""

import gpulp

results = gpulp.solve_batch(gpulp.generators.data_envelopment(units=500, measures=8))
print(f"{results} in {results.seconds:.2f} s")
print(f"{(results.objective > 1 - 1e-6).sum()} units are efficient")
print(f"the least efficient is unit {results.objective.argmin()}, at {results.objective.min():.1%}")
