"""Fits of a model to measured data, with intervals, a test and a cross-check."""

from crosscheck.fitting.confirmation import Confirmation
from crosscheck.fitting.curves.fitting import fit_curve
from crosscheck.fitting.curves.result import CurveFit
from crosscheck.fitting.files import fit_file
from crosscheck.fitting.result import Fit
from crosscheck.fitting.samples.fitting import fit_samples
from crosscheck.fitting.samples.result import SampleFit
from crosscheck.fitting.tracks.fitting import fit_tracks
from crosscheck.fitting.tracks.result import TrackFit

__all__ = [
    "Confirmation",
    "CurveFit",
    "Fit",
    "SampleFit",
    "TrackFit",
    "fit_curve",
    "fit_file",
    "fit_samples",
    "fit_tracks",
]
