"""Fits to curves: any quantity of `observe` against time."""
