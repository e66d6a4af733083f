"""Convergence of paths in Skorokhod's J1 topology.

`distance` and `oscillation` measure any right-continuous paths. `checking` puts the evidence on a
ladder of lattices together: `hypotheses`, `laws`, `tightness`, `coupled` and the `controls`.
"""

from crosscheck.skorokhod.checking import check_paths
from crosscheck.skorokhod.distance import j1_bound, j1_distance, uniform_distance
from crosscheck.skorokhod.oscillation import modulus
from crosscheck.skorokhod.path_check import PathCheck

__all__ = ["PathCheck", "check_paths", "j1_bound", "j1_distance", "modulus", "uniform_distance"]
