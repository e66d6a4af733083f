import numpy as np
import pandas as pd
import pytest

import montecarlo
from crosscheck.fitting.tracks.drift import remove_drift
from crosscheck.fitting.tracks.reading import read_tracks
from ctrw import InputError, Model

# Track 7 has a gap, track 8 has one position, and the rows are in no order.
ROWS = [(7, 5, 4.0, 1.5), (3, 1, 2.0, 0.5), (7, 2, 1.0, 1.0), (8, 0, 9, 9), (3, 0, 0.0, 0.0)]
ROWS += [(7, 3, 3.0, 2.0)]
FORMS = {
    "trackpy": ("y,x,mass,frame,particle", "{y},{x},250,{frame},{track}"),
    "R": ('"","Trajectory","Frame","x","y","z"', '"{row}","{track}",{frame},{x},{y},1'),
    "TrackMate": (
        "LABEL,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
        "Label,Track ID,X,Y,Z,T,Frame\n,,(micron),(micron),(micron),(sec),\nID99,,5,5,0,0,0",
        "ID{row},{track},{x},{y},0,{time},{frame}",
    ),
    "times": ("track;t;x;y", "{track};{time};{x};{y}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_tables_as_programs_write_them(form, tmp_path):
    header, line = FORMS[form]
    lines = [
        line.format(row=row, track=track, frame=frame, time=round(frame / 24, 4), x=x, y=y)
        for row, (track, frame, x, y) in enumerate(ROWS, 1)
    ]
    (tmp_path / "tracks.csv").write_text("\n".join([header, *lines]))
    given = None if "{time}" in line else 1 / 24
    tracks, units, notes = read_tracks(tmp_path / "tracks.csv", frame_time=given, pixel_size=2)
    assert tracks.labels.tolist() == [3, 7] and tracks.axes == ("x", "y")
    assert tracks.frames.tolist() == [0, 1, 2, 3, 4, 5] and tracks.begins.tolist() == [0, 2]
    np.testing.assert_array_equal(tracks.places[0], [0, 4, 2, 6, np.nan, 8])
    assert tracks.frame_time == pytest.approx(1 / 24, rel=2e-3)
    assert (units.length, units.time) == ("", "sec" * (form == "TrackMate"))
    assert "Left out 1 track of one position." in notes


def test_a_stride_counts_from_each_first_frame_and_is_found_if_the_table_has_one():
    table = {"track": [1] * 7 + [2] * 2, "frame": [*range(3, 10), 0, 1], "x": np.arange(9.0)}
    tracks = read_tracks(table, frame_time=2, stride=3)[0]
    assert tracks.places.tolist() == [[0, 3, 6]] and tracks.times.tolist() == [6, 12, 18]
    assert read_tracks(table, frame_time=2, stride=3, origin="track")[0].times[0] == 0
    sparse = read_tracks({"frame": [0, 10, 30], "x": [0, 1, 3]}, frame_time=1)[0]
    assert sparse.frame_time == 10 and sparse.seen.tolist() == [True, True, False, True]


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"frame": [0, 1, 2, 3]}, {"frame_time": None}, "--frame-time"),
        ({"frame": [0, 1, 1, 2], "track": [5] * 4}, {}, "frame 1 is repeated in track 5"),
        ({"frame": [0, 1, 0, 1]}, {}, "--column track=NAME"),
        ({"frame": [0, 1, 2, 3], "track": [1, 2, 3, 4]}, {}, "No track has two"),
        ({"frame": [0, 0.5, 1, 1.5]}, {}, "no whole number"),
        ({"frame": [-1, 0, 1, 2]}, {}, "--origin track"),
        ({"frame": [0, 1, 2, 10**9]}, {}, "long gaps"),
        ({"frame": [0, 1, 2, 3]}, {"stride": 4}, "stride of 4"),
        ({"frame": [0, 1, 2, 3]}, {"origin": "start"}, '"film" or "track"'),
        ({"frame": [0, 1, 2, 3], "t": [0, 1, 2, 9]}, {"frame_time": None}, "evenly"),
        ({"t": [0, 1, 2, 3.5]}, {"frame_time": None}, "evenly"),
        ({"t": [0, 1, 2, 3]}, {"frame_time": 0.1}, "--column frame=NAME"),
        ({"track": [1, 1, 2, 2]}, {}, "neither frames nor times"),
    ],
)
def test_refusals(columns, options, words):
    with pytest.raises(InputError, match=words):
        read_tracks(pd.DataFrame({"x": [0, 1, 3, 2.5], **columns}), **({"frame_time": 1} | options))


@pytest.mark.parametrize("bend", [0, 1])
def test_a_drift_is_removed_to_well_below_the_noise_over_a_whole_wait(bend):
    table = montecarlo.film(Model(beta=0.6), tracks=200, frames=100, noise=0.15, rng=5, workers=1)
    assert remove_drift(read_tracks(table)[0]).parts == ()
    path = 0.05 * np.arange(100) + bend * np.sin(np.arange(100) / 10)
    found = remove_drift(read_tracks(table.assign(y=table["y"] + path[table["frame"]]))[0])
    assert (max(found.parts) > 1) == bend
    assert (found.path["y"] - path).std() < 0.05 and found.path["x"].std() < 0.05
    if not bend:
        assert (np.abs(found.velocity - [0, 0.05]) < 4 * found.error).all()
