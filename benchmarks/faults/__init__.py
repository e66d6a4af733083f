"""Realistic mistakes, each put into one engine from outside, to measure the suite's power."""

from benchmarks.faults import paths, solvers, walker

FAULTS = [*walker.FAULTS, *paths.FAULTS, *solvers.FAULTS]
