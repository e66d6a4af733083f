"""Random numbers: the generator inside the kernels, and how a user's ``rng`` seeds it."""

import numpy as np
import pytest

import montecarlo
from ctrw.model import InputError, Model
from montecarlo.running import seeds, streams


def xoshiro(words, count):
    """xoshiro256++ in plain integers."""

    def rotate(x, k):
        return (x << k | x >> (64 - k)) % 2**64

    a, b, c, d = words
    for _ in range(count):
        yield (rotate((a + d) % 2**64, 23) + a) % 2**64
        shifted = (b << 17) % 2**64
        c ^= a
        d ^= b
        b ^= c
        a ^= d
        c ^= shifted
        d = rotate(d, 45)


def test_every_lane_is_xoshiro():
    assert next(xoshiro([1, 2, 3, 4], 1)) == 5 * 2**23 + 1
    state = streams.new_state(np.random.SeedSequence(1))
    expected = [list(xoshiro(words, 6)) for words in state.reshape(4, -1).T.tolist()]
    bits = np.empty(5 * streams.LANES + 3, dtype=np.uint64)
    streams.fill_bits(state, bits)
    assert bits.tolist() == np.array(expected, dtype=np.uint64).T.ravel()[: bits.size].tolist()


def positions(rng, **options):
    return montecarlo.simulate(Model(beta=0.7), 1, particles=200, n=20, rng=rng, **options).x


@pytest.mark.parametrize(
    "make",
    [
        int,
        np.int64,
        np.random.default_rng,
        np.random.SeedSequence,
        np.random.PCG64,
        lambda k: [k, 2],
    ],
)
def test_every_kind_of_rng_repeats(make):
    assert np.array_equal(positions(make(1)), positions(make(1)))
    assert not np.array_equal(positions(make(1)), positions(make(2)))


def test_a_generator_moves_on_and_the_global_state_does_not():
    generator, before = np.random.default_rng(1), np.random.get_state()  # noqa: NPY002
    assert not np.array_equal(positions(generator), positions(generator))
    assert not np.array_equal(positions(None), positions(None))
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1), 2**100])
def test_the_recorded_seed_repeats_a_run(rng):
    sample = montecarlo.simulate(Model(beta=0.7), 1, particles=200, n=20, rng=rng)
    np.testing.assert_array_equal(positions(sample.seed), sample.x)


@pytest.mark.parametrize("rng", [-1, 1.5, "1", True])
def test_a_bad_rng_is_refused(rng):
    with pytest.raises(InputError, match="rng"):
        seeds.resolve_seed(rng)


def test_chunks_and_neighbours_are_uncorrelated():
    x = montecarlo.simulate(Model(beta=0.7), 1, particles=2**18, n=20, rng=1).x[0]
    power = np.abs(np.fft.rfft(x / x.std())) ** 2
    correlations = np.fft.irfft(power)[1:] / x.size
    # At every lag: 7.5 standard errors, where lag size/2 counts each pair twice.
    assert np.abs(correlations).max() < 7.5 * np.sqrt(2 / x.size)
