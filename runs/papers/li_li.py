"""Li and Li: a stage-structured predator and prey, and its dynamics at infinity.

The paper gives no parameter values. Ours are a = 2, b = 0.8, c = 0.7, d = 0.4 and e = 0.5.
Formulas are compared as formulas, and shown by their values there.
"""

import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.figure import Figure
from matplotlib.patches import Circle

import continuation as ct
from runs.papers import report
from runs.papers.report import Claim, equations, formula, shown, statement, toward

MODEL = ct.model("stage_structured")
AT = MODEL.parameters
z, a, b, c, d, e, z1, z2, z3 = sp.symbols("z a b c d e z1 z2 z3")
START = (2.618, 1.382, 0.382)  # of the paper's figure 1
CASES = {"E2": 2.0, "E1": 1.0, "O": 0.5}  # a value of a at which each is said to attract
POINTS = {
    "O": [0 * a] * 3,
    "E1": [(a - b) / c, (a - b) / c, 0 * a],
    "E2": [(a - b + d * e) / (c + d)] * 2 + [(a - b - c * e) / (c + d)],
}
CHARTS = {
    "4: chart U1": [
        -a * z1**2 * z3 + (b - 1) * z1 * z3 + z3 + c * z1 + d * z1 * z2,
        -a * z1 * z2 * z3 + (b - e) * z2 * z3 + (d - 1) * z2**2 + (c + 1) * z2,
        -a * z1 * z3**2 + b * z3**2 + c * z3 + d * z2 * z3,
    ],
    "6: chart U2": [
        -(z1**2) * z3 + (1 - b) * z1 * z3 + a * z3 - c * z1**2 - d * z1 * z2,
        -z1 * z2 * z3 + (1 - e) * z2 * z3 + z1 * z2 - z2**2,
        -z1 * z3**2 + z3**2,
    ],
    "8: chart U3": [
        (e - b) * z1 * z3 + a * z2 * z3 - (1 + c) * z1**2 + (1 - d) * z1,
        (e - 1) * z2 * z3 + z1 * z3 - z1 * z2 + z2,
        e * z3**2 - z1 * z3 + z3,
    ],
}


def _evaluated(claim: str, printed: Any, ours: Any, remark: str = "", **changes: float) -> Claim:
    """A printed formula against numbers that we found without it."""
    theirs = np.array(sp.Matrix(np.ravel(printed)).subs(AT | changes), float).ravel()
    agrees = np.allclose(theirs, ours, rtol=1e-9, atol=1e-12)
    return Claim(claim, shown(theirs), shown(np.round(ours, 12)), agrees, remark, np.array(ours))


def _orbit(value: float) -> Any:
    return ct.simulate(MODEL.with_parameters(a=value), 400, start=START)["state"].values


def _finite() -> Iterator[Claim]:
    found = [[point.at[s] for s in MODEL.states] for point in ct.find_equilibria(MODEL)]
    for name, ours in zip(("O", "E2", "E1"), found, strict=True):
        yield _evaluated(f"Proposition 1: {name}", POINTS[name], ours)
    outside = [p.where for p in ct.compactify(MODEL).finite if p.vector.min() < 0]
    yield statement(
        "Proposition 1: other equilibria",
        "none",
        ", ".join(outside) or "none",
        "it holds in the octant, but theorem 2 leaves the octant",
    )
    crossings = ct.diagram(MODEL, {"a": (0.3, 2.5)}, cycles=False).special
    for claim, printed, point in zip(
        ("O meets E1 at a = b", "E1 meets E2 at a = b + ce"), (b, b + c * e), crossings, strict=True
    ):
        yield _evaluated(claim, printed, point.at["a"], ct.sotomayor(point).verdict)
    for name, value in CASES.items():
        claim = f"Figure 1: for a = {value:g} the orbit ends at {name}"
        yield _evaluated(claim, POINTS[name], _orbit(value)[-1], a=value)


def _centre() -> Iterator[Claim]:
    at = {"x": "e", "y": "e", "z": 0, "a": "b + c*e"}
    manifold = ct.center_manifold(MODEL, at, order=2, along=["z"])
    h1, h2, rate = (sp.expand(v) for v in (*manifold.graph.values(), manifold.reduced["z"]))
    size = d * (c + d) / (c**3 * e)
    yield formula("h1 and h2: linear terms", [-d / c] * 2, [h.coeff(z) for h in (h1, h2)], AT)
    for name, printed, ours in (
        ("h1", size * (b + c * e + 1 - c), h1.coeff(z, 2)),
        ("h2", -size * (b + 2 * c * e + 1 - c), h2.coeff(z, 2)),
    ):
        remark = f"it is {report.code(sp.factor(ours))}"
        yield formula(f"{name}: quadratic term", printed, ours, AT, remark)
    yield formula("Eq. 3: quadratic term", -(c + d) / c, rate.coeff(z, 2), AT)
    side = {1: "z > 0", -1: "z < 0"}.get(manifold.side)
    remark = f"it attracts from {side}, which is enough in the octant"
    yield statement("Theorem 3: E1 at a = b + ce", "stable", manifold.stability, remark)


@cache
def crossing_at_infinity() -> ct.Diagram:
    """The equilibria of the sphere near the end of the z axis, against d."""
    chart = ct.compactify(MODEL).chart("U3", sphere=True)
    return ct.diagram(chart, {"d": (0.2, 1.8)}, cycles=False)


def _infinity() -> Iterator[Claim]:
    whole = ct.compactify(MODEL)
    for name, printed in CHARTS.items():
        yield equations(f"Eq. {name}", printed, whole.chart(name[-2:]).equations or {})
    near, far = (whole.chart(name)([0.3, 0.2, 0.1]) for name in ("U1", "V1"))
    flow = "reversed" if np.allclose(far, -near) else "the same"
    yield statement("The flow in V1, against U1", "the same", flow, "the degree is even")

    def ends(axis: int, value: float) -> str:
        points = ct.compactify(MODEL.with_parameters(d=value)).equilibria
        return ", ".join(toward(points, sign * np.eye(3)[axis]).kind for sign in (1, -1))

    yield statement("Theorem 1: the ends +x, -x", "unstable node, unstable node", ends(0, 0.4))
    spectrum = shown(toward(whole.equilibria, (0, 1, 0)).eigenvalues.real)
    yield statement("The ends +y, -y", "centre, centre", ends(1, 0.4), f"eigenvalues {spectrum}")
    with warnings.catch_warnings(action="ignore", category=ct.ContinuationWarning):
        run = ct.simulate(whole.chart("U2", sphere=True), 1e4, start=[0, -1e-3])
    escapes = run.attrs["reason"] == "unbounded"
    remark = "the orbit from (0, -0.001) leaves the chart" * escapes
    yield statement("Proposition 2: +y", "stable", "unstable" if escapes else "stable", remark)
    remark = "section 4.1.3 has +z right"
    yield statement("The ends +z, -z for d = 0.4", "saddle-node, saddle-node", ends(2, 0.4), remark)
    for value in (1, 1.5):
        points = ct.compactify(MODEL.with_parameters(d=value)).equilibria
        kind = "hyperbolic" if toward(points, (0, 0, 1)).hyperbolic else "non-hyperbolic"
        yield statement(f"The same for d = {value}", "non-hyperbolic", kind, ends(2, value))
    others = [p for p in whole.equilibria if np.count_nonzero(np.array(p.direction)) > 1]
    yield statement(
        "Other points at infinity for d = 0.4",
        "infinitely many saddle-nodes",
        "; ".join([*(f"{p.kind} toward {p.where}" for p in others), *map(str, whole.lines)]),
    )
    printed = [(c + d) / (1 - d)] * 2 + [-(c + 1)]
    yield _evaluated("Eigenvalues of I1 in U1", printed, others[0].eigenvalues.real)
    (point,) = crossing_at_infinity().special
    remark = f"{point.info['type']}, by continuation in U3"
    yield _evaluated("The points at infinity change at d = 1", 1, point.at["d"], remark)
    chart = whole.chart("U3").with_parameters(d=1)
    manifold = ct.center_manifold(chart, [0, 0, 0], order=2, symbols=["c"])
    rate = sp.expand(manifold.reduced["z1"]).coeff(z1, 2)
    yield formula("Proposition 3: quadratic term", -(1 + c), rate, AT)
    remark = "U3 also holds z1 < 0"
    yield statement("Proposition 3: on the centre manifold", "stable", manifold.stability, remark)


@cache
def ball(**changes: float) -> ct.Portrait:
    return ct.portrait(MODEL.with_parameters(**changes), poincare=True, scale=1)


def _name(point: Any) -> str:
    if point.direction is None:
        return f"z = {point.vector[2]:g}"
    return "+z end" if point.direction[2] > 0 else "-z end"


def _along_z(portrait: ct.Portrait) -> list[Any]:
    return [orbit for orbit in portrait.connections if np.allclose(orbit.points[:, :2], 0)]


def _orbits() -> Iterator[Claim]:
    def on_axis(portrait: ct.Portrait, sign: int) -> str:
        orbits = [orbit for orbit in _along_z(portrait) if sign * orbit.points[:, 2].mean() > 0]
        return "; ".join(sorted(f"{_name(o.source)} to {_name(o.target)}" for o in orbits))

    inside, beyond = ball(a=0.5), on_axis(ball(d=1.5), 1)
    remark = f"for a = 2 and d = 1.5 too: {beyond}"
    yield statement("Theorem 2: z > 0, for a = 0.5", "+z end to z = 0", on_axis(inside, 1), remark)
    remark = "the equilibrium (0, 0, -e) lies between"
    yield statement("Theorem 2: z < 0", "-z end to z = 0", on_axis(inside, -1), remark)


def claims() -> Iterator[Claim]:
    for part in (_finite, _centre, _infinity, _orbits):
        yield from part()


def _draw_axis(ax: Any, portrait: ct.Portrait) -> None:
    """The disc of y and z, with only the orbits that theorem 2 is about."""
    ax.add_patch(Circle((0, 0), 1, fill=False))
    for orbit in _along_z(portrait):
        ends = np.array([portrait.place(point)[1:] for point in (orbit.source, orbit.target)])
        ax.plot(*ends.T, color="C0")
        ax.annotate("", ends.mean(axis=0), ends[0], arrowprops={"arrowstyle": "-|>", "color": "C0"})
        for point, place in zip((orbit.source, orbit.target), ends, strict=True):
            ax.plot(
                *place, "o", color="black", markerfacecolor="black" if point.stable else "white"
            )
            outward = 0.06 * place[1] * (point.direction is not None)
            ax.text(0.06, place[1] + outward, f"{_name(point)}: {point.kind}", va="center")
    ax.set(xlim=(-1.25, 1.35), ylim=(-1.17, 1.27), aspect="equal", title="the y-z disc")
    ax.set_axis_off()


def figures() -> Iterator[tuple[str, Figure]]:
    figure, axes = report.panels(3, (4.0, 3.8), projection="3d")
    for ax, (name, value) in zip(axes, CASES.items(), strict=True):
        orbit = _orbit(value)
        ax.plot(*orbit.T)
        ax.plot(*orbit[:1].T, "o", color="black", markerfacecolor="white")
        ax.plot(*orbit[-1:].T, "o", color="black")
        ax.set(xlabel="x", ylabel="y", zlabel="z", title=f"a = {value:g}: to {name}")
        ax.set_box_aspect(None, zoom=0.85)
        ax.locator_params(nbins=4)
    yield "figure1", figure
    figure, axes = report.panels(3, report.DISC)
    for ax, value in zip(axes, (0.4, 1, 1.5), strict=True):
        ball(d=value).plot(ax, sphere=True).set_title(f"d = {value}")
    yield "figure2", figure
    figure, (left, right) = report.panels(2, (5.6, 6.0))
    _draw_axis(left, ball(a=0.5))
    ball(a=0.5).plot(right).set_title("the ball")
    yield "figure3", figure
    figure, (left, right) = report.panels(2)
    ct.diagram(MODEL, {"a": (0.3, 2.5)}).plot(left).set_title("in the octant")
    crossing_at_infinity().plot(right, y="z1").set_title("at infinity, in the chart U3")
    yield "diagram", figure
    figure, (ax,) = report.panels(1, (6.4, 5.0))
    ct.diagram(MODEL, {"a": (0.3, 2.5), "e": (0.05, 2)}).plot(ax)
    yield "plane", figure


if __name__ == "__main__":
    report.main("li_li", __doc__, claims, figures)
