"""Realistic mistakes, each put into one engine from outside, to measure the suite's power."""

from benchmarks.faults import fields, model, paths, solvers, walker

FAULTS = [*walker.FAULTS, *paths.FAULTS, *solvers.FAULTS, *fields.FAULTS, *model.FAULTS]
