"""The `cupy` backend. Its arithmetic is in kernels/cuda, and docs/gpu.md explains the design."""
