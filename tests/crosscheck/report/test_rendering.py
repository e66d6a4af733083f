import html
import re
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from html.parser import HTMLParser
from typing import ClassVar

import matplotlib
import pandas as pd
import pytest

import crosscheck
import ctrw
import montecarlo
from crosscheck.report import new_axes, render
from crosscheck.report.pictures import default_style, figure_of, to_data_uri
from crosscheck.result import Result
from crosscheck.storage import Provenance

AWKWARD = '</title><script>alert("x")</script> {{ 7*7 }} $\\frac{$ & 漢'


class Document(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@dataclass(frozen=True, eq=False)
class Survey(Result):
    kind: ClassVar[str] = "survey"

    def summary(self):
        return [AWKWARD]

    def tables(self):
        return {"rows": pd.DataFrame({AWKWARD: [AWKWARD] * 300})}


@pytest.fixture(scope="module")
def law():
    return ctrw.solve(ctrw.Model(beta=0.7, title=AWKWARD), 1, bins=ctrw.Bins(x=range(-3, 4)))


def test_a_report_is_one_file_without_scripts_in_which_a_title_stays_text(law):
    document = Document(render(law))
    assert "img" in document.tags
    assert not document.tags & {"script", "link", "iframe"}
    assert all(address.startswith(("data:image/png", "#")) for address in document.addresses)
    assert AWKWARD in document.text


def test_the_model_file_in_a_report_is_the_model(law):
    shown = tomllib.loads(html.unescape(re.findall("<pre>(.*?)</pre>", render(law), re.S)[-1]))
    assert shown.pop("run") == {"times": [1], "tol": 1e-6}
    assert ctrw.Model(**shown) == law.model


def test_a_result_without_a_page_shows_its_tables_and_says_what_it_leaves_out():
    document = Document(render(Survey()))
    assert "script" not in document.tags
    assert document.text.count(AWKWARD) == 1 + 1 + 200
    assert "first 200 of 300 rows" in document.text


@default_style()
def test_a_name_in_a_plot_is_not_read_as_mathematics():
    axes = new_axes(AWKWARD, title=AWKWARD, yscale="log")
    axes.plot([1, 2], [1e-9, 1], label=AWKWARD)
    axes.legend()
    assert to_data_uri(figure_of(axes)).startswith("data:image/png;base64,iVBOR")


def test_neither_the_users_style_nor_other_threads_change_a_report(law):
    provenance = Provenance.now()
    plain = render(law, provenance=provenance)
    with matplotlib.rc_context({"axes.facecolor": "black"}), ThreadPoolExecutor(2) as pool:
        assert set(pool.map(lambda _: render(law, provenance=provenance), range(2))) == {plain}
        assert matplotlib.rcParams["axes.facecolor"] == "black"


def test_a_saved_sample_keeps_its_particles_and_its_counts(tmp_path):
    sample = montecarlo.simulate(ctrw.Model(beta=0.7), 1, particles=300, rng=1)
    assert crosscheck.save(sample, tmp_path) == tmp_path / "report.html"
    assert (tmp_path / "particles.npz").exists()
    assert crosscheck.load(tmp_path).tally.counts.sum() == 300
    with pytest.raises(crosscheck.StorageError, match="force=True"):
        crosscheck.save(sample, tmp_path)
