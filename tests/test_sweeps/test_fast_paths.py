"""The batch and the vector loop do a sweep's work. The serial code would hide it if they failed."""

import numpy as np
import pytest
from helpers import allee_hopf, system

import continuation as ct
from continuation.engine import compiling
from continuation.sweeps import lanes, serial

ALLEE, D = ct.model("allee"), {"d": (0.02, 0.45)}
GRID = {"m": np.linspace(0.05, 0.5, 5), "k": np.linspace(0.85, 1.7, 6)}
HOPF = allee_hopf(*np.meshgrid(*GRID.values(), indexing="ij"))
WIDTHS = np.linspace(0.3, 0.8, 9)


@pytest.fixture
def vectorized(monkeypatch):
    """Forbids the serial code, and collects whether each call of the lanes was the vector loop."""
    seen, run = set(), lanes.Lanes.run

    def spy(self, *arguments):
        seen.add(self.vectorized)
        return run(self, *arguments)

    monkeypatch.setattr(lanes.Lanes, "run", spy)
    monkeypatch.setattr(serial, "follow_serially", lambda *_: pytest.fail("A cell left its batch."))
    return seen


def test_hopf_points_and_branch_points_come_from_the_vector_loop(vectorized):
    result = ct.sweep(ALLEE, D, GRID)
    np.testing.assert_allclose(result.location("HB1"), HOPF, rtol=1e-11)
    assert not result.data["delicate"].any()
    assert vectorized == {True}


def test_so_do_folds_and_closed_branches(vectorized):
    result = ct.sweep(system("a^2 - x^2 - p^2", 0, 0.5, {"a": 0.5}), {"p": (-1, 1)}, {"a": WIDTHS})
    np.testing.assert_allclose(np.sort(result.data["special_parameter"]), np.outer(WIDTHS, [-1, 1]))
    assert (result.data["end_reason"] == "closed").all()
    assert vectorized == {True}


def test_an_untried_release_of_jax_is_named_once_and_gets_the_plain_batch(vectorized, monkeypatch):
    monkeypatch.setattr(compiling, "VECTOR_RELEASES", ((0, 1), (0, 2)))
    compiling.report_slow_path.cache_clear()
    with pytest.warns(ct.ContinuationWarning, match="vector loop") as caught:
        results = [ct.sweep(ALLEE, D, GRID) for _ in range(2)]
    assert len(caught) == 1
    np.testing.assert_allclose(results[1].location("HB1"), HOPF, rtol=1e-11)
    assert vectorized == {False}


def test_so_is_a_release_that_cannot_compile_the_vector_loop(vectorized, monkeypatch):
    monkeypatch.setitem(compiling.VECTOR_OPTIONS, "xla_no_such_option", 1)
    compiling.report_slow_path.cache_clear()
    with pytest.warns(ct.ContinuationWarning, match="does not compile a sweep's vector loop"):
        result = ct.sweep(system("p + a - x^2", 0, 1, {"a": 0.5}), {"p": (-1, 1)}, {"a": WIDTHS})
    np.testing.assert_allclose(result.location("LP1"), -WIDTHS)
    assert vectorized == {False}
