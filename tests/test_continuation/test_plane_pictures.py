"""Pictures and pages of planes with cycles and connections, and the portraits of their regions."""

import itertools
import json
import pickle
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import browser_report
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

import continuation as ct
from continuation.plots import diagrams
from continuation.plots.data import Options, PlaneStroke
from continuation.problems.kinds import KINDS
from continuation.results.pens import ORDER, pens_along
from continuation.results.pictures import marker_of
from continuation.results.plane import PlaneDiagram
from continuation.results.tints import oklab, paints_of

# Bautin's normal form, about (1, 2). Its cycles have the radii r with p + q r^2 - r^4 = 0.
GROWTH = "(p + q*((x - 1)^2 + (y - 2)^2) - ((x - 1)^2 + (y - 2)^2)^2)"
RATES = {"x": f"{GROWTH}*(x - 1) - (y - 2)", "y": f"{GROWTH}*(y - 2) + (x - 1)"}
BAUTIN = ct.System.from_equations(RATES, {"p": -0.5, "q": -0.5}, start=[1, 2])
PLANE = {"p": (-1, 1), "q": (-1, 2)}
PLACES = {"1 equilibrium": (-0.7, 0), "1 cycle": (0.5, 0), "1 equilibrium, 1 cycle": (-0.2, 1.6)}
READER = """<script>
const report = { errors: [] };
onerror = (message) => report.errors.push(message);
(async () => {
  const plot = element("diagram"), pause = () => new Promise((done) => setTimeout(done, 400));
  const hover = async (x, y) => {
    const { left, top } = plot.getBoundingClientRect(), { xaxis, yaxis } = plot._fullLayout;
    const at = { bubbles: true, clientX: left + xaxis._offset + xaxis.l2p(x),
                 clientY: top + yaxis._offset + yaxis.l2p(y) };
    for (const _ of [0, 1]) {
      plot.querySelector(".nsewdrag").dispatchEvent(new MouseEvent("mousemove", at));
      await pause();
    }
    return element("region").hidden ? "" : element("region").textContent;
  };
  await pause();
  report.legend = [...plot.querySelectorAll(".legendtext")].map((node) => node.textContent);
  report.tints = plot.data.filter(({ meta }) => meta === "region").map((t) => t.fillcolor);
  report.lines = Object.fromEntries(plot.data.filter(({ meta }) => meta === "curve")
    .map(({ name, line }) => [name, [line.color, line.dash === "solid"]]));
  report.regions = [await hover(-0.7, 0), await hover(0.5, 0), await hover(-0.2, 1.6)];
  report.onCurve = await hover(-0.25, 1);
  report.orbit = [element("orbit").data[0].x, element("orbit").data[0].y];
  report.title = element("orbit").querySelector(".gtitle").textContent;
  [element("x").selectedIndex, element("y").selectedIndex] = [1, 0];
  await draw();
  report.turned = await hover(1.6, -0.2);
})()
  .catch((error) => report.errors.push(`${error}`))
  .then(() => (document.body.textContent = `REPORT${JSON.stringify(report)}END`));
</script></body>"""


@pytest.fixture(scope="module")
def plane():
    return ct.diagram(BAUTIN, PLANE)


@pytest.fixture(autouse=True)
def _closed():
    yield
    pyplot.close("all")


def key_of(ax):
    legend = ax.get_legend()
    pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
    return {text.get_text(): sample for text, sample in pairs if text.get_text()}


def pixels(ax):
    (canvas := FigureCanvasAgg(ax.figure)).draw()
    return np.asarray(canvas.buffer_rgba())[::-1, :, :3]


def curve(kind, l1=(-1.0, -1.0), special=()):
    """As much of a branch as decides its line."""

    class Curve(SimpleNamespace):
        def __len__(self):
            return len(l1)

    return Curve(
        kind=kind,
        l1=np.array(l1),
        has_orbits=kind not in ("LP", "BP", "HB"),
        special=[SimpleNamespace(index=k) for k in special],
        stable_steps=lambda: np.ones(len(l1) - 1, bool),
    )


def region(equilibria, cycles=0, known=True):
    rest = ct.Equilibrium({"x": 1.0, "y": 2.0}, np.array([-1.0]), BAUTIN)
    found = ct.Region({}, [rest] * equilibria, 0.1)
    found.irregular = [ct.Attractor("periodic", 0, np.ones((2, 2)), {}, BAUTIN)] * cycles
    found.has_cycles, found.known = True, known
    return found


def test_the_key_says_what_is_counted_and_has_each_regions_tint(plane):
    key, image = key_of(ax := plane.plot()), pixels(ax)
    curves = ["supercritical Hopf", "subcritical Hopf", "fold of cycles"]
    points = ["Points", "generalised Hopf"]
    assert list(key) == ["Curves", *curves, *points, "Attractors in a region", *PLACES]
    for name, place in PLACES.items():
        column, row = ax.transData.transform(place).astype(int)
        assert to_hex(image[row, column] / 255) == to_hex(key[name].get_facecolor())


@pytest.mark.parametrize("layout", ["own", "constrained", None])
def test_a_key_of_over_twenty_entries_leaves_the_plot_large(plane, layout):
    picture = plane._picture((None, None))
    strokes = [PlaneStroke(np.eye(2), *pens_along(curve(kind))) for kind in ORDER]
    paints = paints_of([region(*counts) for counts in itertools.product(range(4), range(3))])
    picture = picture._replace(strokes=strokes, shading=picture.shading._replace(paints=paints))
    given = None if layout == "own" else Figure((7, 5), layout=layout).subplots()
    pixels(ax := diagrams.draw(picture, given, Options(True, True, resize=given is None)))
    box = ax.get_legend().get_window_extent()
    assert len(key_of(ax)) == 3 + 11 + 1 + 12
    assert ax.figure.bbox.contains(*box.min) and ax.figure.bbox.contains(*box.max)
    assert box.y0 >= ax.bbox.y1
    assert (ax.bbox.size / ax.figure.dpi > (5, 3.4 if given is None else 2.2)).all()


def test_thirty_kinds_of_region_have_thirty_tints_that_differ():
    paints = paints_of([region(*counts) for counts in itertools.product(range(6), range(5))])
    places = oklab(255 * np.array([to_rgb(paint.colour) for paint in paints]))
    assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(places, 2)) > 0.035
    assert paints[0].colour == "#FFFFFF"
    assert places[5, 0] > places[10, 0] > places[15, 0]  # more equilibria are darker


def test_a_region_that_is_not_known_is_hatched_over_the_same_tint(plane):
    plain, unsure = paints_of([region(1), region(1, known=False)])
    assert (plain.colour, plain.hatched, unsure.hatched) == (unsure.colour, False, True)
    regions = pickle.loads(pickle.dumps(plane.regimes()))
    next(own for own in regions if own.description == "1 cycle").known = False
    parts = plane.model, plane.ranges, plane.branches, plane.settings, regions, plane.grid
    image = pixels(ax := PlaneDiagram(*parts).plot())
    for name, place in PLACES.items():
        column, row = ax.transData.transform(place).astype(int)
        assert np.ptp(image[row, column - 8 : column + 8], axis=0).any() == (name == "1 cycle")
    assert key_of(ax)["1 cycle, others unknown"].get_hatch()


def test_no_two_kinds_of_curve_or_of_point_look_alike():
    pens = {kind: pens_along(curve(kind))[0] for kind in ORDER}
    assert len({(pen.colour, pen.dashes) for pen in pens.values()}) == len(ORDER)
    assert pens["SNIC"].layer > pens["LP"].layer and pens["SNIC"].dashes != "-"
    assert pens["HOM"].layer > pens["HB"].layer and pens["HOM"].width < pens["HB"].width
    kinds = [kind for kind in KINDS if kind not in (*ORDER, "BC")]
    points = (SimpleNamespace(kind=kind, label=kind, free="pq") for kind in kinds)
    markers = [marker_of(point, []) for point in points]
    assert len({(marker.shape, marker.hollow) for marker in markers}) == len(kinds)


@pytest.mark.parametrize(
    ("l1", "special", "dashes"),
    [
        ([-1, -1, np.nan, -1, -1], [2], ["-"] * 4),
        ([np.nan, np.nan, 1, 1], [0], ["--"] * 3),
        ([-2, -1, 1e-12, 1, 2], [2], ["-", "-", "--", "--"]),
        ([-1, np.nan, np.nan, 1], [1, 2], ["-", "-", "--"]),
        ([-1, *[np.nan] * 4], [], ["-", ":", ":", ":"]),
    ],
)
def test_a_doubling_is_solid_where_supercritical_whatever_one_point_says(l1, special, dashes):
    pens = pens_along(curve("PD", l1, special))
    assert [pen.dashes for pen in pens] == dashes
    assert not any("degenerate" in pen.name for pen in pens)


def test_a_connection_is_solid_and_joins_its_marked_equilibria():
    rates = {"u": "v", "v": "-c*v - u*(1 - u)*(u - a)"}
    rest, _, excited = ct.find_equilibria(ct.System.from_equations(rates, {"c": 0.3, "a": 0.25}))
    ranges = {"c": (0, 1), "a": (0.2, 0.3)}
    front = ct.follow_connection({"from": excited, "to": rest}, ranges, max_step=0.2)
    line, marks = front.connection(1).plot(x="u").lines
    assert line.get_linestyle() == "-"
    assert marks.get_xydata() == pytest.approx(np.array([[1, 0], [0, 0]]), abs=1e-9)
    assert line.get_xydata()[[0, -1]] == pytest.approx(marks.get_xydata())
    assert "heteroclinic" in key_of(front.plot(x="u", y="v"))


def assert_portraits(result, ax):
    """Each has the exact cycles of its region: the outer one is stable, and an inner one is not."""
    panels = {own.get_title("left"): own for own in ax.figure.axes if own.get_title("left")}
    letters = {text.get_text(): text.xy for text in ax.texts}
    assert len(panels) == len(result.regimes())
    assert len({(own.get_xlim(), own.get_ylim()) for own in panels.values()}) == 1
    for (letter, panel), own in zip(panels.items(), result.regimes(), strict=True):
        assert letters[letter] == (own.at[ax.get_xlabel()], own.at[ax.get_ylabel()])
        squares = np.roots([-1, own.at["q"], own.at["p"]])
        radii = np.sort(squares[(squares.imag == 0) & (squares.real > 0)].real)[::-1] ** 0.5
        black = [line for line in panel.lines if line.get_color() == "black"]
        cycles = {line.get_linestyle(): line.get_xydata() for line in black}
        assert len(black) == len(radii) + 1
        assert cycles["None"] == pytest.approx(np.array([[1, 2]]))
        for dashes, radius in zip(("-", "--"), radii, strict=False):
            assert np.hypot(*(cycles[dashes] - [1, 2]).T) == pytest.approx(radius, rel=1e-4)
            assert panel.get_xlim()[0] < 1 - radius and 2 + radius < panel.get_ylim()[1]


def test_the_portraits_have_each_regions_cycles_in_one_window(plane):
    assert_portraits(plane, plane.plot(portraits=True))


def test_portraits_stay_in_the_place_of_given_axes_after_a_file_and_a_pickle(plane, tmp_path):
    plane.save(tmp_path / "plane.nc")
    again = pickle.loads(pickle.dumps(ct.load(tmp_path / "plane.nc")))
    above, ax = Figure((11, 9), layout="constrained").subplots(2)
    assert again.plot(ax, x="q", portraits={"x": (-2, 4)}) is ax
    assert_portraits(again, ax)
    pixels(ax)
    for panel in ax.figure.axes[2:-1]:
        assert ax.bbox.x1 < panel.bbox.x0 and panel.bbox.y1 < above.bbox.y0
        assert panel.get_xlim() == pytest.approx((-2, 4), abs=0.3)


def test_a_weak_unstable_cycle_is_found_also_where_no_cycle_was_followed():
    weak = {state: rate.replace(GROWTH, f"0.003*{GROWTH}") for state, rate in RATES.items()}
    model = ct.System.from_equations(weak, {"p": -0.2, "q": 1.8}, start=[1, 2])
    result = ct.diagram(model, {"p": (-0.5, -0.1), "q": (1.6, 2)}, cycles=False)
    assert_portraits(result, result.plot(portraits=True))


def test_portraits_are_refused_by_name(plane, allee_diagram, tmp_path):
    parts = plane.ranges, plane.branches, plane.settings
    line = ct.diagram(ct.System.from_equations({"x": "p + q - x"}, {"p": 0, "q": 1}), PLANE)
    path = tmp_path / "function.nc"
    function = ct.System(lambda u, p: -u, BAUTIN.states, BAUTIN.parameters)
    PlaneDiagram(function, plane.ranges, [], plane.settings, [], plane.grid).save(path)
    refused = [
        (line, {}, "planar model.*has 1"),
        (allee_diagram, {}, "two parameters.*only d"),
        (plane.branches[0], {}, "single branch"),
        (plane, {"y": "x"}, "p and q on its axes"),
        (PlaneDiagram(plane.model, *parts, [], plane.grid), {}, "incomplete"),
        (ct.load(path), {}, "needs the equations"),
    ]
    for result, options, message in refused:
        with pytest.raises(ct.ModelError, match=f"portraits.*{message}"):
            result.plot(portraits=True, **options)
    assert not pyplot.get_fignums()


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_agrees_with_the_picture_and_shows_regions_and_orbits(plane, tmp_path):
    plane.to_html(page := tmp_path / "page.html")
    report, key = browser_report(page, READER), key_of(plane.plot())
    assert not report["errors"] and report["legend"] == list(key)
    assert report["tints"] == [to_hex(key[name].get_facecolor()).upper() for name in PLACES]
    assert report["lines"] == {
        name: [key[name].get_color(), key[name].get_linestyle() == "-"] for name in list(key)[1:4]
    }
    said = [text.partition("\n")[0] for text in (*report["regions"], report["turned"])]
    assert said == [f"Attractors: {name}" for name in (*PLACES, "1 equilibrium, 1 cycle")]
    q = float(report["title"].rpartition("q = ")[2])
    assert not report["onCurve"] and q == pytest.approx(1, abs=0.05)
    radii = np.hypot(*(np.transpose(report["orbit"]) - [1, 2]).T)
    assert 50 < len(radii) < 120 and radii == pytest.approx((q / 2) ** 0.5, abs=0.003)


def test_the_command_and_a_study_draw_portraits_and_pass_on_no_cycles(run, plane):
    plane.save("plane.nc")
    for name in ("plane.csv", "plane.html", "plain.svg"):
        assert run(f"plot plane.nc --out {name}")[0] == 0
    assert "LPC" in Path("plane.csv").read_text()
    assert "Attractors in a region" in Path("plain.svg").read_text()
    model = '[equations]\nx = "p - x"\ny = "q - 2*y"\n[parameters]\np = 1\nq = 1\n'
    Path("node.toml").write_text(model)
    vary = "node.toml --vary p=1:2 --vary q=1:2"
    assert run(f"diagram {vary} --no-cycles --portraits --out node.svg")[0] == 0
    text = Path("node.svg").read_text()
    assert "stable node" in text and "1 stable" in text
    for line, message in {
        f"diagram {vary} --portraits": "--out",
        f"diagram {vary} --portraits --out a.html": "needs a picture",
        "diagram lorenz --vary rho=1:30 --vary sigma=5:20 --portraits --out a": "planar",
    }.items():
        status, _, errors = run(line)
        assert status == 2 and message in errors
    assert not Path("a.nc").exists()
    step = {"name": "a", "vary": {"p": [1, 2], "q": [1, 2]}, "cycles": False}
    plot = {"out": "a.svg", "portraits": True}
    Path("study.json").write_text(json.dumps({"model": "node.toml", "diagram": step, "plot": plot}))
    assert not ct.run_study("study.json")["a"].regimes()[0].has_cycles
    assert "stable node" in Path("study_results/a.svg").read_text()


def test_a_model_with_a_conserved_sum_counts_as_planar():
    sir = ct.model("sir")
    ranges = {name: (value / 2, 2 * value) for name, value in list(sir.parameters.items())[:2]}
    ax = ct.diagram(sir, ranges, cycles=False).plot(portraits=True)
    panel = ax.figure.axes[1]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("S", "I")
