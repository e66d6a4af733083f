"""Fits to particle tracks: a filter over the age gives the likelihood, and particles a verdict."""
