"""Studies, CSV files and the HTML page."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import allee_hopf, browser_report
from matplotlib.figure import Figure
from typer.testing import CliRunner

import continuation as ct
from continuation.cli import app
from continuation.studies.file import read_study
from continuation.sweeps.samples import read_samples

STUDY = """
model = "allee"
set = { m = 0.2 }
[[diagram]]
name = "death"
vary = { d = [0.02, 0.45] }
cycles = false
[[sweep]]
name = "room"
vary = { d = [0.02, 0.45] }
over = { k = { from = 1, to = 2, count = 3 } }
[[plot]]
of = "death"
y = ["x", "y"]
strip = true
"""
TITLE = "=1+1 [red]$\\x$ </script><b>"
# Uses the page as a reader would, and leaves a report in it.
READER = """<script>
const report = { errors: [] };
onerror = (message) => report.errors.push(message);
(async () => {
  const plot = element("diagram"), pause = () => new Promise((done) => setTimeout(done, 400));
  await pause();
  report.labels = [...plot.querySelectorAll(".textpoint")].map((label) => label.textContent);
  const [left, top] = ["left", "top"].map((side) => plot.getBoundingClientRect()[side]);
  const { xaxis, yaxis } = plot._fullLayout, marks = plot.data.at(-1);
  const at = (x, y) => ({ bubbles: true, buttons: 1, clientX: left + xaxis._offset + xaxis.l2p(x),
                          clientY: top + yaxis._offset + yaxis.l2p(y) });
  const area = plot.querySelector(".nsewdrag");
  area.dispatchEvent(new MouseEvent("mousemove", at(marks.x[1], marks.y[1])));
  await pause();
  report.hover = plot.querySelector(".hovertext").textContent;
  report.point = element("point").textContent;
  area.dispatchEvent(new MouseEvent("mousedown", at(0.1, 0.8)));
  for (const kind of ["mousemove", "mouseup"])
    document.dispatchEvent(new MouseEvent(kind, at(0.3, 0.2)));
  await pause();
  report.zoomed = plot.layout.xaxis.range;
  element("y").value = "period";
  await element("y").onchange();
  report.axis = plot.querySelector(".ytitle").textContent;
  report.least = Math.min(...plot.data.flatMap((line) => line.y).filter((y) => y !== null));
  report.heading = document.querySelector("h1").textContent;
  report.requests = performance.getEntriesByType("resource").length;
})()
  .catch((error) => report.errors.push(`${error}`))
  .then(() => (document.body.textContent = `REPORT${JSON.stringify(report)}END`));
</script></body>"""


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def titled(tmp_path_factory):
    model = ct.model("allee").with_parameters()
    model.name, path = TITLE, tmp_path_factory.mktemp("titled") / "allee.nc"
    ct.diagram(model, {"d": (0.02, 0.45)}).save(path)
    return path


def test_a_study_runs_and_its_record_repeats_it(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY, "utf-16")
    assert "Hopf" in run("run", tmp_path / "study.toml")
    folder = tmp_path / "study_results"
    assert {p.name for p in folder.iterdir()} == {"death.nc", "death.png", "room.nc", "record.json"}
    again = ct.run_study(folder / "record.json", out=tmp_path / "again")
    np.testing.assert_allclose(again["room"].location("HB1"), allee_hopf(0.2, [1, 1.5, 2]))
    xr.testing.assert_identical(again["death"].data, ct.load(folder / "death.nc").data)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("cycles", "cylces", "Did you mean 'cycles'"),
        ('"room"', '"../room"', "cannot name a file"),
        ('"x", "y"', '"q"', "plot 1.*'q'"),
        ("strip = true", 'strip = true\nx = "x"', "plot 1.*horizontal axis"),
        ("count = 3", "count = 0", "sweep 1.*count"),
    ],
)
def test_a_bad_study_is_refused_before_any_work(tmp_path, old, new, words):
    (tmp_path / "study.toml").write_text(STUDY.replace(old, new))
    with pytest.raises(ct.ModelError, match=words):
        ct.run_study(tmp_path / "study.toml")
    assert len(list(tmp_path.iterdir())) == 1


def test_each_paper_model_has_a_study():
    paths = sorted((Path(__file__).parents[2] / "runs" / "examples").glob("*.toml"))
    models = [{step.model.name for step in read_study(path).steps.values()} for path in paths]
    assert models == [{"allee"}, {"fear_defence"}, {"rosenzweig_macarthur"}, {"stage_structured"}]


@pytest.mark.parametrize(
    "text", ["m,k\n.1,2\n", "# note\r\nm;k;\r\n\r\n.1;2;\r\n", "\tm\tk\n0\t.1\t2"]
)
def test_samples_as_spreadsheets_save_them(tmp_path, text):
    (tmp_path / "draws.csv").write_text(text, "utf-16", newline="")
    assert read_samples(tmp_path / "draws.csv", ["m", "k"]) == {"m": [0.1], "k": [2]}


def test_tables_and_points_as_csv_and_dataframes(titled, tmp_path):
    run("show", titled, "--csv", tmp_path / "table.csv")
    hopf, _ = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert (hopf["label"], float(hopf["d"])) == ("HB1", pytest.approx(0.205701857287347, rel=1e-13))
    result = ct.load(titled)
    assert list(result.table().to_dataframe()["label"]) == ["HB1", "BP1"]
    frame = result.to_dataframe()
    assert len(frame) == sum(map(len, result.branches))
    assert frame[frame["kind"] == "cycles"]["period"].min() == pytest.approx(28.303595003258)


@pytest.mark.parametrize("name", ["=A1", "+A1", "-A1", "@A1"])
def test_no_cell_begins_as_a_spreadsheets_formula_does(name, tmp_path):
    model = ct.System(lambda u, p: p["p"] - u, [name], {"p": 0}, start=[0])
    ct.follow_equilibria(model, {"p": (0, 1)}).to_csv(tmp_path / "points.csv")
    assert f"'{name}" in next(csv.reader((tmp_path / "points.csv").read_text().splitlines()))


def test_names_and_titles_stay_text(titled, tmp_path):
    assert run("show", titled).startswith(TITLE)
    model = ct.System(lambda u, p: p["$p^$"] - u, ["=A1"], {"$p^$": 0}, start=[0])
    branch = ct.follow_equilibria(model, {"$p^$": (0, 1)})
    with pytest.raises(ct.ModelError, match="Unknown"):
        branch.to_html(tmp_path / "page.html", y="q")
    branch.to_csv(tmp_path / "points.csv")
    assert "'=A1" in next(csv.reader((tmp_path / "points.csv").read_text().splitlines()))
    figure = Figure()
    assert branch.plot(figure.subplots()).get_xlabel() == "$p^$"
    figure.savefig(tmp_path / "plot.png")


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_works_in_a_browser_with_no_network(titled, tmp_path):
    run("plot", titled, "--out", page := tmp_path / "page.html")
    report = browser_report(page, READER)
    assert not report["errors"] and not report["requests"]
    assert report["labels"] == ["HB1", "BP1"] and report["heading"].startswith(TITLE)
    hovered = float(re.search(r"d = ([\d.]+)", report["hover"])[1])  # a pixel is 0.0005 wide
    assert hovered == pytest.approx(0.35, abs=5e-4) and "-0.7692308" in report["point"]
    assert report["zoomed"] == pytest.approx([0.1, 0.3], abs=0.005)
    assert (report["axis"], report["least"]) == ("period", pytest.approx(28.303595))
