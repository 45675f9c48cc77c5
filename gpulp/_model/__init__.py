"""The problem as the solver and the check take it."""
