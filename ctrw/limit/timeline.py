"""The first mesh in time.

Arrivals are singular just after an *anchor*: the start, an echo of it, a jump of the
force. An output needs them accurately up to its *cut*: the output time, less an age
edge. Panels grow geometrically from each anchor, fast while the next cut is far off
and slowly near it. Refinement mends whatever this first guess gets wrong.
"""

import numpy as np

from ctrw.limit.meshes import merge
from ctrw.limit.polynomials import Array

_FIRST_PANEL = 1 / 48
_GROWTH_NEAR_CUT = 0.5
_LAST_PANEL = 0.15
_MOST_STEPS = 100


def first_panels(begin: float, outputs: Array, cuts: Array, anchors: Array) -> Array:
    """Return nodes from `begin` to the last output, with one on every output and anchor."""
    fixed = np.unique(np.concatenate([[begin, 0.0], outputs]))
    blur = 1e-13 * (fixed[-1] - begin)
    fixed = merge(fixed, anchors, blur)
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
                width = min(max(2 * since, _FIRST_PANEL * needed), needed / 5)
            else:
                width = _GROWTH_NEAR_CUT * since
            width = min(width, max(_LAST_PANEL * (output - anchor), 0.6 * (output - time)))
            width = max(width, 8 * abs(np.spacing(time)))
            left = stop - time
            time = stop if left <= 1.05 * width else time + min(width, left / 2)
            nodes.append(time)
    return np.array(nodes)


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
