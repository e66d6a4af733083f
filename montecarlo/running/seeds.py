"""Turn a user's ``rng`` into one integer, and that integer into independent streams.

``rng`` follows Scientific Python's SPEC 7: None, a seed, or a generator. Whatever it is, a run
reduces it to an integer, so passing ``rng=result.seed`` repeats the run. Every chunk of particles
has its own child of that integer's ``SeedSequence``, found from the chunk's number alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ctrw.model import InputError

RandomSource: TypeAlias = (
    int
    | np.integer
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)


def resolve_seed(rng: RandomSource) -> int:
    """The integer that stands for ``rng``. An integer stands for itself; a generator advances."""
    problem = InputError(
        f"rng (the seed) must be a whole number >= 0 or a numpy.random.Generator, got {rng!r}. "
        "Use a seed such as 1, or leave it out for a fresh one."
    )
    if isinstance(rng, bool):
        raise problem
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise problem from None
    return int(rng) if isinstance(rng, int | np.integer) else int(generator.integers(2**63))


def child_seed(seed: int | np.random.SeedSequence, *key: int) -> np.random.SeedSequence:
    """The descendant of ``seed`` named by ``key``. Unlike ``spawn``, this keeps no count."""
    if isinstance(seed, np.random.SeedSequence):
        return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *key))
    return np.random.SeedSequence(seed, spawn_key=key)


def chunk_seed(seed: int, chunk: int) -> np.random.SeedSequence:
    """The stream of chunk number ``chunk``."""
    return child_seed(seed, 0, chunk)


def bias_seed(seed: int) -> np.random.SeedSequence:
    """The stream for estimating an engine's bias, which no chunk shares."""
    return child_seed(seed, 1)


def make_generator(seed: np.random.SeedSequence) -> np.random.Generator:
    """A NumPy generator for one chunk. Kernels accept it, but threads must not share it."""
    return np.random.Generator(np.random.SFC64(seed))


def open_uniform(generator: np.random.Generator, count: int) -> NDArray[np.float64]:
    """Uniform numbers strictly between 0 and 1, safe for logarithms and quantile functions."""
    return (generator.integers(2**52, size=count) + 0.5) * 2.0**-52
