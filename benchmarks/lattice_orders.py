"""Orders of convergence in varying media: `python -m benchmarks.lattice_orders`."""

import math

import numpy as np

import ctrw
from benchmarks.master_equation import LAYERS
from benchmarks.timing import report
from ctrw.model import SCHEMES

WALLS = {"left": {"at": -1, "kind": "reflecting"}, "right": {"at": 1.4, "kind": "reflecting"}}
#: Each medium, and two numbers of spacings from the start to x = 0.2. Halves align the walls too.
CASES = {
    "two layers, Itô": (LAYERS, (32.5, 128.5)),
    "two layers, Fick": ({**LAYERS, "convention": "fick"}, (32.5, 128.5)),
    "two layers, not aligned": (LAYERS, (32.25, 128.25)),
    "graded": ({"beta": "0.6 + 0.2*tanh(2*x)", "b": "-x"}, (8.5, 32.5)),
}


def distance(limit: ctrw.Law, n: float, scheme: str) -> float:
    """The largest difference of the distribution functions of X, midway between sites."""
    law = ctrw.solve(limit.model, limit.times, bins=ctrw.Bins(), n=n, scheme=scheme)
    assert law.sites is not None
    x = (law.sites[1:] + law.sites[:-1]) / 2
    return float(np.abs(law.cdf(x) - limit.cdf(x)).max())


def main() -> None:
    for name, (fields, spacings) in CASES.items():
        limit = ctrw.solve(ctrw.Model(walls=WALLS, **fields), [1.0], bins=ctrw.Bins(), tol=1e-8)
        coarse, fine = ((count / 0.2) ** 2 for count in spacings)
        for scheme in SCHEMES:
            ratio = distance(limit, coarse, scheme) / distance(limit, fine, scheme)
            label = f"{name}, {scheme}, n = {coarse:.3g} to {fine:.3g}"
            report(label, math.log(ratio) / math.log(fine / coarse), "order")


if __name__ == "__main__":
    main()
