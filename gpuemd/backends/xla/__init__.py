"""The `jax` backend: pure XLA with static shapes. docs/gpu.md explains the design."""
