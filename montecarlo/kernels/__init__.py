"""The general continuous-time random walk: any kernel K(dz, dw | x, s) in d dimensions."""

from montecarlo.kernels.coupled import CoupledJumps
from montecarlo.kernels.gaussian import GaussianJumps
from montecarlo.kernels.kernel import Kernel
from montecarlo.kernels.walk import WalkSample, simulate_walk, trace_walk

__all__ = ["CoupledJumps", "GaussianJumps", "Kernel", "WalkSample", "simulate_walk", "trace_walk"]
