"""Result records: one format for batches, experiments and benchmarks."""
