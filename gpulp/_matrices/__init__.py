"""Constraint matrices as operators on batches of vectors."""
