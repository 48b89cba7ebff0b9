"""Interval arithmetic, against the values at points."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import continuation as ct
from systems.functions import FUNCTIONS
from systems.intervals import enclosure
from systems.rational import RationalForms
from systems.tape import Tape

SIGNS = ["+", "-", "*", "/", "^", "<", ">=", "==", "and"]


def limits(model, *ranges, cancel=False):
    field = model.field
    box = dict(zip(field.state_nodes, ranges, strict=True))
    narrow = RationalForms(field.graph) if cancel else None
    return enclosure(field.graph, field.graph.needed(field.rate_nodes[:1]), box.__getitem__, narrow)


def larger(parts):
    calls = (
        st.lists(parts, min_size=arity or 2, max_size=arity or 2).map(
            lambda arguments, name=name: f"{name}({', '.join(arguments)})"
        )
        for name, (arity, _) in FUNCTIONS.items()
        if name != "infinity"
    )
    return st.one_of(*calls) | st.builds(
        "({}) {} ({})".format, parts, st.sampled_from(SIGNS), parts
    )


formulas = st.recursive(st.sampled_from(["x", "y", "x", "0.5", "-3", "2"]), larger, max_leaves=5)
ends = st.lists(st.sampled_from([-3, -1, -0.5, 0, 0.3, 1, 2]), min_size=2, max_size=2).map(sorted)


@settings(max_examples=400)
@given(formulas, ends, ends, st.booleans(), st.booleans())
def test_the_limits_hold_every_value(formula, x, y, is_open, cancel):
    try:
        model = ct.System.from_equations({"x": formula, "y": "0"})
    except ct.ModelError:
        assume(False)
    lo, hi = limits(
        model,
        (float(x[0]), math.inf if is_open else float(x[1])),
        tuple(map(float, y)),
        cancel=cancel,
    )
    field, points = model.field, np.meshgrid(np.linspace(*x, 7), np.linspace(*y, 7))
    tape = Tape(field.graph, field.state_nodes, field.graph.needed(field.rate_nodes[:1]))
    with np.errstate(all="ignore"):
        nodes = tape.many(np.reshape(points, (2, -1)))
    values = nodes[-1, np.isfinite(nodes).all(axis=0)]
    rounding = 1e-12 * (1 + np.abs(values))
    assert ((lo - rounding <= values) & (values <= hi + rounding)).all()


@pytest.mark.parametrize(
    "formula", ["abs(x)", "max(x, 0)", "-min(0, x)", "if(x >= 0, x, 0)", "x^2", "y^1.5/(y + y^2)"]
)
def test_signs_that_rate_laws_rely_on_are_kept(formula):
    model = ct.System.from_equations({"x": formula, "y": "0"})
    assert limits(model, (-math.inf, math.inf), (0.0, math.inf)) == (0, math.inf)
