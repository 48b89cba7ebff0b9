"""Pictures, pages and tables show connections, bands, regimes and what lies outside the bounds."""

import copy
import itertools
import json
import math
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers import browser_report, system
from matplotlib.figure import Figure
from matplotlib.path import Path
from typer.testing import CliRunner

import continuation as ct
from continuation.cli import app
from continuation.plots.data import FAINT
from continuation.plots.labels import LabelPlacer
from continuation.results.attractors import Attractor, Band
from continuation.studies.views import save_view

RANGE = {"p": (-0.4, 0.2)}
LABELS = ["HB1", "HB2", "HOM1", "HOM2"]
# Looks at the labels as a reader would: at first, after a zoom, and with other axes.
READER = """<script>
const report = { errors: [], views: [] };
onerror = (message) => report.errors.push(message);
(async () => {
  const plot = element("diagram"), all = (selector) => [...plot.querySelectorAll(selector)];
  const sides = ["left", "top", "right", "bottom"], key = element("key");
  const look = async () => {
    await new Promise((done) => setTimeout(done, 400));
    const box = (node) => sides.map((side) => node.getBoundingClientRect()[side]);
    const along = (path) => Array.from({ length: 200 }, (_, k) => {
      const at = path.getPointAtLength((path.getTotalLength() * k) / 199);
      const { x, y } = new DOMPoint(at.x, at.y).matrixTransform(path.getScreenCTM());
      return [x, y];
    });
    const strong = all(".trace.scatter").filter((g) => g.__data__[0].trace.meta === "curve");
    report.views.push({
      labels: Object.fromEntries(all(".textpoint").map((node) => [node.textContent, box(node)])),
      markers: all(".scatterlayer .point").map(box),
      curves: strong.flatMap((node) => [...node.querySelectorAll(".js-line")].flatMap(along)),
      legend: all(".legendtext").map((node) => node.textContent),
      key: key.hidden ? [] : [...key.children].map((node) => node.textContent),
      range: plot.layout.yaxis.range,
    });
  };
  await look();
  await Plotly.relayout(plot, { "xaxis.range": [-4, 4], "yaxis.range": [-30, 30] });
  await look();
  element("x").value = "y";
  await element("x").onchange();
  await look();
})()
  .catch((error) => report.errors.push(`${error}`))
  .then(() => (document.body.textContent = `REPORT${JSON.stringify(report)}END`));
</script></body>"""


@pytest.fixture(scope="module")
def computed():
    """Two wells, in each of which the level H = p is a cycle. H = 0 is a loop of the saddle."""
    level = "(y^2/2 - x^2/2 + x^4/4)"
    model = system({"x": "y", "y": f"x - x^3 - y*({level} - p)"}, -0.4, {"x": 1, "y": 0})
    rests = [ct.follow_equilibria(model.with_start(x=x), RANGE) for x in (-1, 1)]
    families = [ct.follow_cycles(rest.point("HB1"), RANGE, max_period=25) for rest in rests]
    return ct.Diagram([*rests, *families])


@pytest.fixture
def wells(computed):
    """A copy to change, with regimes that are given."""
    result = copy.copy(computed)
    result._branches = [copy.copy(branch) for branch in computed.branches]
    rests, cycles = (
        [b.at(p=value)[0] for b in result.branches[k : k + 2]]
        for k, value in ((0, -0.3), (2, -0.1))
    )
    given = [
        ct.Regime(-0.4, -0.25, rests, [0, 1]),
        ct.Regime(-0.25, 0.0, [rests[0], *cycles], [0, 2, 3]),
        *(ct.Regime(lo, lo + 0.05, [], []) for lo in (0.0, 0.05, 0.1, 0.15)),
    ]
    given[2].known = given[3].known = False
    given[4].irregular = band(result, "chaotic", 0.1, 0.15, {0.12: 2}).attractors
    result.asked = []
    result.regimes = lambda: result.asked.append(1) or given
    return result


def band(result, kind, lo, hi, sizes):
    period = 7.0 if kind == "periodic" else math.nan
    seen = [
        Attractor(kind, 0.0, np.array([[-size, -1], [size, 1]]), {"p": p}, result.model, period)
        for p, size in sizes.items()
    ]
    return Band(lo, hi, np.array(list(sizes)), seen)


def axes():
    return Figure(figsize=(6, 4)).subplots()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_mirror_images_are_two_homoclinic_orbits(computed):
    assert [point.label for point in computed.special] == ["HB1", "HB2"]
    assert [(p.label, p.info["branch"]) for p in computed.connections] == [("HOM1", 2), ("HOM2", 3)]
    point = computed.point("HOM2")
    assert point.at == pytest.approx({"p": 0, "x": 0, "y": 0}, abs=1e-7)
    assert point.eigenvalues == pytest.approx([1, -1], abs=1e-6)
    for call in (ct.follow_cycles, ct.switch_branch):
        with pytest.raises(ct.ModelError, match="HOM2"):
            call(point, RANGE)
    # The loops reach to the square root of 2, and are labelled there.
    places = {text.get_text(): text.xy for text in computed.plot(axes()).texts}
    assert places["HOM1"] == pytest.approx((0, -(2**0.5)), abs=1e-6)
    assert places["HOM2"] == pytest.approx((0, 2**0.5), abs=1e-6)


def test_connections_are_in_all_forms_of_the_table(computed, tmp_path):
    computed.save(tmp_path / "wells.nc")
    loaded = ct.load(tmp_path / "wells.nc")
    table = loaded.table()
    assert re.search(r"HOM1 +homoclinic .* end of branch 2", table)
    assert "<td>HOM2</td>" in table._repr_html_()
    assert [row["label"] for row in table.values["special"]] == LABELS
    assert list(table.to_dataframe()["label"]) == LABELS
    assert set(loaded.to_dataframe()["label"]) == {"", *LABELS}
    assert "outside" not in table + json.dumps(table.values) + str(list(loaded.to_dataframe()))
    assert list(loaded.branches[2].table().to_dataframe()["label"]) == ["HOM1"]


@pytest.mark.parametrize(
    ("kind", "labels"),
    [
        ("homoclinic", [("HOM1", 3), ("HOM2", 2)]),
        ("heteroclinic", [("HET1", 3), ("HOM1", 2)]),
        ("saddle-node on the cycle", [("SNIC1", 3), ("HOM1", 2)]),
        ("infinite period", [("HOM1", 2)]),
    ],
)
def test_connections_are_numbered_by_kind_and_rising_parameter(wells, kind, labels):
    first, last = wells.branches[3].ends
    wells.branches[3].ends = first, replace(last, info=last.info | {"type": kind, "limit": -0.01})
    assert [(point.label, point.info["branch"]) for point in wells.connections] == labels
    assert (kind in legend(wells.plot(axes()))) == (kind != "infinite period")


def test_what_is_unknown_is_hatched_along_the_parameter(wells):
    for axis, names in enumerate([{}, {"x": "x", "y": "p"}]):
        ax = wells.plot(axes(), **names)
        (patch,) = ax.patches
        assert patch.get_hatch() and "attractors unknown" in legend(ax)
        assert set(patch.get_xy()[:, axis]) == {0, 0.1}
    assert not wells.plot(axes(), x="x", y="y").patches
    assert len(wells.asked) == 2


def test_a_band_is_filled_between_its_extremes_and_sets_the_limits(wells):
    wells.bands = [
        band(wells, "chaotic", 0.1, 0.2, {0.12: 2, 0.18: 4}),
        band(wells, "periodic", -0.3, -0.3, {-0.3: 3}),
    ]
    ax = wells.plot(axes())
    bar, chaos, _ = ax.patches
    inside = Path(chaos.get_xy()).contains_points([(0.11, 1.9), (0.15, -2.9), (0.15, 3.1), (0, 0)])
    assert inside.tolist() == [True, True, False, False]
    assert set(map(tuple, bar.get_xy())) == {(-0.3, -3), (-0.3, 3)} and bar.get_linewidth() > 2
    assert ax.get_ylim() == pytest.approx((-4.4, 4.4))
    assert {"chaos", "cycles with no branch"} < set(legend(ax))
    box = wells.plot(axes(), x="x", y="y").patches[1].get_xy()
    assert set(map(tuple, box)) == set(itertools.product((-4, 4), (-1, 1)))
    period, interval, _ = wells.plot(axes(), y="period").patches
    assert set(period.get_xy()[:, 1]) == {7} and set(interval.get_xy()[:, 0]) == {0.1, 0.2}


def test_bands_need_no_branch(wells, tmp_path):
    wells._branches, wells.special = [], []
    wells.bands = [band(wells, "quasiperiodic", -0.4, 0.2, {0.0: 2})]
    wells.regimes = lambda: [ct.Regime(-0.4, 0.2, [], [])]
    ax = wells.plot(axes(), strip=True)
    ax.figure.draw_without_rendering()
    assert (ax.get_ylabel(), legend(ax)) == ("x", ["torus"])
    assert "No branches" in wells.table()
    assert list(wells.to_dataframe()) == ["branch", "kind", "label", "p", "x", "y"]
    wells.to_html(tmp_path / "page.html")


def test_the_strip_counts_the_attractors_and_lies_clear_of_the_rest(wells):
    ax = wells.plot(Figure(layout="constrained").subplots(), strip=True)
    ax.figure.draw_without_rendering()
    (strip,) = ax.child_axes
    assert [(tile.get_x(), tile.get_label()) for tile in strip.patches[:-1]] == [
        (-0.4, "2 stable equilibria"),
        (-0.25, "1 stable equilibrium"),
        (-0.25, "2 stable cycles"),
        (0, "attractors unknown"),
        (0.05, "attractors unknown"),
        (0.1, "chaos"),
        (0.15, "none found"),
    ]
    assert set(legend(strip)) == {tile.get_label() for tile in strip.patches[:-1]}
    key, axis = strip.get_legend().get_window_extent(), ax.xaxis.get_tightbbox()
    assert 0 <= key.y0 < key.y1 <= axis.y0 < axis.y1 <= strip.bbox.y0 < strip.bbox.y1 < ax.bbox.y0
    ax.set_xlim(-0.1, 0.1)
    assert strip.get_xlim() == (-0.1, 0.1)


def test_panels_share_their_regimes(wells, tmp_path):
    save_view(wells, tmp_path / "panels.svg", None, ["x", "y"], strip=True)
    assert len(wells.asked) == 1
    assert (tmp_path / "panels.svg").read_text("utf-8").count("none found") == 1


def test_only_a_diagram_along_its_parameter_has_a_strip(computed, tmp_path):
    with pytest.raises(ct.ModelError, match="Only a diagram"):
        computed.branches[0].plot(axes(), strip=True)
    with pytest.raises(ct.ModelError, match="needs p on the horizontal axis"):
        computed.plot(axes(), x="x", strip=True)
    computed.save(file := tmp_path / "wells.nc")
    CliRunner().invoke(app, ["plot", str(file), "--strip", "--out", str(tmp_path / "wells.svg")])
    assert "2 stable cycles" in (tmp_path / "wells.svg").read_text("utf-8")
    plane = ["diagram", "allee", "--vary", "d=0:1", "--vary", "m=0:1", "--strip"]
    assert "Only a diagram" in str(CliRunner().invoke(app, plane).exception)


def keep_x_positive(result):
    for branch in result.branches[::2]:
        branch.outside = np.ones(len(branch), bool)


def test_what_is_outside_is_faint_and_sets_no_limit(wells):
    keep_x_positive(wells)
    ax = wells.plot(axes())
    assert ax.get_ylim() == pytest.approx(np.array([-0.05, 1.05]) * 2**0.5, abs=1e-3)
    for line in ax.lines:
        assert (line.get_color() == FAINT) == (line.get_ydata().max() < 0)
    assert [text.get_text() for text in ax.texts] == ["HB2", "HOM2"]
    assert "outside the bounds" in legend(ax)


def test_a_branch_turns_faint_where_it_leaves_the_bounds(wells):
    branch = wells.branches[1]
    values = branch.samples.points[:, -1]
    branch.outside = values > 0
    (faint,) = (line for line in branch.plot(axes()).lines if line.get_color() == FAINT)
    assert faint.get_xdata()[[0, -1]] == pytest.approx([values[values <= 0].max(), 0.2])
    assert re.search(r"in part +in part +HB2", branch.table())


def test_what_is_outside_is_marked_in_tables_and_columns(wells):
    keep_x_positive(wells)
    table, frame = wells.table(), wells.to_dataframe()
    assert [row[0] for row in table.sections[1].rows if "outside" in row[-1]] == ["HB1", "HOM1"]
    assert [row[-2] for row in table.sections[2].rows] == ["yes", "no", "yes", "no"]
    assert list(table.to_dataframe()["outside"]) == [True, False, True, False]
    assert list(frame["outside"]) == list(frame["branch"] % 2 == 0)


@pytest.mark.parametrize("limits", [None, (-30, 30), (0.95, 1.05)])
@pytest.mark.parametrize("x", ["p", "y"])
def test_labels_cross_no_curve_no_marker_and_no_label(computed, x, limits):
    ax = computed.plot(axes(), x=x, y="x")
    ax.set_ylim(limits)
    ax.figure.draw_without_rendering()
    lo, hi = ax.get_ylim()
    boxes = [text.get_window_extent() for text in ax.texts if lo < text.xy[1] < hi]
    assert boxes and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    for box, line in itertools.product(boxes, ax.lines):
        path = line.get_transform().transform_path(line.get_path())
        if line.get_linestyle() == "None":
            assert not box.padded(line.get_markersize() / 2).count_contains(path.vertices)
        else:
            assert not path.intersects_bbox(box, filled=False)


def test_labels_with_no_room_are_left_out_until_there_is_some():
    ax = Figure(figsize=(1.5, 1)).subplots()
    for k in range(30):
        LabelPlacer.of(ax).add(f"LPC{k}", (0.5, 0.5))
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts if text.get_visible()]
    assert 4 < len(boxes) < 30
    assert all(ax.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    ax.figure.set_size_inches(6, 6)
    ax.figure.draw_without_rendering()
    assert all(text.get_visible() for text in ax.texts)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_shows_the_same_and_keeps_its_labels_clear(wells, tmp_path):
    wells.bands = [band(wells, "chaotic", 0.1, 0.15, {0.12: 2})]
    wells.branches[0].outside = wells.branches[0].samples.points[:, -1] > 0
    wells.to_html(page := tmp_path / "page.html", strip=True)
    report = browser_report(page, READER)
    assert not report["errors"]
    first, _, states = report["views"]
    assert {"chaos", "attractors unknown", "outside the bounds"} < set(first["legend"])
    assert {"2 stable cycles", "chaos", "none found"} < set(first["key"])
    assert first["range"] == pytest.approx([-2.2, 2.2])
    assert "attractors unknown" not in states["legend"] and not states["key"]
    for view in report["views"]:
        assert sorted(view["labels"]) == LABELS
        boxes, curves = np.array(list(view["labels"].values())), np.array(view["curves"])
        solids = np.vstack([boxes, view["markers"]])
        meet = (boxes[:, None, :2] < solids[:, 2:]) & (solids[:, :2] < boxes[:, None, 2:])
        assert meet.all(axis=2).sum() == len(boxes)  # each meets itself
        assert not ((boxes[:, None, :2] < curves) & (curves < boxes[:, None, 2:])).all(axis=2).any()
