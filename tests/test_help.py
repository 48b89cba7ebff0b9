"""`help()` is enough: each public call lists what it takes and gives, and its example runs."""

import doctest
import inspect
import re

import pytest
from matplotlib import pyplot

import continuation as ct
from continuation.results.cycle import CyclePoint
from continuation.results.cycles import CycleBranch
from continuation.results.plane import PlaneDiagram
from continuation.results.table import Table

PUBLIC = [getattr(ct, name) for name in ct.__all__ if name != "__version__"]
FUNCTIONS = [*filter(inspect.isfunction, PUBLIC), ct.System.from_equations, ct.System.read]
# With those that calls return, but that are not exported by name.
CLASSES = [*filter(inspect.isclass, PUBLIC), CycleBranch, CyclePoint, PlaneDiagram, Table]


def section(thing, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=\n\n|\Z)", inspect.getdoc(thing), re.S | re.M)
    return found[1] if found else ""


def members(kind):
    """Those that are ours, and not a tuple's or a string's."""
    ours = [base for base in kind.__mro__ if base.__module__.split(".")[0] != "builtins"]
    return [getattr(kind, name) for base in ours for name in vars(base) if name[0] != "_"]


def test_every_function_and_method_lists_its_parameters_and_its_result():
    methods = [m for kind in CLASSES for m in members(kind) if inspect.isroutine(m)]
    calls = [m for m in (*FUNCTIONS, *methods) if inspect.isfunction(m) or inspect.ismethod(m)]
    assert len(calls) > 100
    for call in [*calls, ct.System]:
        signature, heads = (
            inspect.signature(call),
            re.findall(r"^\S[^:\n]*", section(call, "Parameters"), re.M),
        )
        listed = set(re.findall(r"\w+", " ".join(heads)))
        assert listed == set(signature.parameters) - {"self"}, call
        assert bool(section(call, "Returns")) == (signature.return_annotation is not None), call


def test_every_class_and_property_says_what_it_is():
    for kind in CLASSES:
        has_state = not issubclass(kind, Exception) and kind in PUBLIC
        assert kind.__doc__
        assert not has_state or section(kind, "Attributes") or section(kind, "Parameters"), kind
        assert all(member.__doc__ for member in members(kind) if isinstance(member, property))


@pytest.mark.parametrize("call", [*FUNCTIONS, ct.System], ids=lambda call: call.__name__)
def test_the_example_runs(call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(section(call, "Examples"), {"ct": ct}, "", "", 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    pyplot.close("all")
    assert attempted
    assert not failed
