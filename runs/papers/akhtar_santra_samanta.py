"""Akhtar, Santra and Samanta: a saddle-node in a model of fear, group defence and cooperation.

Their table of parameters was not available. The values are our own, fitted to nothing that they
print. Formulas are compared as formulas, and shown by their values at our saddle-node.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.figure import Figure

import continuation as ct
from runs.papers import report
from runs.papers.report import Claim, formula, shown, statement

MODEL, RANGE = ct.model("fear_defence"), {"d2": (0.05, 0.6)}
H, P, b, beta, r, K, K1, h, alpha = sp.symbols("H P b beta r K K1 h alpha")
b2, b3, e, d2 = sp.symbols("b2 b3 e d2")
s, attack, slope = b3 * beta, h + alpha * P, h + 2 * alpha * P
Q, fear = 1 + b2 * H + s * H**2, 1 + beta * P
TERMS = {
    "A": 2 * P * attack * (b2 + s * H * (3 - s * H**2)) / Q**3 - 2 * K**2 * r / (K + K1 * H) ** 3,
    "B": slope * (s * H**2 - 1) / Q**2 - b * beta / fear**2,
    "C": 2 * b * H * beta**2 / fear**3 - 2 * alpha * H / Q,
    "D": 2 * e * P * attack * (b2 + s * H * (s * H**2 - 3)) / Q**3,
    "E": e * slope * (1 - s * H**2) / Q**2,
    "F": 2 * e * alpha * H / Q,
}
W2 = (
    H
    * (b * beta * Q + slope * fear**2)
    / (fear**2 * (d2 + d2 * H * (b2 + b3 + beta * H) - e * H * slope))
)
Z1 = Q * (d2 * Q - e * H * slope) / (e * (s * H**2 - 1) * P * attack)


def _value(expression: Any, point: Any) -> float:
    return float(expression.xreplace({sp.Symbol(name): v for name, v in point.at.items()}))


def _at_fold(claim: str, printed: Any, ours: float, fold: Any, remark: str = "") -> Claim:
    """The formulas that need the fold's equations to hold, and so are compared as numbers."""
    theirs = _value(printed, fold)
    return Claim(claim, shown(theirs), shown(ours), bool(np.isclose(theirs, ours)), remark, ours)


def claims() -> Iterator[Claim]:
    fold = ct.follow_equilibria(MODEL, RANGE).point("LP1")
    test = ct.sotomayor(fold, v="H", w="P")
    place = [fold.at[name] for name in ("d2", "H", "P")]
    theorem = statement("Theorem 1", "saddle-node", test.verdict, f"at d2, H, P = {shown(place)}")
    yield theorem._replace(value=place)
    yield _at_fold("w2", W2, test.v["P"], fold, "it is -J21/J22, not J12/J22")
    yield _at_fold("z1", Z1, test.w["H"], fold, "it is -J22/J12, not J22/J21")
    yield _at_fold("Eq. 2", -P, test.transversality, fold)

    hessians = ct.sotomayor(fold, v="H", w="P", symbols=True).hessians
    ours = [hessians[state][k] for state in "HP" for k in (0, 1, 3)]
    for (name, printed), our in zip(TERMS.items(), ours, strict=True):
        remark = "b2 in the numerator should be -b2" * (name == "D")
        yield formula(name, printed, our, fold.at, remark)
    A, B, C, D, E, F = TERMS.values()
    condition = Z1 * (A + 2 * B * W2 + C * W2**2) + D + 2 * E * W2 + F * W2**2
    yield _at_fold("Eq. 3, by the printed formulas", condition, test.quadratic, fold)

    curve = ct.follow_bifurcation(fold, {"d2": (0.05, 1.2), "alpha": (0.0, 0.6)})
    points = [point for value in np.linspace(0.01, 0.59, 30) for point in curve.at(alpha=value)]
    values = [ct.sotomayor(p, parameter="d2", v="H", w="P").quadratic for p in points]
    yield Claim(
        "The value of eq. 3",
        "101.6184, with their parameters",
        f"from {min(values):.4g} to {max(values):.4g} at {len(values)} folds, for alpha up to 0.6",
        max(values) > 0,
        "in sign. We cannot check the number itself",
    )
    signs = np.sign([_value(C, point) for point in points])
    yield Claim(
        "Eq. 4 to 6 decide eq. 3",
        "A, B and C are not 0",
        f"C changes sign {np.count_nonzero(np.diff(signs))} time along those folds",
        len(set(signs)) == 1,
        "the fold is regular there all the same",
    )


def figures() -> Iterator[tuple[str, Figure]]:
    diagram = ct.diagram(MODEL, RANGE)
    figure, (left, right) = report.panels(2, (6.0, 4.8))
    diagram.plot(left, y="H")
    diagram.plot(right, y="P", legend=False)
    yield "diagram", figure
    figure, axes = report.panels(2, (5.6, 5.2))
    fold = diagram.point("LP1").at["d2"]
    for ax, value, side in zip(axes, (fold - 0.008, fold + 0.008), ("below", "above"), strict=True):
        portrait = ct.portrait(MODEL.with_parameters(d2=value), {"H": (0, 17), "P": (0, 3)})
        portrait.plot(ax).set_title(f"d2 = {value:.4f}, {side} the saddle-node")
    yield "portraits", figure
    figure, (ax,) = report.panels(1, (12.6, 5.9))
    ct.diagram(MODEL, {"d2": (0.05, 0.7), "alpha": (0.0, 0.2)}).plot(ax, portraits=True)
    yield "plane", figure


if __name__ == "__main__":
    report.main("akhtar_santra_samanta", __doc__, claims, figures)
