"""Models of continuous-time random walks, and solvers for their law of position and age."""

import lazy_loader

from ctrw.files.release import __version__ as __version__

# The public surface is in __init__.pyi. Nothing loads until it is used, so that the particle
# engines can import the model without the solvers.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
