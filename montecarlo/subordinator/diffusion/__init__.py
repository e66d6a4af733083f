"""The diffusion A, run for a given span of operational time."""
