"""What `fit_tracks` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from crosscheck.fitting.estimation.rivals import rival_in_words
from crosscheck.fitting.result import Fit
from crosscheck.fitting.tracks.choosing import CLEAR_LEAD
from crosscheck.result import Verdict
from ctrw.model import Array, InputError

if TYPE_CHECKING:
    from numpy.typing import NDArray
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, kw_only=True)
class TrackFit(Fit):
    """A `Fit` to particle tracks.

    Attributes:
        data: What was fitted, in words.
        frame_time: The time between the frames that were used.
        noise: The standard deviation of a position on each axis, whether fitted or given.
        choice: The waits and the start that were chosen, in words, if no model was given.
        lead: By how much the model leads plain diffusion in AIC; None if it is plain diffusion.
        doubt: Why a test that does not reject the model is no pass, or "".
        causes: For a fail, what is off and what that suggests.
        features: What the test looked at: each `feature`, its `excess` over the fit in standard
            deviations, and its `p_value`, adjusted for their number. None without a test.
        msd: The mean squared displacement on one axis, noise included. By `average` ("ensemble" or
            "time") and `lag`: its `value`, its standard `error` and, with a test, the `fit`.
        drift: By `frame`, how far the drift that was removed had gone on each axis.
        frames: By `track` and `frame`: the model's `time`, the position less the drift, and what
            the whole track says of that frame. `trapped` is the chance that the particle has not
            moved since the frame before, `mobile` the chance that its age is 0, and `age` the
            median of its age. `age_drawn` is a draw from the law of its age.
        each: If asked for, by `track`: each free name's posterior median, and the ends of its 95%
            interval in the columns NAME_low and NAME_high. It is the table "tracks".
        ages_time: The time of the table "ages", if one was asked for.
        seed: Pass it as `rng` to repeat the test.
    """

    kind: ClassVar[str] = "fit_tracks"
    data: str
    frame_time: float
    noise: float
    choice: str
    lead: float | None
    doubt: str
    causes: tuple[str, ...]
    features: DataFrame | None
    msd: DataFrame
    drift: DataFrame
    frames: DataFrame
    each: DataFrame | None
    ages_time: float | None
    seed: int

    @property
    def verdict(self) -> Verdict | None:
        """The outcome of the test, or None if it was declined."""
        outcome = super().verdict
        return "inconclusive" if self.doubt and outcome != "fail" else outcome

    def ages_at(self, time: float) -> DataFrame:
        """A sample of the ages at one time, which `start.age` can read from a file.

        Each track that covers the time gives one draw from the law of its age. The medians would
        make a sample that is too narrow.

        Args:
            time: A time on the model's clock. The nearest frame is taken.
        """
        rows = self.frames[frames_at(self.frames["time"].to_numpy(), time, self.frame_time)]
        return (
            rows[["track", "age_drawn"]].set_axis(["track", "age"], axis=1).reset_index(drop=True)
        )

    def findings(self) -> list[str]:
        fitted = f"Fitted {', '.join(self.parameters.index)} to {self.data}, by maximum likelihood."
        outcome = self.doubt if self.verdict == "inconclusive" else self._test_in_words()
        return [self._conclusion(), outcome or "The fit was not tested.", *self.causes, fitted]

    def _conclusion(self) -> str:
        """What the tracks say on trapping."""
        if self.verdict == "fail":
            best = f"No model tried suits the tracks. The nearest is {self.choice}. " * bool(
                self.choice
            )
            return best + "A rejected model is no evidence of trapping, or against it."
        verb = "support" if self.verdict == "pass" else "favour"
        if self.lead is None:
            if not self.choice:
                return "The fitted model is plain diffusion, in which no particle is trapped."
            tail = f"no waiting law leads it by more than {CLEAR_LEAD:g} in AIC"
            return f"The tracks {verb} plain diffusion: {tail}."
        if self.lead <= CLEAR_LEAD:
            return "The tracks give no evidence of trapping: plain diffusion fits about as well."
        what = self.choice or "this model"
        sentence = f"The tracks {verb} {what} over plain diffusion, by {self.lead:,.0f} in AIC."
        if alike := self._equals():
            sentence += f" They cannot clearly tell that from {', or '.join(alike)}."
        return sentence

    def _equals(self) -> list[str]:
        """The rivals of a chosen model that are as simple, and that it does not lead clearly."""
        if self.rivals is None or not self.choice:
            return []
        simple = self.rivals[self.rivals["free"] <= len(self.parameters)]
        close = simple[simple["aic"] <= self.aic + CLEAR_LEAD]
        names = map(rival_in_words, close["waits"], close["start"])
        return [name for name in names if name != self.choice]

    def tables(self) -> dict[str, DataFrame]:
        ages = None if self.ages_time is None else self.ages_at(self.ages_time)
        own = {"tracks": self.each, "features": self.features, "msd": self.msd}
        own |= {"drift": self.drift, "frames": self.frames, "ages": ages}
        return super().tables() | {name: table for name, table in own.items() if table is not None}


def frames_at(times: Array, time: float, frame_time: float) -> NDArray[np.bool_]:
    """Which of the frames at `times` are the nearest to `time`. It is refused if there are none."""
    if not (
        isinstance(time, int | float | np.number)
        and (near := np.floor((times - time) / frame_time + 0.5) == 0).any()
    ):
        raise InputError(
            f"No track has a frame at the time {time!r}. The tracks lie between the times "
            f"{times.min():g} and {times.max():g}."
        )
    return np.asarray(near)
