"""Particle simulation of continuous-time random walks and of their limit.

``simulate`` returns every particle, and ``tally`` only their counts. With ``n`` they run the
lattice walker, and without it they sample subordinator paths. Nothing here comes from the solvers:
the model is all that the two sides share.
"""

from montecarlo.counts import Tally
from montecarlo.engine import Bias, LatticeInfo
from montecarlo.sample import Sample
from montecarlo.simulation import simulate
from montecarlo.streaming import tally

__all__ = ["Bias", "LatticeInfo", "Sample", "Tally", "simulate", "tally"]
