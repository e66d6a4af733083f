"""Where a formula could hide a feature that is too narrow for any scan to meet.

A narrow bump or window has to be built from a term that is itself wide: x - 0.3 in
exp(-((x - 0.3) / 1e-9)^2), or in abs(x - 0.3) < 1e-9. The feature lies where that term has
a zero or turns round, and a coarse scan of the term does find those places.
"""

import ast
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from ctrw.limit.polynomials import Array
from ctrw.model import Formula, Model, ModelError

_SPELLINGS = str.maketrans({"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "π": "pi"})
_SAMPLES = 32
_ZOOM = 128
_MOST_TURNS = 2000


def force_terms(model: Model) -> list[Formula]:
    """Return the terms of the force that vary. A Python function shows none."""
    if not isinstance(model.b, str):
        return []
    tree = ast.parse(" ".join(model.b.translate(_SPELLINGS).split()), mode="eval")
    terms = []
    for text in dict.fromkeys(ast.unparse(term).replace(" ** ", "^") for term in _terms(tree)):
        try:
            terms.append(Formula(text, ("x", "t")))
        except ModelError:  # spacing has made it too long; its own terms are still looked at
            continue
    return [term for term in terms if term.used]


def _terms(tree: ast.AST) -> Iterator[ast.expr]:
    """Yield every sub-expression, and the difference of any two that are compared."""
    for node in ast.walk(tree):
        compared: list[ast.expr] = []
        if isinstance(node, ast.Compare):
            compared = [node.left, *node.comparators]
        elif isinstance(node, ast.Call):
            compared = node.args if ast.unparse(node.func) in ("min", "max") else []
        yield from (ast.BinOp(left, ast.Sub(), right) for left, right in pairwise(compared))
        match node:
            case ast.BinOp() | ast.Call() | ast.Name(id="x" | "t"):
                yield node


def turning_points(function: Callable[[Array], Array], nodes: Array) -> Array:
    """Return the zeros, peaks and troughs of `function` on a mesh."""
    steps = np.arange(_SAMPLES * (nodes.size - 1) + 1) / _SAMPLES
    grid = np.interp(steps, np.arange(nodes.size), nodes)
    slopes = np.sign(np.diff(np.abs(function(grid))))
    moving = np.flatnonzero(np.abs(slopes) == 1)
    turns = np.flatnonzero(np.diff(slopes[moving]))[:_MOST_TURNS]
    # A zero next to an end of the grid shows no change of slope.
    low = np.append(grid[moving[turns]], grid[[0, -2]])
    high = np.append(grid[moving[turns + 1] + 1], grid[[1, -1]])
    signs = np.append(slopes[moving[turns]], [-1.0, -1.0])[:, None]
    rows, fractions = np.arange(low.size), np.linspace(0.0, 1.0, _ZOOM + 1)
    for _ in range(9):
        points = low[:, None] + (high - low)[:, None] * fractions
        best = (signs * np.abs(function(points))).argmax(axis=1)
        low, high = (points[rows, np.clip(best + step, 0, _ZOOM)] for step in (-1, 1))
    return np.asarray(points[rows, best])
