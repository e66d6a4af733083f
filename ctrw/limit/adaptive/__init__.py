"""Choosing the mesh: a first guess, the outputs on it, their errors, and refinement."""
