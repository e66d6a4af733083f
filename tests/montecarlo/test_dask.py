"""A real Dask cluster of processes, on loopback."""

import os
import signal

import numpy as np
import pytest

import ctrw
import montecarlo

distributed = pytest.importorskip("distributed")

RUN = {
    "model": ctrw.Model(beta=0.7, b="sin(3*t) - tanh(x)", start={"age": 0.2}),
    "times": [0.5, 1.0],
    "bins": ctrw.Bins(np.linspace(-2, 2, 9), [0, 0.1, 5]),
    "n": 25,
    "particles": 4_000_000,
    "rng": 1,
}


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_the_counts_are_those_of_threads_although_a_worker_is_killed():
    expected, killed = montecarlo.tally(**RUN), []
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(2, **settings) as cluster, distributed.Client(cluster) as client:
        workers = list(client.run(os.getpid).values())

        def kill_one(label, done, total):
            if total / 4 < done < total / 2 and not killed:
                os.kill(workers[0], signal.SIGKILL)
                killed.append(done)

        found = montecarlo.tally(**RUN, executor=client.get_executor(), progress=kill_one)
        assert killed and workers[0] not in client.run(os.getpid).values()
    np.testing.assert_array_equal(found.counts, expected.counts)
    np.testing.assert_array_equal(found.power_sums, expected.power_sums)
