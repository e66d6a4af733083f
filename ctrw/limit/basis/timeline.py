"""The first mesh in time.

Arrivals are singular just after an *anchor*: the start, an echo of it, a jump of the
force. An output needs them accurately up to its *cut*: the output time, less an age
edge. Panels grow geometrically from each anchor, fast while the next cut is far off
and slowly near it. Refinement mends whatever this first guess gets wrong.
"""

import numpy as np

from ctrw.densities import Curves
from ctrw.limit.basis.meshes import merge
from ctrw.limit.basis.polynomials import Array, as_curves

BLIND = 1e-3
"""Within this share of a time after the start, singular arrivals are not held point by point."""
SLIVER = 1e-12
"""Moves that take no time get a panel of half this share of the time."""

_FIRST_PANEL = 1 / 48
_GROWTH_NEAR_CUT = 0.5
_LAST_PANEL = 0.15
_MOST_STEPS = 100


def first_panels(
    begin: float,
    outputs: Array,
    cuts: Array,
    anchors: Array,
    *,
    growth: float = 2.0,
    resolved_from: float = np.inf,
    late_growth: float = _GROWTH_NEAR_CUT,
    kinks: Array | None = None,
) -> Array:
    """Return nodes from `begin` to the last output, with one on every output and anchor.

    A panel is at most `growth` times as long as the time since its anchor, and `late_growth`
    times near a cut. From the time
    `resolved_from` after `begin` on, the panels fit the arrivals at every point. The `kinks`
    get a node, but no panels that shrink towards it.
    """
    fixed = np.unique(np.concatenate([[begin, 0.0], outputs]))
    blur = 1e-13 * (fixed[-1] - begin)
    fixed = merge(fixed, anchors, blur)
    if kinks is not None:
        fixed = merge(fixed, kinks, 1e3 * blur)
    singular = np.append(np.sort(anchors), np.inf)
    cuts = np.union1d(cuts, outputs)
    nodes, anchor = [begin], begin
    for stop in fixed[1:]:
        time = nodes[-1]
        if singular[np.searchsorted(singular, time - blur)] <= time + blur:
            anchor = time
        while time < stop:
            # A cut within rounding error of a later anchor is meant to be on it.
            beyond = time if anchor == begin else max(time, anchor + blur)
            cut = cuts[min(np.searchsorted(cuts, beyond, side="right"), cuts.size - 1)]
            output = outputs[np.searchsorted(outputs, time, side="right")]
            since, needed = time - anchor, cut - anchor
            if since < needed / 4:
                width = min(max(growth * since, _FIRST_PANEL * needed), needed / 5)
            else:
                width = late_growth * since
            if anchor == begin and resolved_from < np.inf:
                width = min(width, max(growth * since, _lead_in(since, resolved_from)))
            width = min(width, max(_LAST_PANEL * (output - anchor), 0.6 * (output - time)))
            width = max(width, 8 * abs(np.spacing(time)))
            left = stop - time
            time = stop if left <= 1.05 * width else time + min(width, left / 2)
            nodes.append(time)
    return np.array(nodes)


def _lead_in(since: float, resolved_from: float) -> float:
    """Return the width of the first two panels, which shield the rest from the singularity."""
    return resolved_from / 6 if since == 0 else (resolved_from - since) * (1 - 1e-9)


def pointwise_growth(count: int, tol: float) -> float:
    """Return how fast panels may grow if `count` terms are to fit a power of t to `tol`."""
    radius = min(tol, 1e-3) ** (-1 / count)
    return float(min(((radius + 1) / (radius - 1)) ** 2 - 1, 2.5))


def with_slivers(panels: Array, anchors: Array, scale: float) -> Array:
    """Put a very short panel round each anchor, to hold the moves that are made there at once.

    The one at time 0 is short against `scale`. Later ones grow, so that each holds the echo of
    an earlier one whatever the rounding.
    """
    begin, anchors = panels[0], np.unique(anchors[anchors < panels[-1]])
    widths = SLIVER / 2 * np.where(anchors == 0, scale / 2, np.abs(anchors))
    widths = np.maximum(widths, widths[0] * (1 + (anchors > begin) / 8))
    kept = np.setdiff1d(panels, anchors[(anchors > begin) & (anchors != 0)])
    added = np.append(anchors + widths, anchors - widths / 2)
    return np.union1d(kept, added[(added > begin) & (added < panels[-1])])


def is_sliver(panels: Array) -> np.ndarray:
    """Mark the panels that stand for an instant."""
    return np.asarray(np.diff(panels) < SLIVER * np.abs(panels[[0, -1]]).max())


def rate_curve(panels: Array, arrivals: Array, singular: bool) -> Curves:
    """Return the rate of arrivals, from their coefficients [panel, polynomial].

    If it is `singular` at the start, no polynomial follows it on the first two panels. There it
    becomes the power of the time that has their mass, and that of the third panel.
    """
    rates = as_curves(panels, arrivals / np.diff(panels)[:, None])
    if not singular or panels.size < 4 or abs(arrivals[0, -1]) <= 1e-8 * abs(arrivals[0, 0]):
        return rates
    begin, span, mass = panels[0], panels[2] - panels[0], arrivals[:2, 0].sum()
    more = arrivals[2, 0] / mass if mass else 0.0
    power = np.log1p(max(more, 0.0)) / np.log((panels[3] - begin) / span)
    if not 0 < power < 4 or span > 1.01 * BLIND * (panels[-1] - begin):
        return rates
    edges = np.unique(np.append(begin + span * 0.5 ** np.arange(1, 28), panels[[0, 2]]))
    head = Curves.fit(
        lambda time: mass * power / span * np.maximum((time - begin) / span, 1e-30) ** (power - 1),
        edges,
        arrivals.shape[1],
    ).coefficients
    head[0, 0] = 0.0
    head[0, 0, 0] = mass * ((edges[1] - begin) / span) ** power / (edges[1] - begin)
    coefficients = np.concatenate([head, rates.coefficients[:, 2:]], axis=1)
    return Curves(np.append(edges, panels[3:]), coefficients)


def close_in(panels: Array, cuts: Array, bursts: Array) -> Array:
    """Add a node on each cut, and panels that shrink towards it up to the last burst before it.

    No polynomial fits a source that comes in bursts. An output is then only as good as the
    fit of its dual solution, which is singular at the cut.
    """
    cuts = np.unique(cuts[cuts > bursts[0]])
    last = bursts[np.searchsorted(bursts, cuts) - 1]
    widths = np.diff(panels)[np.searchsorted(panels, cuts) - 1]
    steps = np.outer(widths, 4.0 ** -np.arange(1.0, min(_MOST_STEPS / max(cuts.size, 1), 16)))
    graded = (cuts[:, None] - steps)[steps > (cuts - last)[:, None] / 4]
    return merge(merge(panels, cuts, 1e-13 * panels[-1]), graded, 1e-13 * panels[-1])
