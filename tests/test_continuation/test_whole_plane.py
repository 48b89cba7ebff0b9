"""Planes with their cycles and connections, against closed forms."""

import signal
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import continuation as ct
from continuation.diagrams import plane_cycles
from continuation.diagrams.filling import smoothly_filled

PLANE = {"p": (-1, 1), "q": (-1, 2)}
STORED = Path(__file__).parents[1] / "data" / "plane_format_5.nc"


def rotor(growth):
    equations = {"x": "g*x - y", "y": "g*y + x"}
    definitions = {"s": "x^2 + y^2", "g": growth}
    return ct.System.from_equations(equations, {"p": -0.5, "q": 0.5}, definitions=definitions)


BAUTIN = rotor("p + q*s - s^2")


@pytest.fixture(scope="module")
def bautin():
    return ct.diagram(BAUTIN, PLANE)


def test_the_regions_have_their_attractors_and_their_areas(bautin):
    """The folds lie on p = -q^2 / 4, and enclose the area 2/3 with the Hopf line."""
    assert [curve.kind for curve in bautin.branches] == ["HB", "LPC"]
    shares = {region.description: region.share for region in bautin.regimes()}
    expected = {"1 cycle": 1 / 2, "1 equilibrium": 7 / 18, "1 equilibrium, 1 cycle": 1 / 9}
    assert {text.replace(" (x = y = 0)", ""): share for text, share in shares.items()} == (
        pytest.approx(expected, abs=0.005)
    )
    for region in bautin.regimes():
        p, q = region.at.values()
        assert region.known
        assert {trial.fate for trial in region.trials} <= {"equilibrium", "cycle"}
        assert region.trials
        for cycle in (found for found in region.attractors if isinstance(found, ct.Cycle)):
            assert cycle.maximum["x"] ** 2 == pytest.approx((q + (q * q + 4 * p) ** 0.5) / 2)


def test_without_cycles_the_same_curves_come_with_the_same_labels(bautin):
    plain = ct.diagram(BAUTIN, PLANE, cycles=False)
    assert len(plain.branches) == 1
    xr.testing.assert_identical(plain.branches[0].data, bautin.branches[0].data)
    assert [point.label for point in bautin.special] == ["GH1"]
    assert {region.description for region in plain.regimes()} == {
        "none stable",
        "1 stable (x = y = 0)",
    }


@pytest.fixture(scope="module")
def pendulum():
    return ct.load(STORED)


def test_new_curves_have_what_a_curve_of_equilibria_has(bautin, pendulum):
    assert [curve.kind for curve in pendulum.branches[-2:]] in (["HOM", "SNIC"], ["SNIC", "HOM"])
    for curve in (*bautin.branches, *pendulum.branches):
        assert len(curve.omega) == len(curve.l1) == len(curve.eigenvalues) == len(curve["stable"])
        states = curve["x"].values
        for found in curve.at(x=(states[1] + states[2]) / 2) if np.ptp(states) > 1e-6 else ():
            assert found.at["x"] == pytest.approx((states[1] + states[2]) / 2, abs=1e-8)
            assert found.kind and len(found.eigenvalues) == 2 and not found.stable
        for point in curve.special:
            assert {"type", "multiplicity", "residual", "error", "curve"} <= point.info.keys()
            assert point.model.parameters.items() <= point.at.items()


def test_a_saved_plane_has_its_cycles(bautin, tmp_path):
    bautin.save(tmp_path / "plane.nc")
    loaded = ct.load(tmp_path / "plane.nc")
    assert loaded.table() == bautin.table()
    xr.testing.assert_identical(loaded.data.to_dataset(), bautin.data.to_dataset())
    cycle = loaded.regimes()[0].attractors[0]
    (other,) = ct.follow_cycles(cycle, {"p": (0, 1)}).at(p=1)
    q = cycle.at["q"]
    assert other.maximum["x"] ** 2 == pytest.approx((q + (q * q + 4) ** 0.5) / 2)


def test_an_island_of_cycles_that_no_equilibrium_leads_to_is_found():
    """The two cycles s = 1 +- sqrt(0.16 - p^2 - q^2) live in a disc."""
    result = ct.diagram(rotor("0.16 - p^2 - q^2 - (s - 1)^2"), {"p": (-1, 1), "q": (-1, 1)})
    (ring,) = result.branches
    assert (ring.kind, ring.ends[0].reason, ring.special) == ("LPC", "closed", [])
    np.testing.assert_allclose(np.hypot(ring["p"], ring["q"]), 0.4, atol=1e-9)
    assert [len(region.attractors) for region in result.regimes()] == [1, 2]
    assert result.regimes()[1].share == pytest.approx(0.04 * np.pi, abs=0.005)


def test_a_curve_that_fails_gives_a_warning_and_the_rest_stands(monkeypatch):
    def refuse(*arguments):
        raise ct.ConvergenceError("It would not start.")

    monkeypatch.setattr(plane_cycles, "curve_through", refuse)
    with pytest.warns(ct.ContinuationWarning) as caught:
        result = ct.diagram(BAUTIN, PLANE)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "lacks the folds of cycles from the GH at" in messages
    assert "change across no curve" in messages
    assert [curve.kind for curve in result.branches] == ["HB"]
    assert sorted(len(region.attractors) for region in result.regimes()) == [1, 1, 2]


def test_ctrl_c_in_a_slice_keeps_the_curves_of_cycles(monkeypatch):
    monkeypatch.setattr(
        plane_cycles, "with_cycles", lambda *arguments: signal.raise_signal(signal.SIGINT)
    )
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt) as caught:
        ct.diagram(BAUTIN, PLANE)
    signal.signal(signal.SIGINT, earlier)
    part = caught.value.partial
    assert (part.incomplete, part.regimes()) == (True, [])
    assert [curve.kind for curve in part.branches] == ["HB", "LPC"]


def test_a_border_between_slices_is_drawn_smoothly():
    x, y = np.indices((300, 300))
    truth, known = (y > 80 + (x / 25) ** 2).astype(int), np.full((300, 300), -1)
    known[3::59] = truth[3::59]
    assert (smoothly_filled(known) != truth).mean() < 0.01
