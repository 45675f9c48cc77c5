"""Where arrays live, and the few primitives that differ between the CPU and CUDA."""
