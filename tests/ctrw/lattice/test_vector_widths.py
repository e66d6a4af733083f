"""The kernels are laid out for the processor. Here they run in the layout that it does not use."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from ctrw.lattice.stepping.vectors import LANES

SCRIPT = """
import sys
from unittest import mock

import numba
import numpy as np

import ctrw

lanes = int(sys.argv[1])
numba.njit(lambda: 0)()  # so that the compiler has seen the true processor
with mock.patch("llvmlite.binding.get_host_cpu_features", return_value={"avx512f": lanes == 8}):
    from ctrw.lattice.stepping.vectors import LANES
assert LANES == lanes

walls = {"left": {"at": -2, "kind": "absorbing"}, "right": {"at": 3, "kind": "reflecting"}}
model = ctrw.Model(beta=sys.argv[2], b="sin(x - 3*t)", walls=walls, start={"age": 0.2})
fast, plain = (ctrw.solve(model, [0.3, 1.0], n=60, method=way) for way in ("stepping", "plain"))
print(np.abs(fast.probabilities - plain.probabilities).max())
"""


@pytest.mark.parametrize("beta", ["0.7", pytest.param("0.8 + 0.1*tanh(x)", marks=pytest.mark.slow)])
def test_the_other_vector_width_solves_the_recursion(beta, tmp_path):
    ended = subprocess.run(
        [sys.executable, "-c", SCRIPT, "4" if LANES == 8 else "8", beta],
        cwd=Path(__file__).parents[3],
        env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stderr
    assert float(ended.stdout) < 1e-9
