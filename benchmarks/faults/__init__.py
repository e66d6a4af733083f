"""Realistic mistakes, each put into one engine from outside, to measure the suite's power."""

from benchmarks.faults import model, paths, solvers, walker

FAULTS = [*walker.FAULTS, *paths.FAULTS, *solvers.FAULTS, *model.FAULTS]
