"""Singh, Kullu and Priyadarshi: normal forms and the Poincaré disc, with an Allee effect.

Formulas are compared as formulas, and shown by their values at the paper's parameters.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.figure import Figure

import continuation as ct
from runs.papers import report
from runs.papers.report import Claim, equations, formula, numbers, shown, statement, toward

ALLEE, PLAIN = ct.model("allee"), ct.model("rosenzweig_macarthur")
x, y, r, k, m, a, b, d, z1, z2 = sp.symbols("x y r k m a b d z1 z2")
N = b * k - d * k - d
# The normal forms as printed: equations 9 and 10, 18 and 19, 27 and 28.
PRINTED = {
    3: {"p": "-0.3*p + p*q", "q": "0.5*q^2"},
    4: {"p": "-0.666667*p", "q": "0.05*q"},
    5: {"p": "-0.309139*p", "q": "-0.0990236*q"},
}


def equilibria(model: ct.System) -> tuple[Any, Any, Any]:
    """E0, E1 and E2 of the paper."""
    origin, inner, axial = ct.find_equilibria(model)
    return origin, axial, inner


def _algebra(model: ct.System) -> tuple[Any, dict[Any, Any], dict[str, float]]:
    """The Jacobian, the formulas of E2, and all values there."""
    rates = sp.Matrix(list((model.equations or {}).values()))
    prey = sp.solve(rates[1] / y, x)[0]
    inner = {x: prey, y: sp.factor(sp.solve(rates[0], y)[0].subs(x, prey))}
    return rates.jacobian([x, y]).applyfunc(sp.factor), inner, equilibria(model)[2].at


def _plain() -> Iterator[Claim]:
    jacobian, inner, at = _algebra(PLAIN)
    origin, axial, _ = equilibria(PLAIN)
    printed = [d / (b - d), b * N * r / (a * (b - d) ** 2 * k)]
    yield formula("Eq. 3: E2 without the Allee effect", printed, list(inner.values()), at)
    invasion = ct.follow_equilibria(PLAIN, {"d": (0.02, 0.7)}).point("BP1").at["d"]
    yield Claim(
        "That E2 is positive",
        f"for d up to b = {at['b']}",
        f"for d below {shown(invasion)}",
        bool(np.isclose(invasion, at["b"])),
        "it also needs k > d/(b - d)",
        invasion,
    )
    yield formula("Eq. 4: J21 at E2", b * y / (1 + x), jacobian[1, 0], at, "1 + x is squared")
    yield statement("Theorem 2.1: E0", "saddle", origin.kind)
    yield statement("Theorem 2.2: E1", "saddle", axial.kind)
    there = jacobian.subs(inner).applyfunc(sp.factor)
    trace = r - 2 * d * r / ((b - d) * k) - d * N * r / (b * k)
    yield formula("Theorem 2.3: trace", trace, there.trace(), at, "the last term has a stray d")
    yield formula("Theorem 2.3: determinant", d * N * r / (b * k), there.det(method="laplace"), at)


def _allee() -> Iterator[Claim]:
    jacobian, inner, at = _algebra(ALLEE)
    origin, axial, coexistence = equilibria(ALLEE)
    share, there = d + b * m - d * m, jacobian.subs(inner).applyfunc(sp.factor)
    printed = [d / (b - d), b * d * N * r / (a * (b - d) ** 2 * k * share)]
    yield formula("Eq. 7: E2 with the Allee effect", printed, list(inner.values()), at)
    corner = r * x * (k * (2 * m + x) - x * (3 * m + 2 * x)) / (k * (m + x) ** 2)
    yield formula("Eq. 8: J11 at E2", corner - a * y / (1 + x) ** 2, jacobian[0, 0], at)
    yield formula("Eq. 8: J21 at E2", -b * y / (1 + x), jacobian[1, 0], at, "it is `b*y/(1 + x)^2`")
    manifold = ct.center_manifold(ALLEE, origin)
    yield statement(
        "Theorem 3.1: E0",
        "saddle",
        "saddle-node" if manifold.stability == "semi-stable" else manifold.stability,
        f"x' = {shown(manifold.reduced['x'].coeff(x, 2))} x^2 on y = 0, as section 5.1 says",
    )
    lower, on_axis = b * k / (1 + k) - d, jacobian.subs({x: k, y: 0})
    yield formula(
        "Theorem 3.2: the Jacobian at E1",
        [-r * k, -a * k / (1 + k), lower, 0],
        list(on_axis),
        at,
        "the corner lacks 1/(m + k), and the lower row is swapped",
    )
    yield formula("Its eigenvalues", [-r * k / (m + k), lower], list(on_axis.diagonal()), at)
    cubic = d**3 * (1 + k) * (m - 1) + b**3 * k * m - b**2 * d * (2 + k) * m
    corner = d * r * (cubic + b * d**2 * (k + m - k * m - 1)) / (b * (b - d) * k * share**2)
    trace = (corner - a * d / b) / (a * k)
    yield formula("Theorem 3.3: trace", trace, there.trace(), at, "its first fraction is the trace")
    yield formula(
        "Theorem 3.3: determinant",
        d * N * r / (b * k),
        there.det(method="laplace"),
        at,
        "that is the determinant without the Allee effect",
    )
    (lower_d,) = ct.follow_equilibria(ALLEE, {"d": (0.02, 0.45)}).at(d=0.25)
    yield statement(
        "Theorem 3.3 at d = 0.25", "stable node", lower_d.kind, "the signs allow a focus too"
    )
    yield numbers("E2", "0.75, 0.347222", [coexistence.at["x"], coexistence.at["y"]])
    yield numbers("Eigenvalues of E0", "-0.3, 0.0", np.sort(origin.eigenvalues.real))
    other = equilibria(ALLEE.with_parameters(m=0.5))[1].eigenvalues.real.min()
    yield numbers(
        "Eigenvalues of E1",
        "-0.666667, 0.05",
        np.sort(axial.eigenvalues.real),
        f"m = 0.5 would give {other:.6f}",
    )
    yield numbers(
        "Eigenvalues of E2",
        "-0.309139, -0.0990236",
        np.sort(coexistence.eigenvalues.real),
        "only in the last digits",
    )


def normal_forms() -> list[ct.System]:
    """Ours at E0, E1 and E2, to the second order. As in the paper, p decays the fastest."""
    systems = []
    for point in equilibria(ALLEE):
        form = ct.normal_form(ALLEE, point, order=2)
        names = dict(zip(np.argsort(form.eigenvalues.real), "pq", strict=True))
        renamed = {sp.Symbol(form.coordinates[i]): sp.Symbol(name) for i, name in names.items()}
        rates = {name: form.equations[form.coordinates[i]] for i, name in names.items()}
        texts = {name: str(rate.xreplace(renamed)) for name, rate in rates.items()}
        systems.append(ct.System.from_equations(texts))
    return systems


def _forms() -> Iterator[Claim]:
    origin, axial, inner = equilibria(ALLEE)
    form = ct.normal_form(ALLEE, origin, order=2)
    terms = ", ".join(sorted(map(form.describe, form.resonances)))
    terms = terms.replace("z1", "q").replace("z2", "p").replace("*", " ")
    yield statement("Eq. 9, 10: the terms at E0", "q p in p', q^2 in q'", terms)
    ours = [form.coefficient(1, (1, 1)).real, form.coefficient(0, (2, 0)).real]
    remark = "no scaling of q changes alpha/beta"
    yield numbers("Their alpha and beta", "1.0, 0.5", ours, remark)
    for claim, point in (("Eq. 18, 19: at E1", axial), ("Eq. 27, 28: at E2", inner)):
        form = ct.normal_form(ALLEE, point, order=5)
        first = form.resonances_up_to(250)[:1]
        remark = f"the first resonance has the order {first[0].order}" if first else ""
        yield statement(claim, "linear", "not linear" if form.resonances else "linear", remark)


def _discs() -> Iterator[Claim]:
    discs = {n: ct.compactify(ct.System.from_equations(rates)) for n, rates in PRINTED.items()}
    for claim, number, chart, printed, remark in (
        ("14, 15", 3, "U1", [0.3 * z1 * z2 - 0.5 * z1**2, 0.3 * z2**2 - z1 * z2], ""),
        ("16, 17", 3, "U2", [0.5 * z1 - 0.3 * z1 * z2, -0.5 * z2], ""),
        ("23, 24", 4, "U1", [0.716667 * z1, 0.666667 * z2], ""),
        ("25, 26", 4, "U2", [-0.716667 * z1, 0.05 * z2], "a sign; the text's stable node holds"),
        ("32, 33", 5, "U1", [0.2101154 * z1, 0.309139 * z2], ""),
        ("34, 35", 5, "U2", [-0.2101154 * z1, 0.0990236 * z2], ""),
    ):
        ours = discs[number].chart(chart).equations or {}
        yield equations(f"Eq. {claim}: chart {chart}", printed, ours, remark)
    for number, axis, printed_kind, remark in (
        (3, "p", "non-hyperbolic", ""),
        (3, "q", "saddle", "the text also calls them stable"),
        (4, "p", "unstable node", ""),
        (4, "q", "stable node", ""),
        (5, "p", "unstable node", ""),
        (5, "q", "stable node", "the paper's conclusion has the saddles"),
    ):
        ends = [[sign * (axis == name) for name in "pq"] for sign in (1, -1)]
        kinds = dict.fromkeys(toward(discs[number].equilibria, end).kind for end in ends)
        claim = f"Figure {number}: the ends of the {axis} axis"
        yield statement(claim, printed_kind, ", ".join(kinds), remark)
    own = ct.compactify(ALLEE).equilibria
    yield statement(
        "The model's own ends: +x, -x, +y, -y",
        "those of figures 3 to 5",
        ", ".join(toward(own, end).kind for end in ((1, 0), (-1, 0), (0, 1), (0, -1))),
        "a normal form holds only near its equilibrium",
    )


def claims() -> Iterator[Claim]:
    for part in (_plain, _allee, _forms, _discs):
        yield from part()


def _growth(model: ct.System, title: str) -> Figure:
    figure, (total, each) = report.panels(2, (4.2, 3.0))
    densities = np.linspace(1e-6, 1.05, 200)
    rates = np.array([model([density, 0][: len(model.states)])[0] for density in densities])
    for ax, values, name in (
        (total, rates, "growth"),
        (each, rates / densities, "growth per head"),
    ):
        ax.plot(densities, values)
        ax.axhline(0, color="0.5", linewidth=0.6)
        ax.set(xlabel="prey", ylabel=name)
    figure.suptitle(title)
    return figure


def figures() -> Iterator[tuple[str, Figure]]:
    strong = ct.System.from_equations({"x": "x*(1 - x)*(x/0.3 - 1)"})
    yield "figure1", _growth(strong, "A strong Allee effect, with the threshold 0.3")
    yield "figure2", _growth(ALLEE, "The model's weak Allee effect")
    for (number, rates), ours in zip(PRINTED.items(), normal_forms(), strict=True):
        figure, (left, right) = report.panels(2, report.DISC)
        printed = ct.System.from_equations(rates)
        for ax, form, title in ((left, printed, "as printed"), (right, ours, "from the model")):
            ct.portrait(form, poincare=True).plot(ax).set_title(title)
        yield f"figure{number}", figure
    figure, (left, right) = report.panels(2, report.DISC)
    ct.portrait(ALLEE, poincare=True).plot(left).set_title("with the Allee effect")
    ct.portrait(PLAIN, poincare=True).plot(right).set_title("without it")
    yield "disc", figure
    figure, (left, right) = report.panels(2)
    ct.diagram(ALLEE, {"d": (0.02, 0.45)}).plot(left).set_title("with the Allee effect")
    ct.diagram(PLAIN, {"k": (0.3, 4)}).plot(right).set_title("without it")
    yield "diagram", figure
    figure, (ax,) = report.panels(1, (6.4, 5.0))
    ct.diagram(ALLEE, {"d": (0.02, 0.6), "k": (0.3, 3)}).plot(ax)
    yield "plane", figure


if __name__ == "__main__":
    report.main("singh_kullu_priyadarshi", __doc__, claims, figures)
