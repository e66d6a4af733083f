"""Bins that resolve the law at every time. They follow from the law, never from a sample.

The default bins suit the widest law of a run. An early time, or a narrow peak of a mixture, may
then sit in one bin, where no test could see its shape.
"""

import numpy as np

from ctrw.binning import default_age_edges
from ctrw.law import LatticeInfo, Law
from ctrw.model import Array, Bins

_HEAVY = 0.3  # a bin with this share of the walkers that have moved is cut up
_NOTABLE = 1e-3  # and so are its neighbours with this share
_NEGLIGIBLE = 1e-6  # so few walkers show no shape in any sample
_PARTS = 5  # odd, so that the middle of a bin, where an atom may sit, gets no edge
_MOST_X_EDGES = 400
_MOST_AGE_SCALES = 8
_AGE_SCALE_STEP = 8.0


def finer_bins(law: Law) -> Bins:
    """The law's bins with more edges where a time needs them; the same bins if none does."""
    return Bins(x=_finer_x_edges(law), age=np.union1d(law.bins.age, _early_age_edges(law)))


def between_sites(edges: Array, origin: float, spacing: float) -> Array:
    """Each edge moved to the nearest point midway between two sites."""
    return np.unique(origin + (np.floor((edges - origin) / spacing) + 0.5) * spacing)


def _finer_x_edges(law: Law) -> Array:
    edges = law.bins.x
    moved = (law.probabilities - law.unmoved_probabilities).sum(axis=2)
    total = moved.sum(axis=1, keepdims=True)
    shares = np.where(total > np.maximum(_NEGLIGIBLE, 100 * law.error[:, None]), moved, 0.0)
    shares /= np.maximum(total, _NEGLIGIBLE)
    heavy = np.pad(shares > _HEAVY, [(0, 0), (1, 1)])
    near_heavy = heavy[:, :-2] | heavy[:, 1:-1] | heavy[:, 2:]
    chosen = (near_heavy & (shares > _NOTABLE)).any(axis=0) & np.isfinite(np.diff(edges))
    cuts = np.linspace(edges[:-1][chosen], edges[1:][chosen], _PARTS + 1)[1:-1].ravel()
    if law.lattice is not None:
        cuts = _new_on_lattice(cuts, edges, law.lattice)
    return edges if edges.size + cuts.size > _MOST_X_EDGES else np.union1d(edges, cuts)


def _new_on_lattice(cuts: Array, edges: Array, lattice: LatticeInfo) -> Array:
    cuts = between_sites(cuts, lattice.origin, lattice.chi)
    return cuts[np.abs(np.subtract.outer(cuts, edges)).min(axis=1) > lattice.chi / 2]


def _early_age_edges(law: Law) -> Array:
    """The default edges of each time that is far shorter than the ages that the bins resolve."""
    model, tau = law.model, law.lattice.tau if law.lattice else None
    widest = default_age_edges(model, law.times, tau)
    latest = float(law.times.max()) - model.start.time
    reach = widest[widest <= latest].max()
    found = [np.empty(0)]
    for time in np.unique(law.times)[::-1]:
        elapsed = time - model.start.time
        if 0 < elapsed <= reach / _AGE_SCALE_STEP and len(found) <= _MOST_AGE_SCALES:
            edges = default_age_edges(model, np.array([time]), tau)
            found.append(edges[edges < elapsed][1::2])
            reach = elapsed
    early = np.concatenate(found)
    return early[~np.isclose(early[:, None], widest, rtol=1e-6, atol=0).any(axis=1)]
