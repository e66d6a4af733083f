"""Measurements of the error that steps cause."""
