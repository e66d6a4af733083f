"""The second process of a first run, with a cache that is empty."""

import os
import subprocess
import sys

PROGRAM = """
import numpy as np, ctrw
from montecarlo.first_run import compiling_ahead
from montecarlo.subordinator.diffusion.steps import draw_noise
from ctrw.files.machine_code import is_uncached

model, times = ctrw.Model(beta=1), np.ones(1)
for workers in (1, 2):
    with compiling_ahead(model, times, workers) as compiled:
        compiled()
    print(is_uncached(draw_noise))
import montecarlo
montecarlo.simulate(model, times, particles=10)
print(len(draw_noise.stats.cache_hits), len(draw_noise.stats.cache_misses))
"""


def test_with_a_second_core_the_kernels_come_from_another_process(tmp_path):
    settings = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}
    line = [sys.executable, "-W", "error", "-c", PROGRAM]
    ended = subprocess.run(line, env=os.environ | settings, capture_output=True, text=True)
    assert (ended.stdout.split(), ended.stderr) == (["True", "False", "1", "0"], "")
