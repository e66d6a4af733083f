"""The worked studies run. Each script asserts its own findings against closed forms."""

import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
GALLERY = (ROOT / "docs" / "gallery.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "finding"),
    [
        ("ageing", "t_a = 100: off the master curve"),
        ("tempered_starts", "equilibrium: 100%, 10% and 1% too high at t = 0.1, 2, 20"),
        ("three_regimes", "c = 0.001: window of 9 decades, lowest exponent 0.50"),
        ("layers", "aged for 100: on the left at t = 1, 100, 10000: 0.60"),
        ("overview", ""),
        ("tritium", "sum of squares 0.0074, published 0.0074"),
    ],
)
def test_study(name, finding, tmp_path, monkeypatch, capsys):
    figure = tmp_path / "figure.png"
    monkeypatch.setattr(sys, "argv", [name, str(figure)])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert finding in printed
    assert printed in GALLERY or name not in ("three_regimes", "layers")  # these two are quoted
    assert figure.read_bytes().startswith(b"\x89PNG")


def test_the_four_engines_are_drawn(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["four_engines", str(tmp_path / "figure.png")])
    drawn = runpy.run_path(str(ROOT / "examples" / "four_engines.py"), run_name="__main__")
    # 0.002 is six standard errors of the fullest bin.
    assert abs(drawn["law"].probabilities - drawn["tally"].probabilities).max() < 0.002
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
