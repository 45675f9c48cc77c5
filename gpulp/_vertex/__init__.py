"""Vertices and bases, on the host: the simplex method, crossover and sensitivity ranges."""
