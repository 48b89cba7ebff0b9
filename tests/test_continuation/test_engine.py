"""The engine by itself, on a curve that is no branch of equilibria."""

import jax.numpy as jnp
import numpy as np
import pytest

import continuation as ct
from continuation.engine.defining_system import Curve, Reading
from continuation.engine.driver import Walker
from continuation.engine.kernel import kernel_for
from continuation.engine.path import join
from continuation.engine.state import Limits
from systems.arrays import numerics

COMPILED = {}


class Ellipse(Curve):
    """x^2 + (y / b)^2 = 1. The monitor is x - 0.6, and the frame counts the points."""

    size, parity, frame, key, elementary = 2, np.ones(1), np.zeros(1), "ellipse", True

    def __init__(self, b):
        self.data = np.array([b])

    @property
    def compiled(self):
        return COMPILED

    def linearize(self, point, frame, data):
        weights = jnp.array([1, data[0] ** -2])
        return (weights * point**2).sum(keepdims=True) - 1, (2 * weights * point)[None]

    def read(self, point, jacobian, tangent, data):
        return Reading(point[:1] - 0.6, np.ones(1, bool), np.zeros(0))

    def adapt(self, point, jacobian, frame, data):
        return frame + 1


@pytest.mark.parametrize("b", [1.0, 0.01])
@numerics
def test_a_new_curve_needs_only_its_own_class(b):
    one, zero, far = np.ones(2), np.zeros(2), np.full(2, np.inf)
    limits = Limits(
        lower=-far,
        upper=far,
        period=zero,
        is_parameter=one,
        home=zero,
        heading=zero,
        far=far,
        anchor=zero,
        typical=one,
        least=one,
        most=one,
        noise=np.zeros(1),
        max_step=0.05,
    )
    walker = Walker(Ellipse(b), 1000)
    leg = walker.start(np.array([0, b]), np.array([1.0, 0]), one, 1e-5, limits)
    path = join(walker, leg, None)
    assert leg.reason == "closed"
    assert walker.unpack(leg.rows).frame[-1] == len(leg.rows)
    assert np.allclose(np.hypot(path.points[:, 0], path.points[:, 1] / b), 1, rtol=1e-13)
    arcs = [path.arc(*span) for span in path.brackets()]
    heights = [arc.point(arc.crossing(np.array([1, 0]), 0.6))[1] for arc in arcs]
    assert heights == pytest.approx([0.8 * b, -0.8 * b], rel=1e-11)


def test_the_loop_gives_the_same_branch_with_and_without_the_one_kernel_hint(monkeypatch):
    branches = []
    for setting in ("1", "0"):
        monkeypatch.setenv("CONTINUATION_ONE_KERNEL", setting)
        branches.append(ct.follow_equilibria(ct.model("fear_defence"), {"d2": (0.05, 0.6)}))
        assert kernel_for(branches[-1].curve).fused == (setting == "1")
    fused, plain = branches
    assert np.allclose(fused.samples.points, plain.samples.points, rtol=1e-7)
    assert np.allclose(
        [p.vector for p in fused.special], [p.vector for p in plain.special], rtol=1e-12
    )
