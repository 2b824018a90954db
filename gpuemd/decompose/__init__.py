"""The decomposition methods. Each is written once, and runs on every backend."""
