"""Paths of the limit process X(t) = A(E(t)), with no lattice in them.

``stable`` and ``general`` sample the clock, ``motion`` the diffusion, ``travel`` the two together
and ``swarm`` whole paths from any start. ``planning`` chooses the step, and ``twins`` and
``halving`` measure its error. Users reach all this through ``montecarlo.simulate`` without ``n``.
"""

from montecarlo.subordinator.clocks.clock import Clock, Leg
from montecarlo.subordinator.engine import SubordinatorEngine, estimate_bias
from montecarlo.subordinator.planning import make_clock, make_engine

__all__ = ["Clock", "Leg", "SubordinatorEngine", "estimate_bias", "make_clock", "make_engine"]
