"""The lattice walker: particles that wait according to ``h`` and jump to a neighbouring site.

``lattice`` derives the lattice from the model, and ``waits`` draws its waits and starting ages.
``stepping`` is the compiled loop. It reads the waits of each site from ``sites``, and the chances
of its jumps from ``forces`` and ``bonds``. ``walk`` drives it, and ``engine`` joins the parts.
"""

from montecarlo.walker.engine import Walker
from montecarlo.walker.lattice import Lattice

__all__ = ["Lattice", "Walker"]
