"""Fits to samples of positions, ages and exit times, by maximum likelihood."""
