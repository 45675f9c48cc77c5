"""Loading the compiled kernels: the CPU's extension module, and CUDA's sources."""
