"""Sweeps and counts of the fixed points of maps."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from helpers import POSITIVE, system

import continuation as ct

B = np.array([-0.4, 0.1, 0.3, 0.6])
HENON = system({"x": "1 - p*x^2 + y", "y": "b*x"}, 0.2, [1, 0.3], {"b": 0.3}, discrete=True)


def rotation(others=(), angle=1.0):
    """z -> exp(i t) z (1 + p - t/4 + c |z|^2), and further states that decay."""
    gain = "(1 + p - t/4 + c*(x^2 + y^2))"
    rates = {"x": f"{gain}*(x*cos(t) - y*sin(t))", "y": f"{gain}*(x*sin(t) + y*cos(t))"}
    rates |= {f"z{k}": f"{factor}*z{k} + x^2" for k, factor in enumerate(others)}
    return system(rates, -0.2, 0, {"t": angle, "c": -1}, discrete=True)


def test_henons_fold_and_doubling_need_no_serial_cell(loops, formulas):
    result = ct.sweep(HENON.with_domain(x=(-20, 20)), {"p": (-1, 2)}, {"b": B})
    assert sorted(result.labels) == ["LP1", "PD1"]
    np.testing.assert_allclose(result.location("LP1"), -((1 - B) ** 2) / 4, rtol=1e-11)
    np.testing.assert_allclose(result.location("PD1"), 3 * (1 - B) ** 2 / 4, rtol=1e-11)
    assert set(result.to_dataframe()["PD1_type"]) == {"supercritical"}
    assert {name for name, _ in loops} == {"NativeLanes"}


def test_a_doubling_has_the_coefficient_of_its_cubic(loops, formulas):
    model = system("p*x + a*x^2 + c*x^3", 0, 0, {"a": 0.5, "c": 1}, discrete=True)
    c = np.array([-2, -0.6, 1])
    result = ct.sweep(model, {"p": (-2, 2)}, {"c": c})
    np.testing.assert_allclose(result.location("PD1", "coefficient"), -(0.25 + c), rtol=1e-10)
    np.testing.assert_allclose(result.location("BP1"), 1, rtol=1e-11)
    table = result.to_dataframe()
    assert list(table["PD1_type"]) == ["subcritical", "subcritical", "supercritical"]
    assert set(table["BP1_type"]) == {"transcritical"}
    assert "PD1_coefficient" in table and "PD1_angle" not in table
    p, stable = (result[name].sel(c=1).values for name in ("p", "stable"))
    clear = np.abs(np.abs(p) - 1) > 1e-9
    np.testing.assert_array_equal(stable[clear], np.abs(p[clear]) < 1)


def check_rotation(result, t, c):
    t, c = np.meshgrid(t, c, indexing="ij")
    assert result.labels == ("NS1",)
    np.testing.assert_allclose(result.location("NS1"), t / 4, rtol=1e-10)
    np.testing.assert_allclose(result.location("NS1", "angle"), t, rtol=1e-10)
    # The eigenvector has length 1, so x + i y is sqrt(2) z.
    np.testing.assert_allclose(result.location("NS1", "coefficient"), 2 * c, rtol=1e-9)
    np.testing.assert_array_equal(result.data["special_type"][..., 0] == "subcritical", c > 0)


def test_random_rotations_give_their_angles_and_coefficients(loops, formulas):
    rng = np.random.default_rng(0)
    t, c = rng.uniform(0.05, 3.1, 12), rng.uniform(-2, 2, 5)
    check_rotation(ct.sweep(rotation(), {"p": (-0.2, 1)}, {"t": t, "c": c}), t, c)


def test_so_do_those_among_more_than_four_states(loops):
    t, c = [0.3, 1.2, 2.8], [-1.0, 0.5]
    model = rotation(others=(0.5, -0.7, 0))
    check_rotation(ct.sweep(model, {"p": (-0.2, 1)}, {"t": t, "c": c}), t, c)


def test_jax_lanes_judge_by_the_size_of_a_complex_multiplier(loops):
    def turn(u, p):
        z = (u[0] + 1j * u[1]) * jnp.exp(1j * p["t"])
        z = z * (1 + p["p"] - p["t"] / 4 + p["c"] * (u[0] ** 2 + u[1] ** 2))
        image = jnp.concatenate([jnp.stack([z.real, z.imag]), u[2:] / 2])
        return jax.lax.cond(u[0] < 99, lambda: image, lambda: u)

    values = {"p": -0.2, "t": 1, "c": -1}
    model = ct.System(turn, list("xyzvw"), values, start=[0] * 5, discrete=True)
    t, c = [0.3, 2.8], [-1.0]
    check_rotation(ct.sweep(model, {"p": (-0.2, 1)}, {"t": t, "c": c}), t, c)
    assert {name for name, _ in loops} == {"JaxLanes"}


def test_a_strong_resonance_goes_to_the_serial_code_and_keeps_its_label():
    t = [1.5, np.pi / 2, 1.6, 2 * np.pi / 3]
    result = ct.sweep(rotation(), {"p": (-0.2, 1)}, {"t": t})
    assert result.data["delicate"].values.tolist() == [False, True, False, True]
    assert list(result.to_dataframe()["NS1_type"]) == ["supercritical", "degenerate"] * 2
    np.testing.assert_allclose(result.location("NS1", "angle"), t, rtol=1e-10)


def test_two_doublings_at_once_are_no_neimark_sacker_point():
    rates = {"x": "-p*x + x^3", "y": "-p*a*y + y^3"}
    model = system(rates, 0.5, 0, {"a": 1}, discrete=True)
    result = ct.sweep(model, {"p": (0.2, 1.5)}, {"a": [0.5, 1]})
    assert result.labels == ("PD1",)
    assert list(result.to_dataframe()["PD1_type"]) == ["supercritical", "degenerate"]
    np.testing.assert_allclose(result.location("PD1"), 1, rtol=1e-11)


CIRCLE = system("x + p - k*sin(x)", 6.3, 0, {"k": 0.5}, periodic={"x": 2 * np.pi}, discrete=True)
SIS = system(
    {"s": "s - p*s*i + g*i", "i": "i + p*s*i - g*i"},
    1,
    [0.5, 1.5],
    {"g": 0.5},
    totals={"n": "s + i"},
    domain=dict.fromkeys("si", POSITIVE),
    discrete=True,
)


def test_a_tongue_in_which_the_angle_gains_a_turn_is_as_wide_as_the_coupling(loops):
    k = np.array([0.3, 0.6, 0.9])
    result = ct.sweep(CIRCLE, {"p": (6.2, 8)}, {"k": k})
    np.testing.assert_allclose(result.location("LP1"), 2 * np.pi + k, rtol=1e-11)


def test_a_conserved_total_is_no_multiplier(loops):
    n = np.array([1.5, 2, 3])
    result = ct.sweep(SIS, {"p": (0.5, 2)}, {"n": n})
    assert result.labels == ("PD1",)
    np.testing.assert_allclose(result.location("PD1"), 2.5 / n, rtol=1e-11)


def test_a_streamed_sweep_loads_as_a_maps_and_is_not_resumed_as_a_flows(tmp_path):
    asked = {"p": (-0.2, 1)}, {"t": [0.5, 2.5], "c": [-1.0, 1.0]}
    result = ct.sweep(rotation(), *asked, out=tmp_path / "streamed.nc")
    result.save(tmp_path / "saved.nc")
    for name in ("streamed.nc", "saved.nc"):
        loaded = ct.load(tmp_path / name)
        check_rotation(loaded, *asked[1].values())
        xr.testing.assert_equal(loaded.data, result.data)
    assert "special_angle" in loaded.data and "special_omega" not in loaded.data
    assert loaded.sel(t=2.5, c=1).point("NS1").info["angle"] == pytest.approx(2.5)
    (entry,) = loaded.plot(at={"c": 1}, y="angle").get_legend().get_texts()
    assert entry.get_text() == "NS1 subcritical"
    with pytest.raises(ct.ModelError, match="omega"):
        loaded.location("NS1", "omega")
    model = rotation()
    flow = ct.System.from_equations(dict(model.text.rates), model.parameters, start=model.start)
    with pytest.raises(ct.ModelError, match="different model"):
        ct.sweep(flow, *asked, out=tmp_path / "streamed.nc")


def test_a_file_without_its_function_still_gives_a_cells_points(tmp_path):
    model = ct.System(
        lambda u, p: -p["p"] * u + p["c"] * u**3, ["x"], {"p": 0, "c": 1}, start=[0], discrete=True
    )
    ct.sweep(model, {"p": (0, 2)}, {"c": [1, 3]}).save(tmp_path / "sweep.nc")
    info = ct.load(tmp_path / "sweep.nc").sel(c=3).point("PD1").info
    assert (info["period"], info["coefficient"]) == (1, pytest.approx(-3))


def test_henons_fixed_points_are_counted_by_their_multipliers():
    p = np.linspace(-0.93, 1.9, 15)
    counts = ct.stability_map(HENON, {"p": p, "b": B})
    a, square = p[:, None], (1 - B) ** 2
    np.testing.assert_array_equal(counts["equilibria"], 2 * (a > -square / 4))
    np.testing.assert_array_equal(counts["stable"], (a > -square / 4) & (a < 3 * square / 4))


def test_counts_with_an_angle_a_total_and_many_states():
    k, p = np.array([0.5, 2.5]), 2 * np.pi + np.array([-2, -1, 0.2, 1.7])
    counts = ct.stability_map(CIRCLE, {"k": k, "p": p})
    pull = k[:, None] ** 2 - (p - 2 * np.pi) ** 2
    np.testing.assert_array_equal(counts["equilibria"], 2 * (pull > 0))
    np.testing.assert_array_equal(counts["stable"], (pull > 0) & (pull < 4))

    counts = ct.stability_map(SIS, {"p": [0.1, 0.6, 1.1, 1.6], "n": [1, 2]})
    growth = np.outer([0.1, 0.6, 1.1, 1.6], [1, 2]) - 0.5
    np.testing.assert_array_equal(counts["equilibria"], 1 + (growth > 0))
    np.testing.assert_array_equal(counts["stable"], growth < 2)

    p, t = np.array([-0.1, 0.2, 0.4, 0.8]), np.array([1.0, 2.5])
    counts = ct.stability_map(rotation(others=(0.5, -0.7, 0)), {"p": p, "t": t})
    np.testing.assert_array_equal(counts["stable"], p[:, None] < t / 4)


def test_the_fixed_points_of_a_function_have_its_multipliers():
    def logistic(u, p):
        return p["r"] * u * (1 - u)

    for r, kinds in ((2.8, ["unstable", "stable"]), (3.2, ["unstable"] * 2)):
        found = ct.find_equilibria(ct.System(logistic, ["x"], {"r": r}, discrete=True))
        np.testing.assert_allclose([point.eigenvalues[0] for point in found], [r, 2 - r])
        assert [point.kind for point in found] == [f"{kind} node" for kind in kinds]
