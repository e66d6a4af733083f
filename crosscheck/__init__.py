"""Statistical verdicts on whether solvers and particles agree, and studies built on them."""

import lazy_loader

from ctrw.files.release import __version__ as __version__

# The public surface is in __init__.pyi. Nothing loads until it is used, so `ctrw --help` is quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
