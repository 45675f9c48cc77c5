"""Reductions of a sparse problem, each with the way back for primal values, duals and rays."""
