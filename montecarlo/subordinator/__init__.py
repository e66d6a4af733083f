"""Paths of the limit process X(t) = A(E(t)), with no lattice in them.

``clocks`` sample the subordinator, ``diffusion`` the motion, ``travel`` the two together and
``swarm`` whole paths from any start. ``uneven`` takes over if ``survey`` finds the force rough,
or the medium varies. ``planning`` chooses between these, and ``bias`` measures their error.
Users reach all this through ``montecarlo.simulate`` without ``n``.
"""

from montecarlo.subordinator.bias.estimate import estimate_bias
from montecarlo.subordinator.engine import SubordinatorEngine
from montecarlo.subordinator.planning.choice import make_engine

__all__ = ["SubordinatorEngine", "estimate_bias", "make_engine"]
