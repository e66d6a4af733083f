"""A model with Python objects is the same run after run, and differs if anything in them does."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import ctrw

# Each force depends on PUSH only after t = 200, where no fingerprint tries it.
FORCES = {
    "constant": "b = lambda x, t: PUSH * (t > 200)",
    "global": "k = PUSH\nb = lambda x, t: k * (t > 200)",
    "default": "b = lambda x, t, *, k=PUSH: k * (t > 200)",
    "closure": "b = (lambda k: lambda x, t: k * (t > 200))(PUSH)",
    "helper": "f = lambda t: PUSH * (t > 200)\nb = lambda x, t: f(t) if 1 else b(x, t)",
    "array": "import numpy\nk = {'a': numpy.array([PUSH])}\nb = lambda x, t: k['a'][0] * (t > 200)",
    "partial": "import functools\nb = functools.partial(lambda k, x, t: k * (t > 200), PUSH)",
    "cached": (
        "import functools\nf = functools.cache(lambda: PUSH)\nb = lambda x, t: f() * (t > 200)"
    ),
    "class": (
        "import dataclasses\n@dataclasses.dataclass\nclass Force:\n late: float\n k = PUSH\n"
        " def __call__(self, x, t): return self.k * (t > self.late)\nb = Force(200)"
    ),
    "module": (
        "import types\nm = types.ModuleType('settings')\nm.k = PUSH\n"
        "b = lambda x, t: m.k * (t > 200)"
    ),
    "spline": (
        "from scipy.interpolate import interp1d\n"
        "f = interp1d([0, 200, 300], [0, 0, PUSH])\nb = lambda x, t: f(t) + 0 * x"
    ),
}


def identity(source, push):
    names = {"__name__": "__main__"}
    exec(source.replace("PUSH", push), names)
    return ctrw.Model(beta=0.7, b=names["b"]).fingerprint()


@pytest.mark.parametrize("source", FORCES.values(), ids=FORCES)
def test_what_a_function_is_made_of_decides(source):
    assert identity(source, "1.0") == identity(source, "1.0") != identity(source, "2.0")


SCRIPT = """
import numpy as np, scipy.stats, ctrw
model = ctrw.Model(beta=0.7, b=lambda x: -np.tanh(x), start={"x": scipy.stats.gamma(3)})
"""


def test_neither_use_nor_another_process_changes_the_identity():
    names = {"__name__": "__main__"}
    exec(SCRIPT, names)
    names["model"].start.components[0].position.ppf(np.array([0.5]))
    printed = subprocess.check_output(
        [sys.executable, "-c", SCRIPT + "print(model.fingerprint())"],
        env={**os.environ, "PYTHONPATH": str(Path(ctrw.__file__).parents[1])},
        text=True,
    )
    assert printed.strip() == names["model"].fingerprint()


def test_a_function_that_hides_its_content_is_never_taken_for_the_same():
    source = "import numpy\nf = numpy.frompyfunc(lambda t: PUSH, 1, 1)\nb = lambda x, t: f(t)"
    assert identity(source, "1.0") != identity(source, "1.0")
