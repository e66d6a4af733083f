"""Polynomials, meshes and measures on a line. Nothing here knows of a model."""
