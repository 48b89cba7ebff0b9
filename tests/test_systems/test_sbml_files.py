"""SBML, against rates worked out by hand from the specification."""

import math
import operator
import re
import sys

import libsbml
import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

import continuation as ct


def mathml(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).split("?>")[1]


def species(name, start, where="cell", amounts=False, boundary=False):
    flags = f'hasOnlySubstanceUnits="{amounts}" boundaryCondition="{boundary}"'
    flags = flags.replace("True", "true").replace("False", "false")
    return f'<species id="{name}" compartment="{where}" {start} {flags} constant="false"/>'


def reaction(name, used, made, law, local=""):
    sides = "".join(
        f'<listOf{side}><speciesReference species="{s}" stoichiometry="{n}" constant="true"/>'
        f"</listOf{side}>"
        for side, (s, n) in (("Reactants", used), ("Products", made))
    )
    local = local and f"<listOfLocalParameters>{local}</listOfLocalParameters>"
    law = f"<kineticLaw>{mathml(law)}{local}</kineticLaw>"
    return f'<reaction id="{name}" reversible="false">{sides}{law}</reaction>'


def document(rate="k*A - u", more=""):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
<model id="m" name="Modèle">
<listOfFunctionDefinitions><functionDefinition id="hill">{mathml("lambda(s, h, s/(h + s))")}
</functionDefinition></listOfFunctionDefinitions>
<listOfCompartments><compartment id="cell" size="2" constant="true"/>
<compartment id="nucleus" size="0.5" constant="true"/></listOfCompartments>
<listOfSpecies>
{species("A", 'initialAmount="6"')}
{species("B", 'initialConcentration="4"', "nucleus")}
{species("N", 'initialConcentration="5"', amounts=True)}
{species("S", 'initialConcentration="7"', boundary=True)}
</listOfSpecies>
<listOfParameters><parameter id="k" value="3" constant="true"/>
<parameter id="u" constant="false"/><parameter id="twice" constant="false"/></listOfParameters>
<listOfInitialAssignments><initialAssignment symbol="u">{mathml("k + A")}</initialAssignment>
</listOfInitialAssignments>
<listOfRules><assignmentRule variable="twice">{mathml("2*B")}</assignmentRule>
<rateRule variable="u">{mathml(rate)}</rateRule></listOfRules>
<listOfReactions>
{reaction("bind", ("A", 2), ("B", 1), "cell*k*A^2", '<localParameter id="k" value="0.1"/>')}
{reaction("part", ("B", 1), ("A", 2), "k*hill(twice, 1)")}
{reaction("feed", ("S", 1), ("N", 1), "S - N")}
</listOfReactions>{more}
</model></sbml>"""


@pytest.fixture
def read(tmp_path):
    def reader(content, name="model.xml", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return ct.System.read(tmp_path / name, **options)

    return reader


def assert_network(model):
    assert model.start == {"A": 3, "B": 4, "N": 10, "u": 6}
    net = 2 * 0.1 * 9 - 3 * 8 / 9
    rates = dict(zip(model.states, model(model.start), strict=True))
    assert rates == pytest.approx({"A": -2 * net / 2, "B": net / 0.5, "N": -3, "u": 3})


def test_units_rules_local_parameters_and_boundary_species(read):
    assert_network(read(document()))


def test_level_2(read):
    converted = libsbml.readSBMLFromString(document())
    assert converted.setLevelAndVersion(2, 4, False)
    assert_network(read(libsbml.writeSBMLToString(converted)))


def test_a_conserved_total_can_be_varied(read):
    model = read(document())
    (total,) = model.totals
    branch = ct.follow_equilibria(model, {total: (1, 20)})
    amounts = 2 * branch["A"] + 2 * 0.5 * branch["B"]
    np.testing.assert_allclose(amounts / branch[total], 10 / model.parameters[total], rtol=1e-10)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_files_as_people_save_them(read, encoding):
    model = read(document().replace("\n", "\r\n").encode(encoding), "MODEL.SBML")
    assert_network(model)
    assert model.name == "Modèle"


EVENT = f"""<listOfEvents><event id="pulse" useValuesFromTriggerTime="true">
<trigger initialValue="true" persistent="true">{mathml("A > 5")}</trigger><listOfEventAssignments>
<eventAssignment variable="u">{mathml("0")}</eventAssignment></listOfEventAssignments></event>
</listOfEvents>"""
ENTITIES = '?><!DOCTYPE sbml [<!ENTITY a "aaaaaaaa"><!ENTITY b "&a;&a;&a;&a;">]>'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (document("delay(A, 1)"), r"line \d+.*delay"),
        (document("k*exp(-time)"), r"line \d+.*time.*--forcing-period"),
        (document(more=EVENT), r"line \d+.*pulse.*events=0"),
        (document("nothing"), "nothing"),
        (document().replace("?>", ENTITIES, 1), "entit"),
        (document(more="<a>" * 9000 + "</a>" * 9000), "nest"),
        (document()[:900], "not valid XML"),
        ("<html/>", "SBML"),
    ],
    ids=range(8),
)
def test_refusals_name_the_cause(read, text, words):
    with pytest.raises(ct.ModelError, match=words):
        read(text)


def test_events_can_be_left_out(read):
    assert_network(read(document(more=EVENT), parameters={"events": 0}))


def small(rates, parameters=None, more="", start=1):
    """Species in one compartment, each with a list of rates that add up."""
    values = "".join(
        f'<parameter id="{name}" value="{value}" constant="false"/>'
        for name, value in (parameters or {}).items()
    )
    reactions = "".join(
        f'<reaction id="{name}{k}" reversible="false"><listOfProducts><speciesReference '
        f'id="n_{name}{k}" species="{name}" stoichiometry="1" constant="true"/></listOfProducts>'
        f"<kineticLaw>{law if law[:1] in '<' else mathml(law)}</kineticLaw></reaction>"
        for name, laws in rates.items()
        for k, law in enumerate(laws)
    )
    return f"""<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
<model><listOfCompartments><compartment id="cell" size="1" constant="true"/></listOfCompartments>
<listOfSpecies>{"".join(species(s, f'initialConcentration="{start}"') for s in rates)}
</listOfSpecies><listOfParameters>{values}</listOfParameters>
<listOfReactions>{reactions}</listOfReactions>{more}</model></sbml>"""


def test_sines_of_the_time_are_a_forcing(read):
    model = read(small({"x": ["a*(1 + sin(2*pi*time/day))", "-x"]}, {"a": 2, "day": 24}))
    assert model.forcing_period == "day"
    assert model([1], 6) == pytest.approx([3])
    assert model.auxiliary == ("x0", "x1")


def test_a_parameter_named_pi_is_not_the_constant(read):
    law = mathml("sin(2*half*time)").replace("half", "pi").strip()
    assert read(small({"x": [law]}, {"pi": 3})).period_at() == pytest.approx(math.pi / 3)


@pytest.mark.parametrize(
    ("rates", "parameters", "period", "rate"),
    [
        ({"t": ["cos(2*time) - t"]}, {}, "pi", math.cos(2) - 1),
        ({"x": ["cos(t*time) - x"]}, {"t": 2}, "2*pi/t_", math.cos(2) - 1),
    ],
)
def test_the_files_own_t_makes_way_for_the_time(read, rates, parameters, period, rate):
    with pytest.warns(ct.ContinuationWarning, match=r"line \d+.*named t_"):
        model = read(small(rates, parameters))
    assert "t_" in (*model.states, *model.parameters)
    assert model.forcing_period == period
    assert model([1], 1) == pytest.approx([rate])
    held = read(small(rates, parameters), parameters={"time": 0})
    assert "t" in (*held.states, *held.parameters)


def tagged(content):
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{content}</math>'


@pytest.mark.parametrize("level", [2, 3])
def test_a_stoichiometry_can_be_set(read, level):
    converted = libsbml.readSBMLFromString(small({"x": ["2*x"]}).replace("Products", "Reactants"))
    assert level == 3 or converted.setLevelAndVersion(2, 4, False)
    model = read(libsbml.writeSBMLToString(converted), parameters={"n_x0": 3})
    assert model([1]) == [-6]
    assert model.with_parameters(n_x0=4)([1]) == [-8]


def test_every_identifier_that_is_given_a_value_has_an_effect_or_is_refused(read):
    text = document("rateOf(A) + sec(u)").replace('species="N"', 'id="yield" species="N"')
    plain = read(text)
    own = {head.partition("(")[0] for head, _ in plain.text.definitions}
    refused = set()
    for name in {*re.findall(r' id="(\w+)"', text), *own, *plain.parameters, "events"}:
        try:
            model = read(text, parameters={name: 1.25})
        except ct.ModelError as error:
            assert name in str(error).partition(":")[2]
            refused.add(name)
        else:
            assert not np.allclose(model(model.start), plain(plain.start)), name
    assert refused == {"m", "A", "B", "N", "u", "hill", "sec", "rate_of_A", "events"}


OPERATORS = {
    "plus": (0, 3, lambda *v: sum(v)),
    "times": (0, 3, lambda *v: math.prod(v)),
    "minus": (1, 2, lambda a, *b: a - b[0] if b else -a),
    "and": (0, 3, lambda *v: all(v)),
    "or": (0, 3, lambda *v: any(v)),
    "xor": (0, 3, lambda *v: sum(map(bool, v)) % 2),
    "not": (1, 1, operator.not_),
    "implies": (2, 2, lambda a, b: not a or bool(b)),
    "min": (1, 3, lambda *v: min(v)),
    "max": (1, 3, lambda *v: max(v)),
    "neq": (2, 2, operator.ne),
    **{
        tag: (2, 3, lambda *v, name=name: all(map(getattr(operator, name), v, v[1:])))
        for tag, name in {"eq": "eq", "lt": "lt", "gt": "gt", "leq": "le", "geq": "ge"}.items()
    },
}


def applied(parts):
    """A formula and its value, from a strategy for those of the operands."""

    def join(tag, operands):
        value = OPERATORS[tag][2](*(value for _, value in operands))
        return f"<apply><{tag}/>{''.join(text for text, _ in operands)}</apply>", value

    return st.one_of(
        st.builds(join, st.just(tag), st.lists(parts, min_size=least, max_size=most))
        for tag, (least, most, _) in OPERATORS.items()
    )


LEAVES = {"<ci>x</ci>": 3, "<cn>0</cn>": 0, "<cn>-2</cn>": -2, "<true/>": 1, "<false/>": 0}
LEAVES |= {"<apply><plus/></apply>": 0, "<apply><times/></apply>": 1}


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.recursive(st.sampled_from(list(LEAVES.items())), applied, max_leaves=8))
@example(("<apply><plus/><apply><plus/></apply><cn>5</cn></apply>", 5))
@example(("<apply><divide/><apply><times/></apply><cn>4</cn></apply>", 0.25))
@example(("<apply><and/><ci>x</ci></apply>", 1))
def test_operators_with_any_number_of_operands(read, formula):
    assert read(small({"x": [tagged(formula[0])]}))([3]) == [formula[1]]


@pytest.mark.parametrize(
    ("tag", "count"), [("minus", 0), ("minus", 3), ("divide", 1), ("max", 0), ("lt", 1), ("neq", 3)]
)
def test_a_wrong_number_of_operands_is_refused(read, tag, count):
    with pytest.raises(ct.ModelError, match=f"line.*{tag}"):
        read(small({"x": [tagged(f"<apply><{tag}/>{'<ci>x</ci>' * count}</apply>")]}))


def test_functions_and_constants_agree_with_libsbml(read):
    circular = [
        f"{arc}{name}{h}"
        for name in ("sin", "cos", "tan", "sec", "csc", "cot")
        for arc in ("", "arc")
        for h in ("", "h")
    ]
    beyond_one = ("arcsec", "arccsc", "arccosh", "arccoth")
    formulas = [f"{name}(x + {int(name in beyond_one)})" for name in circular]
    formulas += [f"{name}(x - 2)" for name in ("abs", "ceiling", "floor", "exp")]
    formulas += [
        "ln(x)",
        "log10(x)",
        "log(3, x)",
        "sqrt(x)",
        "root(3, x)",
        "x^x",
        "pi",
        "exponentiale",
    ]
    formulas += [
        "avogadro",
        "min(x, INF)",
        "max(x, -INF)",
        "exp(-INF)",
        "x/INF",
        "piecewise(x, x < INF, NaN)",
    ]
    model = read(small({"x": formulas}))
    for k, formula in enumerate(formulas):
        node = libsbml.parseL3Formula(re.sub(r"\bx\b", "0.4", formula))
        expected = libsbml.SBMLTransforms.evaluateASTNode(node)
        assert model.observe(f"x{k}", [0.4]) == pytest.approx(expected, rel=1e-12), formula


def test_factorial_is_defined_for_whole_numbers(read):
    model = read(small({"x": ["factorial(x)", "factorial(4)"]}))
    exact = [float(math.factorial(n)) for n in range(171)]
    values = model.observe("x0", np.arange(171.0)[:, None])
    assert values[:21].tolist() == exact[:21]
    assert values == pytest.approx(exact, rel=1e-13)
    assert model([3]) == [30]
    assert np.isnan(model.observe("x0", [[2.5], [-1]])).all()


def test_an_infinite_parameter_is_a_constant_until_it_is_set(read):
    text = small({"x": ["a/(1 + x/K)", "-x"]}, {"a": 2, "K": "INF", "unused": "-INF"})
    assert read(text).parameters == {"cell": 1, "a": 2}
    assert [point.at["x"] for point in ct.find_equilibria(read(text))] == pytest.approx([2])
    assert read(text, parameters={"K": 3})([1]) == [0.5]


FUNCTION = (
    '<listOfFunctionDefinitions><functionDefinition id="f">{}</functionDefinition>'
    "</listOfFunctionDefinitions>"
)
BLANK = {
    "listOfRules": '<assignmentRule variable="a">{0}</assignmentRule>'
    '<rateRule variable="b">{0}</rateRule><algebraicRule>{0}</algebraicRule>',
    "listOfInitialAssignments": '<initialAssignment symbol="x">{0}</initialAssignment>',
    "listOfFunctionDefinitions": '<functionDefinition id="f">{0}</functionDefinition>',
    "listOfConstraints": "<constraint>{0}</constraint>",
}


@pytest.mark.parametrize("nothing", ["", tagged("")])
def test_an_element_without_a_formula_has_no_effect(read, nothing):
    more = "".join(f"<{tag}>{inner.format(nothing)}</{tag}>" for tag, inner in BLANK.items())
    for part in ("A > 5", "0"):
        event = EVENT.replace(mathml(part), nothing).replace('"u"', '"a"')
        model = read(small({"x": ["a - b*x"]}, {"a": 2, "b": 3}, more + event))
        assert (model.start, model([1])) == ({"x": 1}, [-1])
    with pytest.warns(ct.ContinuationWarning, match="x1 is empty"):
        assert read(small({"x": ["-x", nothing]}))([2]) == [-2]
    assert read(small({"x": ["-x", nothing]}), parameters={"x1": 5})([2]) == [3]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (mathml("lambda(y, rateOf(y))"), "rateOf inside a function"),
        (mathml("lambda(x, 2*rateOf(x))"), "rateOf inside a function"),
        (mathml("lambda(y, NaN)"), "NaN"),
        ("", "f has no formula"),
    ],
    ids=range(4),
)
def test_functions_that_cannot_be_read(read, body, words):
    with pytest.raises(ct.ModelError, match=words):
        read(small({"x": ["-x"], "y": ["f(x)"]}, more=FUNCTION.format(body)))


@pytest.mark.parametrize(
    "call",
    [
        lambda model: ct.follow_equilibria(model, {"cell": (1, 3)}),
        lambda model: ct.diagram(model, {"k": (1, 4), "cell": (1, 3)}),
        lambda model: ct.sweep(model, {"k": (1, 4)}, {"cell": [1, 3]}),
    ],
    ids=["branch", "plane", "sweep"],
)
def test_a_total_depends_on_the_sizes_of_its_compartments(read, call):
    with pytest.raises(ct.ModelError, match=r"total_\w+ = .* depends on the size of cell"):
        call(read(document()))


# With the influx I, the equilibria are x = 0.3 +- sqrt(0.09 + I), and they fold at I = -0.09.
INFLUX = {"x": ["x*(1 - x)", "-d*x", "I"]}, {"I": 0, "d": 0.4}


def test_an_inferred_bound_goes_where_it_does_not_hold(read):
    model = read(small(*INFLUX, start=0.5))
    assert model.domain == model.with_parameters(I=0.3).domain == {"x": (0, 1)}
    assert model.with_parameters(d=-1).domain == model.with_start(x=2).domain == {"x": (0, np.inf)}
    for changed in (model.with_parameters(I=1), read(small(*INFLUX), parameters={"I": 1})):
        assert [e.at["x"] for e in ct.find_equilibria(changed)] == pytest.approx([0.3 + 1.09**0.5])
    assert model.with_parameters(I=-1).domain == {}
    assert model.with_domain(x=(0, 1)).with_parameters(I=1).domain == {"x": (0, 1)}


def test_no_call_stops_at_an_inferred_bound(read):
    model, top = read(small(*INFLUX, start=0.5)), 0.3 + 2.09**0.5
    assert ct.follow_equilibria(model, {"I": (0, 2)})["x"].max() == pytest.approx(top)
    (branch,) = ct.diagram(model, {"I": (-1, 2)}, cycles=False).branches
    assert sorted(end.at["x"] for end in branch.ends) == pytest.approx([0.6 - top, top])
    counts = ct.stability_map(model, {"I": [0.1, 0.3, 1, 2], "d": [0.1, 0.4]})
    assert (counts["stable"] == 1).all()
    swept = ct.sweep(model, {"d": (0.2, 0.4)}, {"I": [0.1, 2]})
    assert swept.sel(I=2)["x"].min() == pytest.approx(top)
    assert (swept.data["end_reason"] == "range").all()


def test_a_fold_is_followed_past_an_inferred_bound(read):
    """The equilibria solve a = y^2 and x = a + c, so the folds lie at x = c."""
    model = read(small({"y": ["a - y^2"], "x": ["y^2 + c - x"]}, {"a": 1, "c": 1}))
    fold = ct.follow_equilibria(model, {"a": (-1, 2)}).point("LP1")
    assert fold.source.domain["x"] == (0, np.inf)
    assert ct.follow_bifurcation(fold, {"a": (-1, 2), "c": (-2, 2)})["x"].min() == pytest.approx(-2)
    assert ct.threshold(fold, of="x")(c=-2) == pytest.approx(-2)


def test_a_sensitivity_to_the_size_of_a_compartment_is_not_made_up(read):
    """The fold lies at c = 0, whatever k is."""
    fold = ct.follow_equilibria(
        read(
            document("c - (u - 1)^2").replace(
                'id="k" value="3"', 'id="c" value="3" constant="true"/><parameter id="k" value="3"'
            )
        ),
        {"c": (-1, 4)},
    ).point("LP1")
    slopes = ct.sensitivity(fold)
    assert np.isnan(slopes["cell"])
    assert slopes["k"] == pytest.approx(0, abs=1e-12)
    with pytest.raises(ct.ModelError, match="size of cell"):
        ct.threshold(fold)(cell=3)


def test_a_saved_result_keeps_no_bound_that_larger_values_break(read, tmp_path):
    branch = ct.follow_equilibria(read(small(*INFLUX, start=0.5)), {"I": (0, 0.3)})
    branch.save(tmp_path / "branch.nc")
    loaded = ct.load(tmp_path / "branch.nc").model
    assert loaded.domain == {"x": (0, np.inf)}
    assert ct.follow_equilibria(loaded, {"I": (0, 2)})["x"].max() == pytest.approx(0.3 + 2.09**0.5)


def test_a_bound_must_hold_far_from_the_start(read):
    lorenz = read(small({"x": ["10*(y - x)"], "y": ["x*(28 - z) - y"], "z": ["x*y - 3*z"]}))
    assert sorted(e.at["x"] for e in ct.find_equilibria(lorenz)) == pytest.approx([-9, 0, 9])


def test_a_bound_goes_with_the_one_that_it_rests_on(read):
    model = read(small({"x": ["y - x"], "y": ["y*(y + 2)"]}))
    assert model.with_domain(y=(0, 5)).domain == {"x": (0, np.inf), "y": (0, 5)}
    found = ct.find_equilibria(model.with_domain(y=(-5, 5)))
    assert [point.at["x"] for point in found] == pytest.approx([-2, 0])


def test_a_bound_may_rest_on_a_state_that_is_no_species(read):
    rule = f'<listOfRules><rateRule variable="m">{mathml("x*(1 - m) - m")}</rateRule></listOfRules>'
    assert read(small({"x": ["1 - m", "-x"]}, {"m": 0.5}, rule)).domain == {"x": (0, np.inf)}


def test_without_libsbml_the_message_says_what_to_install(read, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("systems.readers.sbml")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(ct.ModelError, match=re.escape("[sbml]")):
        read(document())
