"""The model against its definition.

All engines read the same `Model`, so a mistake in it passes every comparison between them. These
modules read a case's fields a second time, from the formulas in the manual, with `math` and SciPy's
quadrature and none of the model's own parsing or numerics.
"""

from crosscheck.verification.definitions.check import check_definition

__all__ = ["check_definition"]
