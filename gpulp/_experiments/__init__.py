"""Timing solvers against each other: experiments, their reports, and the benchmark."""
