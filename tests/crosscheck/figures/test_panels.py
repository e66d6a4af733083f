"""Every kind of result draws, on the user's axes and as files, from what it stored."""

import io
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from matplotlib.figure import Figure
from PIL import Image

import crosscheck
import ctrw
from crosscheck.report import figure_files, render

STORED = Path(__file__).parents[2] / "data" / "stored" / "format-1"


@pytest.mark.parametrize("folder", sorted(STORED.iterdir()), ids=lambda folder: folder.name)
def test_every_kind_has_a_figure_and_panels_that_take_keywords(folder):
    result = crosscheck.load(folder)
    figure = result.plot()
    plt.close(figure)
    assert figure.axes and all(axes.has_data() for axes in figure.axes)
    axes = result.plot(ax=Figure().subplots(), label="mine", color="#123456")
    assert axes.lines[0].get_color() == "#123456"
    assert any(text.get_text().startswith("mine") for text in axes.get_legend().get_texts())


def test_exported_figures_are_one_column_wide():
    result = crosscheck.load(STORED / "ladder")
    files = {kind: figure_files(result, kind) for kind in ("png", "svg", "pdf")}
    assert list(files["svg"]) == [f"{name}.svg" for name in result.panels()]
    picture = Image.open(io.BytesIO(files["png"]["distance.png"]))
    assert 25.4 * picture.width / picture.info["dpi"][0] == pytest.approx(85, abs=0.5)
    assert files["pdf"]["distance.pdf"].startswith(b"%PDF")
    with pytest.raises(ctrw.InputError, match="svg, pdf or png"):
        figure_files(result, "gif")


def test_a_sweep_is_headed_by_what_it_ran(monkeypatch):
    monkeypatch.setattr("crosscheck.report.rendering.to_data_uri", lambda figure: "")
    model = ctrw.Model(beta=0.9)
    result = crosscheck.sweep(model, [1], vary={"beta": [0.4, 0.6]}, quantities=["msd"], workers=1)
    heading = re.search("<header>.*</header>", render(result), re.S)[0]
    for text in (heading, str(result)):
        assert "beta = 0.4, 0.6" in text and "beta = 0.9" not in text
    assert result.plot("msd", ax=Figure().subplots()).get_xlabel() == "beta"
