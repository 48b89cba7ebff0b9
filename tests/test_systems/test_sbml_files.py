"""SBML, against rates worked out by hand from the specification."""

import re
import sys

import libsbml
import numpy as np
import pytest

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
        (document("k*sin(time)"), r"line \d+.*time"),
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


def test_without_libsbml_the_message_says_what_to_install(read, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("systems.readers.sbml")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(ct.ModelError, match=re.escape("[sbml]")):
        read(document())
