"""An SBML file as libsbml's document, after checks that libsbml would not survive or make."""

import re
from typing import Any
from xml.parsers import expat

from systems.checks import quote
from systems.equations import MAX_EXPANSION
from systems.parser import NUMBER
from systems.readers.draft import Draft
from systems.text_file import read_text

MAX_NESTING = 300  # elements; real models use under 40, and libsbml's recursion has no guard
MAX_OPERANDS = 2_000  # of one operator, which libsbml turns into as many levels

_DECLARATION = re.compile(r"<\?xml\s[^<>]*\?>")
_NUMBER = re.compile(rf"\s*(?:[-+]?(?:{NUMBER}|INF)|NaN)\s*", re.IGNORECASE)
_NUMERIC = {
    "parameter": ("value",),
    "localParameter": ("value",),
    "compartment": ("size", "volume"),
    "species": ("initialAmount", "initialConcentration"),
    "speciesReference": ("stoichiometry",),
}
# Faults that leave the mathematics as it is, by the words of libsbml's short message.
_HARMLESS = re.compile(r"(?i)annotation|notes|xhtml|rdf|sbo|meta ?id|unit|syntax for an 'id'|empty")
# Packages that change the equations, with the elements through which they do.
_PACKAGES = {
    "comp": ("submodel", "is hierarchical. Save it flattened, as COPASI and Antimony can"),
    "fbc": ("objective", "is for flux balance analysis, and has no rate laws"),
    "qual": ("qualitativeSpecies", "is a logical model in discrete time"),
    "spatial": ("geometry", "has space, and so partial differential equations"),
    "multi": ("speciesType", "is made of rules for species that are not listed"),
    "arrays": ("dimension", "has arrays. Save it flattened"),
}


def load(draft: Draft) -> tuple[Any, dict[int, str]]:
    """The document, and for each line with a malformed value of a parameter, that value."""
    # The text is decoded by now, so the file's own declaration no longer holds.
    text = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), read_text(draft.path), 1)
    text = '<?xml version="1.0" encoding="UTF-8"?>' + text
    malformed = _Scan(draft).run(text)
    try:
        import libsbml
    except ImportError:
        raise draft.error(
            None,
            "reading SBML needs python-libsbml. Install it with: "
            "pip install 'continuation-toolkit[sbml]'",
        ) from None
    document = libsbml.readSBMLFromString(text)
    for fault in map(document.getError, range(document.getNumErrors())):
        is_harmless = fault.getLine() in malformed or _HARMLESS.search(fault.getShortMessage())
        is_core = fault.getPackage() in ("", "core")
        if fault.isFatal() or (fault.isError() and is_core and not is_harmless):
            detail = " ".join(fault.getMessage().strip().split("\n")[-1].split())
            raise draft.error(
                fault.getLine(), f"not valid SBML: {fault.getShortMessage()}. {detail[:300]}"
            )
    if document.getModel() is None:
        raise draft.error(None, "there is no model in this file.")
    if document.getLevel() == 1 and not document.setLevelAndVersion(2, 4, False):
        raise draft.error(None, "this is SBML level 1. Save it as level 2 or 3.")
    return document, malformed


class _Scan:
    """One pass over the XML, in linear time and with no recursion."""

    def __init__(self, draft: Draft) -> None:
        self.draft, self.parser = draft, expat.ParserCreate(namespace_separator=" ")
        self.tags: list[str] = []
        self.children = [0]
        self.elements = 0
        self.malformed: dict[int, str] = {}

    def run(self, text: str) -> dict[int, str]:
        self.parser.buffer_text = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.CharacterDataHandler = self._text
        self.parser.EntityDeclHandler = lambda *_: self._refuse("XML entities are not read.")
        try:
            self.parser.Parse(text, True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise self.draft.error(error.lineno, f"not valid XML: {cause}.") from None
        return self.malformed

    def _refuse(self, message: str) -> None:
        raise self.draft.error(self.parser.CurrentLineNumber, message)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        space, _, tag = name.rpartition(" ")
        if not self.tags and tag != "sbml":
            self._refuse(f"this XML file holds {quote(tag)}, and not SBML.")
        self.children[-1] += 1
        self.elements += 1
        if len(self.tags) >= MAX_NESTING:
            self._refuse(f"the XML is nested deeper than the limit of {MAX_NESTING} levels.")
        if self.tags[-1:] in (["apply"], ["piecewise"]) and self.children[-1] > MAX_OPERANDS:
            self._refuse(f"an operator has more than the limit of {MAX_OPERANDS:,} operands.")
        if self.elements > MAX_EXPANSION:
            self._refuse(f"the file has more than the limit of {MAX_EXPANSION:,} elements.")
        self.tags.append(tag)
        self.children.append(0)
        if "sbml.org/sbml/level" not in space or "annotation" in self.tags:
            return
        for package, (element, why) in _PACKAGES.items():
            if tag == element and f"/{package}/" in space:
                self._refuse(f"the model uses the package '{package}': it {why}.")
        for key in _NUMERIC.get(tag, ()):
            if not _NUMBER.fullmatch(value := attributes.get(key, "0")):
                if key != "value":
                    self._refuse(malformed_number(value, f"the {key} of a {tag}"))
                self.malformed[self.parser.CurrentLineNumber] = value

    def _end(self, name: str) -> None:
        self.tags.pop()
        self.children.pop()

    def _text(self, text: str) -> None:
        if self.tags[-1:] == ["cn"] and text.strip() and not _NUMBER.fullmatch(text):
            self._refuse(malformed_number(text.strip(), "a formula"))


def malformed_number(text: str, place: str) -> str:
    advice = " Write decimals with a point, not a comma." * ("," in text)
    return f"{quote(text)} is a malformed number, in {place}.{advice}"
