"""Every particle of a sample as one npz file, which NumPy and `ctrw compare` both read."""

from __future__ import annotations

from typing import TYPE_CHECKING

from crosscheck.storage.atomic import Content
from crosscheck.storage.writing import npz

if TYPE_CHECKING:
    from montecarlo import Sample

PARTICLES = "particles.npz"


def particle_file(sample: Sample) -> Content:
    """The content of `particles.npz`. Random numbers do not compress, so it is not tried."""
    names = ("times", "x", "age", "unmoved", "exit_side", "exit_time")
    return npz({name: getattr(sample, name) for name in names}, compress=False)
