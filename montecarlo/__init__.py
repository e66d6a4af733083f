"""Particle simulation of continuous-time random walks and of their limit.

``simulate`` returns every particle, and ``tally`` only their counts. With ``n`` they run the
lattice walker, and without it they sample subordinator paths. ``trace`` keeps a whole path. Nothing
here comes from the solvers: the model is all that the two sides share.
"""

import lazy_loader

from ctrw.files.release import __version__ as __version__

# The public surface is in __init__.pyi. Nothing loads until it is used, so that a stored result
# opens without the compiler.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
