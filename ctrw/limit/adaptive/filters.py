"""From arrivals to what is there at the output times, point by point in x.

There are two ways. If each output time is a node, the masses are integrated up to it. If the
times are many, the masses are expanded in polynomials on the panels, and those are sampled: at
the output time, or with an inlet over all the times since release.
"""

import numpy as np

from ctrw.limit.basis.polynomials import Array, derivative, ends, legendre
from ctrw.limit.equation.history import age_rows, ending_at, older_matrix
from ctrw.limit.equation.memory import Memory
from ctrw.limit.problem import Problem


class Filters:
    """The maps in time. A *sample* is an output time, or a polynomial on a panel.

    The rows of `masses` are the mass at or above each age threshold; then the same for arrivals
    before time 0, if there are any; then the mobile mass; and last the arrivals themselves.
    """

    def __init__(self, problem: Problem, memories: list[Memory], panels: Array, count: int) -> None:
        times, ages, widths = problem.times, problem.grid.ages, np.diff(panels)
        self._count, size = count, widths.size * count
        self._sampling: Array | None = None
        if problem.dense:
            self._sampling = np.stack([_sampling(problem, times - v, panels, count) for v in ages])
            rate, total = np.diag(np.repeat(1 / widths, count)), _running_total(widths.size, count)
            older = [[older_matrix(m, panels, count, age) for age in ages] for m in memories]
            rows = np.reshape(older, (len(memories), ages.size, size, size))
        else:
            last = np.searchsorted(panels, times) - 1
            rate, total = np.zeros((2, times.size, widths.size, count))
            rate[np.arange(times.size), last] = ends(count)[1] / widths[last, None]
            total[..., 0] = np.arange(widths.size) <= last[:, None]
            rate, total = rate.reshape(-1, size), total.reshape(-1, size)
            older = [[_aged(m, panels, time, ages, count) for time in times] for m in memories]
            rows = np.reshape(older, (len(memories), times.size, ages.size, size)).swapaxes(1, 2)
        mobile = np.multiply.outer([memory.c for memory in memories], rate[None])
        if not problem.dense:
            rows[:, :1] += mobile
        before = [rows * np.repeat(panels[1:] <= 0, count)] if problem.begin < 0 else []
        self.masses = np.concatenate([rows, *before, mobile, rate + 0 * mobile], axis=1)
        """[clock, row, sample, panel * polynomial]"""
        self.exits = np.stack([total, rate])
        """The mass that has left and its rate, as [2, sample, panel * polynomial]."""

    def sampled(self, samples: Array, coarse: bool) -> Array:
        """Turn [row, sample, ...] into [time, row, ...]. Rows past the ages are read like row 0."""
        if self._sampling is not None:
            samples = self._without_top(samples) if coarse else samples
            ages = len(self._sampling) if len(samples) > len(self._sampling) + 1 else 1
            samples = np.concatenate(
                [self._sampling[:ages] @ samples[:ages], self._sampling[0] @ samples[ages:]]
            )
        return samples.swapaxes(0, 1)

    def spread(self, weights: Array) -> Array:
        """The transpose of `sampled`."""
        weights = weights.swapaxes(0, 1)
        if self._sampling is None:
            return weights
        ages = len(self._sampling) if len(weights) > len(self._sampling) + 1 else 1
        back = self._sampling.swapaxes(1, 2)
        return np.concatenate([back[:ages] @ weights[:ages], back[0] @ weights[ages:]])

    def top_share(self, weights: Array, samples: Array) -> Array | float:
        """Return what the two highest polynomials of each panel add to a weighted sum."""
        if self._sampling is None:
            return 0.0
        return np.einsum("rsx,rsx->s", weights, samples).reshape(-1, self._count)[:, -2:].sum(1)

    def _without_top(self, samples: Array) -> Array:
        kept = np.arange(samples.shape[1]) % self._count < self._count - 2
        return np.asarray(samples * kept[:, None])


def _aged(memory: Memory, panels: Array, time: float, ages: Array, count: int) -> Array:
    """Return `age_rows`, with no decay before time 0."""
    rows = age_rows(memory, panels, time, ages, count)
    if panels[0] < 0 and memory.decay:
        plain = age_rows(memory.without_removal(), panels, time, ages, count)
        rows[:, panels[1:] <= 0] = np.exp(-memory.decay * time) * plain[:, panels[1:] <= 0]
    return rows


def _sampling(problem: Problem, times: Array, panels: Array, count: int) -> Array:
    if problem.release:
        return problem.release.sampling(times, panels, count).reshape(times.size, -1)
    matrix, some = np.zeros((times.size, panels.size - 1, count)), np.flatnonzero(times > 0)
    panel = np.searchsorted(panels, times[some]) - 1
    matrix[some, panel] = legendre((times[some] - panels[panel]) / np.diff(panels)[panel], count)
    return matrix.reshape(times.size, -1)


def _running_total(panels: int, count: int) -> Array:
    """Return the map from a rate to its integral, expanded as in `older_matrix`."""
    first = np.eye(count)[0]
    # By parts: row i of the integral follows from those of the derivatives of P_0 to P_count.
    slopes, at_one = derivative(count + 1)[1:, :count], ends(count + 1)[1][1:]
    own = np.linalg.solve(slopes, np.outer(at_one, first) - np.eye(count, k=1)).astype(float)
    own = ending_at(own, first)
    return np.kron(np.eye(panels), own) + np.kron(np.tri(panels, k=-1), np.outer(first, first))
