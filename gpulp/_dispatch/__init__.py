"""Where work runs: chunks, devices, threads and clusters."""
