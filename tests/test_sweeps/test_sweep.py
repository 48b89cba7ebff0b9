"""A sweep finds in each cell what closed forms, and one branch at a time, give there."""

import os
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import allee_hopf, oscillators, system
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from scipy.stats import qmc

import continuation as ct
from continuation.problems.equilibria.conserved import curve_for
from continuation.sweeps.jax_lanes import JaxLanes
from systems.arrays import numerics

ALLEE, D = ct.model("allee"), {"d": (0.02, 0.45)}
GRID = {"m": np.linspace(0.05, 0.5, 7), "k": np.linspace(0.8, 3, 12)}


@pytest.fixture(scope="module")
def grid():
    return ct.sweep(ALLEE, D, over=GRID)


def test_every_cell_has_the_closed_forms(grid):
    m, k = np.meshgrid(*GRID.values(), indexing="ij")
    np.testing.assert_allclose(grid.location("HB1"), allee_hopf(m, k), rtol=1e-11)
    invasion = 0.7 * k / (1 + k)
    np.testing.assert_allclose(
        grid.location("BP1"), np.where(invasion < 0.45 + 1e-12, invasion, np.nan), rtol=1e-11
    )
    assert grid.location("HB1").dims == ("m", "k")
    assert set(grid.data["end_reason"].values.ravel()) == {"range", "domain"}


def test_a_cell_is_a_branch(grid):
    branch = grid.sel(m=0.05, k=1.0)
    assert [(p.label, p.info["type"]) for p in branch.special] == [
        ("HB1", "supercritical"),
        ("BP1", "transcritical"),
    ]
    x, d = grid["x"].sel(m=0.05, k=0.8), grid["d"].sel(m=0.05, k=0.8)
    np.testing.assert_allclose(x, d / (0.7 - d), rtol=1e-10)


def assert_as_one_by_one(result, model, ranges, cells):
    (name,) = ranges
    for row, changes in zip(result.to_dataframe().to_dict("records"), cells, strict=True):
        branch = ct.follow_equilibria(model.with_parameters(**changes), ranges)
        found = [(row[key], row[f"{key}_type"]) for key in result.labels if row[f"{key}_type"]]
        assert sorted(found) == [
            (pytest.approx(value, rel=1e-9), kind)
            for value, kind in sorted((p.at[name], p.info["type"]) for p in branch.special)
        ]
        assert [row["first_end"], row["last_end"]] == [end.reason for end in branch.ends]


def test_samples_agree_with_one_branch_at_a_time():
    model, ranges = ct.model("fear_defence"), {"d2": (0.05, 0.6)}
    draws = qmc.scale(qmc.LatinHypercube(2, seed=1).random(12), [0.01, 0.3], [0.13, 0.8])
    table = pd.DataFrame(draws, columns=["alpha", "beta"])
    result = ct.sweep(model, ranges, samples=table, keep="special")
    assert_as_one_by_one(result, model, ranges, table.to_dict("records"))
    assert result.location("LP1").dims == ("sample",)


@pytest.mark.parametrize("device", [None, jax.devices("cpu")], ids=["CPU path", "GPU path"])
def test_a_label_stays_with_its_point_when_another_leaves_the_range(device):
    rates = ("p - q", 1), ("p - 0.5", 2), (-1, 3)
    model = system(oscillators(*rates), -0.9, 0, {"q": 0})
    q = np.linspace(-1.45, 1.45, 30)
    result = ct.sweep(model, {"p": (-1, 1)}, over={"q": q}, keep="special", device=device)
    assert list(result.labels) == ["HB1", "HB2"]
    np.testing.assert_allclose(result.location("HB1"), np.where(abs(q) < 1, q, np.nan), atol=1e-11)
    np.testing.assert_allclose(result.location("HB2"), 0.5, atol=1e-11)
    np.testing.assert_allclose(result.location("HB2", "omega"), 2)


WAVES = system("sin(x - q - q^2/10) + 0.5*p", 0, 0, {"q": 0})


@settings(max_examples=20)
@given(st.lists(st.floats(-40, 40), min_size=1, max_size=5, unique=True))
def test_the_start_is_continued_and_never_lands_on_another_branch(shifts):
    result = ct.sweep(WAVES, {"p": (-1, 1)}, over={"q": shifts})
    q = np.array(shifts)[:, None]
    expected = q + q**2 / 10 - np.arcsin(result["p"].values / 2)
    np.testing.assert_allclose(result["x"], expected, atol=1e-9)


def test_a_failed_cell_says_why_and_spoils_no_other():
    model = system("p - x^2 + sqrt(q)", 1, 1, {"q": 0.25})
    with pytest.warns(ct.ContinuationWarning, match="1 of 3 cells failed"):
        result = ct.sweep(model, {"p": (-2, 2)}, over={"q": [0.04, -1, 1]})
    np.testing.assert_allclose(result.location("LP1"), [-0.2, np.nan, -1])
    assert result.data["end_reason"].values[1, 0] == "failed"
    assert result.notes()[0][0] == {"q": -1}


def test_an_axis_named_like_a_dimension_gets_an_underscore():
    model = system("p - (x - point)^2 + point", 1, 1, {"point": 0.0})
    result = ct.sweep(model, {"p": (-2, 2)}, over={"point": [0, 0.5]}, keep="special")
    np.testing.assert_allclose(result.location("LP1").sel(point_=0.5), -0.5)


ON_DEVICES = """
import sys, jax, numpy as np, continuation as ct
assert len(jax.devices()) == 3
over = {"m": np.linspace(0.05, 0.5, 7), "k": np.linspace(0.8, 3, 12)}
ct.sweep(ct.model("allee"), {"d": (0.02, 0.45)}, over, keep="special", device=jax.devices(),
         out=sys.argv[1])
"""


def test_the_gpu_path_gives_the_same_on_several_cpu_devices(grid, tmp_path):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    command = [sys.executable, "-c", ON_DEVICES, tmp_path / "three.nc"]
    subprocess.run(command, env=environment, check=True)
    for name, values in ct.load(tmp_path / "three.nc").data.data_vars.items():
        xr.testing.assert_allclose(values, grid.data[name], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("model", [ALLEE, system(oscillators(*[("d", 1)] * 3), 0, 0, {"d": 0.3})])
def test_the_gpu_path_lowers_for_cuda_and_calls_no_library(model):
    @numerics
    def lowered():
        devices = tuple(jax.devices("cpu"))
        lanes = JaxLanes(curve_for(model, "d", D["d"]), True, devices, 8 * len(devices))
        return jax.export.export(lanes.sharded(devices), platforms=["cuda"])(*lanes.shapes())

    text = lowered().mlir_module()
    assert "stablehlo.while" in text
    assert not [word for word in ("callback", "lapack", "cusolver", "cublas") if word in text]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"over": {"mm": [1]}}, "Did you mean 'm'"),
        ({"over": {"m": []}}, "empty"),
        ({"over": {"m": [0.1, np.nan]}}, "index 1 is NaN"),
        ({"over": {"x": [1]}}, "is a state"),
        ({"over": {"d": [0.1]}}, "d"),
        ({"samples": {"m": [1, 2], "k": [1]}}, "length"),
        ({}, "either a grid"),
        ({"over": {"m": [1]}, "keep": "some"}, "keep"),
        ({"over": {"m": [1]}, "device": "gpu"}, "no GPU"),
        ({"over": {"m": [1]}, "client": "tcp"}, "Client"),
        ({"over": dict.fromkeys("mka", np.ones(10**4))}, "1,000,000,000,000 cells.*out=.*special"),
    ],
)
def test_bad_input_is_named(options, message):
    if options.get("device") and jax.default_backend() == "gpu":
        pytest.skip("this machine has a GPU")
    with pytest.raises(ct.ModelError, match=message):
        ct.sweep(ALLEE, D, **options)


def test_thresholds_are_drawn_as_a_map_or_as_curves(grid):
    mesh = grid.plot().collections[-1].get_array()
    np.testing.assert_allclose(mesh.T, grid.location("HB1"))
    line = grid.plot(x="m", at={"k": 1.0}).lines[0]
    np.testing.assert_allclose(line.get_ydata(), allee_hopf(line.get_xdata(), 1.0))
    pyplot.close("all")


def test_a_map_without_a_legend_still_has_a_key_to_its_grey_cells():
    # Over d from 0.02 to 0.45, the branch point at d = 0.7 k / (1 + k) is missing for k = 3.
    result = ct.sweep(ct.model("allee"), {"d": (0.02, 0.45)}, {"m": [0.1, 0.2], "k": [1, 3]})
    ax = result.plot(label="BP1", legend=False)
    assert ax.get_legend() is None
    assert [text.get_text() for text in ax.figure.axes[1].get_legend().get_texts()] == ["no BP1"]
    pyplot.close("all")


def test_stability_map_of_a_cusp_follows_the_discriminant():
    model = system("p + q*x - x^3", 0, 0, {"q": 0})
    over = {"p": np.linspace(-1, 1, 40), "q": np.linspace(-0.5, 2, 7)}
    counts = ct.stability_map(model, over)
    three = 4 * over["q"] ** 3 > 27 * over["p"][:, None] ** 2
    np.testing.assert_array_equal(counts["equilibria"], 1 + 2 * three)
    np.testing.assert_array_equal(counts["stable"], 1 + three)
    legend = ct.plot_stability_map(counts).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["1 stable of 1", "2 stable of 3"]
    pyplot.close("all")
    with pytest.raises(ct.ModelError, match="two parameters"):
        ct.stability_map(model, {"p": [0, 1]})


def test_a_step_that_would_land_beside_a_branch_point_does_not_hide_it():
    m, k = 0.23210702341137124, 1.1061061061061062
    near = {"m": m * (1 + 1e-9 * np.arange(-20, 21)), "k": [k]}
    result = ct.sweep(ALLEE, D, over=near, keep="special")
    np.testing.assert_allclose(result.location("BP1"), 0.7 * k / (1 + k), rtol=1e-11)


@pytest.mark.parametrize("count", [37, 100, 1500])
def test_a_start_continued_into_an_invasion_threshold_does_not_go_on_along_the_face(count):
    e = np.linspace(0.2, 3, count)
    result = ct.sweep(ct.model("stage_structured"), {"a": (0.9, 3)}, {"e": e}, keep="special")
    assert result.labels == ("BP1",) and (result.data["start_state"][:, 2] > 0).all()
    np.testing.assert_allclose(result.location("BP1"), 0.8 + 0.7 * e, rtol=1e-10)


def test_a_start_is_continued_through_a_branch_point_and_round_a_corner():
    q = np.linspace(-1, 1, 40)
    crossing = system("(x - p - q)*(x - p + 2*q)", 0.3, 1.3, {"q": 1})
    starts = ct.sweep(crossing, {"p": (0, 1)}, {"q": q}).data["start_state"][:, 0]
    np.testing.assert_allclose(starts, 0.3 + q, atol=1e-10)
    bent = system("p + q - x - 0.8*abs(x)", 0.3, 1, {"q": 1})
    starts = ct.sweep(bent, {"p": (0, 1)}, {"q": q}).data["start_state"][:, 0]
    np.testing.assert_allclose(starts + 0.8 * np.abs(starts), 0.3 + q, atol=1e-10)
