"""The decomposition methods, each written once above the backend seam."""
