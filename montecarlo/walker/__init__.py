"""The lattice walker: particles that wait according to ``h`` and jump to a neighbouring site.

``lattice`` and ``schemes`` derive the lattice from the model. ``curves``, ``inversion`` and
``alias`` draw its waits, ``ages`` and ``renewal`` its starting ages, and ``forces`` its jumps.
``stepping`` is the compiled loop, ``walk`` drives it, and ``engine`` joins the parts.
"""

from montecarlo.walker.engine import Walker
from montecarlo.walker.lattice import Lattice

__all__ = ["Lattice", "Walker"]
