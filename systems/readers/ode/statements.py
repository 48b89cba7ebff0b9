"""An `.ode` file as a model. A first pass declares the names, and a second reads the formulas."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from systems import checks
from systems.functions import ALIASES, FUNCTIONS
from systems.parser import NAME, NUMBER, Tree
from systems.readers import trees
from systems.readers.assembly import finish
from systems.readers.draft import Draft, Formula
from systems.readers.ode.formulas import OdeFormulas, folded
from systems.readers.ode.lines import Statement, statements
from systems.readers.ode.lookups import Lookups
from systems.readers.ode.order import note_early_uses
from systems.readers.recipe import Recipe, Request
from systems.text_file import read_text

# What may stand before the equals sign, once its spaces are gone.
_HEADS = {
    "rate": re.compile(rf"({NAME})'|[dD]({NAME})/[dD][tT]"),
    "start": re.compile(rf"({NAME})\(0\)"),
    "map": re.compile(rf"({NAME})\([tT]\+1\)"),
    "function": re.compile(rf"({NAME})\(({NAME}(?:,{NAME})*)\)"),
    "derived": re.compile(rf"!({NAME})"),
    "fixed": re.compile(rf"({NAME})"),
}
# A keyword may be cut short, as far as its first letter. The first that fits is meant.
_KEYWORDS = (
    *("parameters", "initial", "numbers", "auxiliary", "wiener", "global", "markov", "table"),
    *("volterra", "bdry", "bndry", "boundary", "set", "special", "solve", "export", "only"),
    *("options", "tabular"),
)
# Boundary conditions, named settings and choices of output leave the equations as they are.
_IGNORED = ("bdry", "bndry", "boundary", "set", "only", "options")
_REFUSED = {
    "volterra": "this is a Volterra integral equation, so the model is no ODE.",
    "solve": "this is an algebraic equation. Solve it by hand, or give its unknown a fast rate.",
    "export": "export hands the equations to a compiled library, which is not loaded.",
}
_MAP_SUFFIXES = (".dif", ".dis")
_SIGNED = re.compile(f"[-+]?{NUMBER}")


class _Declaration(NamedTuple):
    kind: str
    name: str
    formula: str
    line: int
    arguments: tuple[str, ...] = ()


def read_ode(path: Path, request: Request) -> Recipe:
    """See `System.read`."""
    reader = _Reader(Draft(path, request))
    lines = statements(reader.draft, read_text(path))
    for line, text, is_ranged in lines:
        if is_ranged:
            reader.ranged.add(line)
        reader.take(line, text, lines)
    return finish(reader.resolved())._replace(confined=not reader.draft.discrete)


def _keyword(word: str, text: str) -> str:
    word = word.lower()
    fits = (full for full in _KEYWORDS if full.startswith(word.removesuffix("s") or word))
    # XPPAUT looks at the first letter alone, so lists also come after `parm` or `ini`.
    lists = (full for full in _KEYWORDS[:3] if full[0] == word[0] and "=" in text)
    return next(fits, None) or next(lists, "")


def _pairs(text: str) -> Iterator[tuple[str, str]]:
    """The entries of a list such as `a=1, b = 2 c`, with "0" for a value that is left out."""
    tight = "=".join(part.strip() for part in text.split("="))
    for entry in re.findall(r"(?:[^\s,]|(?<=\d),(?=\d))+", tight):
        name, sign, value = entry.partition("=")
        yield name, value if sign else "0"


class _Reader:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.formulas = draft, OdeFormulas(draft)
        self.found: list[_Declaration] = []
        self.declared: dict[str, int] = {}
        self.constants: list[str] = []
        self.options: list[_Declaration] = []
        self.events: list[tuple[str, int]] = []
        self.ranged: set[int] = set()  # the lines with a range of their own

    def take(self, line: int, text: str, following: Iterator[Statement]) -> None:
        """Sort one statement, and declare its names."""
        if text.startswith("@"):
            self.options += [_Declaration("@", folded(k), v, line) for k, v in _pairs(text[1:])]
            return
        head, sign, formula = text.partition("=")
        words = re.fullmatch(r"([A-Za-z]+)\s+(.*)", text, re.DOTALL)
        if sign and not re.search(r"\w\s+[\w{-]", head):
            tight = "".join(head.split())
            for kind, pattern in _HEADS.items():
                if found := pattern.fullmatch(tight):
                    name, *rest = filter(None, found.groups())
                    arguments = tuple(rest[0].split(",")) if rest else ()
                    return self._add(_Declaration(kind, name, formula.strip(), line, arguments))
            if tight == "0":
                raise self.draft.error(line, _REFUSED["solve"])
        keyword = _keyword(words[1], text) if words else ""
        if words and keyword and self._keyworded(keyword, words[2], line, following):
            return
        if text[0].isalpha() and not re.search(r"[=*^{']", text):
            self.draft.note(line, f"{checks.quote(text)} is no statement, and is skipped.")
        else:
            raise self.draft.error(line, f"{checks.quote(text)} is not a statement of XPPAUT.")

    def _keyworded(
        self, keyword: str, rest: str, line: int, following: Iterator[Statement]
    ) -> bool:
        """Take a statement that begins with a keyword. False if the rest does not fit that."""
        name, sign, formula = (part.strip() for part in rest.partition("="))
        words = rest.split(None, 1)
        if keyword in _KEYWORDS[:3] and (sign or len(words) == 1 or "," in rest):
            for name, value in _pairs(rest):
                self._listed(keyword, name, value, line)
        elif keyword in ("auxiliary", "special") and sign and name:
            self._add(_Declaration(keyword, name, formula, line))
        elif keyword in ("table", "tabular") and len(words) == 2:
            self._add(_Declaration("table", words[0], words[1], line))
        elif keyword == "wiener":
            for name, _ in _pairs(rest):
                self._add(_Declaration("noise", name, "Wiener noise", line))
        elif keyword == "markov" and (found := re.fullmatch(r"(\S+)\s+([0-9]{1,4})", rest)):
            self._add(_Declaration("noise", found[1], "a Markov process", line))
            for _ in range(int(found[2])):
                next(following, None)
        elif keyword == "global" and "{" in rest:
            self.events.append((f"global {checks.quote(rest)}", line))
        elif keyword in _REFUSED and (sign or "{" in rest or len(words) == 1):
            raise self.draft.error(line, _REFUSED[keyword])
        else:
            return keyword in _IGNORED
        return True

    def _listed(self, keyword: str, name: str, value: str, line: int) -> None:
        if keyword == "initial" or name.endswith("(0)"):
            self._add(_Declaration("initial", name.removesuffix("(0)"), value, line))
            return
        self._declare(name, line)
        self.formulas.spelling[folded(name)] = name
        self.constants.append(name)
        if self.draft.is_set(name):
            return
        if fault := _fault(name, value):
            self.draft.faults[name] = fault
        elif keyword == "numbers":
            self.draft.define(name, trees.number(float(value)))
        else:
            self.draft.parameters[name] = float(value)

    def _declare(self, name: str, line: int) -> None:
        if not re.fullmatch(NAME, name):
            raise self.draft.error(line, f"{checks.quote(name)} is not a valid name.")
        if (key := folded(name)) in self.declared:
            raise self.draft.error(
                line,
                f"the name '{name}' is already declared in line {self.declared[key]}. Names "
                "ignore case here.",
            )
        self.declared[key] = self.draft.lines[name] = line

    def _add(self, statement: _Declaration) -> None:
        kind, name, _, line, _ = statement
        if kind == "map":  # one such line makes a map of all equations, whatever the method
            self.draft.discrete = True
            return self._add(statement._replace(kind="rate"))
        if kind not in ("start", "initial", "auxiliary"):
            self._declare(name, line)
        if kind in ("rate", "fixed", "derived", "noise"):
            self.formulas.spelling[folded(name)] = name
        self.found.append(statement)

    def _of(self, *kinds: str) -> list[_Declaration]:
        return [statement for statement in self.found if statement.kind in kinds]

    def resolved(self) -> Draft:
        """The draft, with all formulas read."""
        draft, formulas, lookups = self.draft, self.formulas, Lookups(self.formulas)
        self._read_options()
        for event in self.events:
            draft.refuse_event(*event)
        formulas.count_in_order([s.name for s in self._of("rate") + self._of("fixed")])
        formulas.count_in_order(self.constants)
        for _, name, _, line, _ in self._of("function"):
            # A function must not hide one of ours that stands for a built-in of XPPAUT.
            is_ours = name in FUNCTIONS or name in ALIASES
            formulas.functions[folded(name)] = draft.fresh(name, line) if is_ours else name
        for kind, name, formula, line, arguments in [
            *self._of("derived"),
            *self._of("table"),
            *self._of("special"),
            *self._of("noise", "function", "fixed", "rate"),
        ]:
            with formulas.inside(name, line):
                if kind in ("table", "special"):
                    getattr(lookups, kind)(name, formula)
                elif kind == "noise":
                    draft.define(name, draft.from_outside(formula, name, line))
                elif kind == "function":
                    self._function(name, arguments, formula)
                elif kind == "rate":
                    draft.rates[name] = formulas.read(formula)
                elif kind == "fixed":
                    draft.define(name, formulas.read(formula))
                elif not draft.is_set(name):
                    draft.initial[name] = formulas.read(formula)
                    draft.definitions[name] = Formula(draft.initial[name])
        self._read_auxiliary()
        quantities = self._of("derived") + self._of("fixed")
        note_early_uses(draft, [[s.name] for s in quantities] + lookups.sums)
        for name in draft.initial:
            del draft.definitions[name]
        self._read_start()
        for name in formulas.structural:
            draft.freeze(name)
        return draft

    def _function(self, name: str, arguments: tuple[str, ...], formula: str) -> None:
        # Spelled like the name that it hides, an argument cannot capture any other.
        own = tuple(self.formulas.spelling.get(folded(a), a) for a in arguments)
        body = self.formulas.read(formula, {folded(a): trees.name(a) for a in own})
        self.draft.definitions[self.formulas.functions[folded(name)]] = Formula(body, own)

    def _read_options(self) -> None:
        """Of the `@` options, only the method and the angles bear on the model."""
        method = [option for option in self.options if option.name.startswith("meth")][-1:]
        if method:
            self.draft.discrete |= method[0].formula.lower().startswith(("d", "0"))
        self.draft.discrete |= self.draft.path.suffix.lower() in _MAP_SUFFIXES
        period = math.tau
        for _, key, value, line, _ in self.options:
            if key == "tor_per":
                if fault := _fault(key, value):
                    raise self.draft.error(line, fault)
                # A period typed with a few digits stands for the sine's own.
                is_turn = math.isclose(float(value), math.tau, rel_tol=1e-3)
                period = math.tau if is_turn else float(value)
        angles = {folded(option.formula) for option in self.options if option.name == "fold"}
        self.draft.periodic = {s.name: period for s in self._of("rate") if folded(s.name) in angles}

    def _read_start(self) -> None:
        draft = self.draft
        draft.initial |= dict.fromkeys(draft.rates, trees.number(0))
        # XPPAUT works out the formula of x[1..9](0)= alone, and after all other starts.
        starts = [
            (s.kind == "start" and s.line in self.ranged, s) for s in self._of("start", "initial")
        ]
        formulas: dict[int, str] = {}
        for is_array, (kind, name, value, line, _) in sorted(starts, key=lambda pair: pair[0]):
            state, fault = self.formulas.spelling.get(folded(name)), _fault(name, value)
            if state not in draft.rates:
                draft.note(line, f"{checks.quote(name)} is no state, so its start is skipped.")
            elif not fault:
                draft.initial[state] = trees.number(float(value))
            elif kind == "initial":
                raise draft.error(line, fault)
            else:
                with self.formulas.inside(f"{state}(0)", line):
                    draft.initial[state] = self.formulas.read(value)
                if _is_random(draft, draft.initial[state]):
                    draft.note(line, f"the random part of the start of {state} is taken as 0.")
                if not is_array:
                    formulas.setdefault(line, state)
        for line, state in formulas.items():
            draft.note(
                line,
                f"the start of {state} is the value of its formula here. XPPAUT takes only the "
                "number that the formula begins with, or else 0.",
            )

    def _read_auxiliary(self) -> None:
        draft = self.draft
        for _, name, formula, line, _ in self._of("auxiliary"):
            with self.formulas.inside(name, line):
                tree = self.formulas.read(formula)
            if name in draft.rates or name in draft.parameters or name in draft.auxiliary:
                if tree == trees.name(name):
                    continue
                name = draft.fresh(name, line)
            draft.auxiliary[name] = tree
            draft.lines.setdefault(name, line)


def _is_random(draft: Draft, tree: Tree) -> bool:
    return any(n.kind == "outside" and not draft.outside[n.text].is_time for n in trees.nodes(tree))


def _fault(name: str, value: str) -> str:
    """Why the text is no number, if it is not. XPPAUT would read as much of it as is one."""
    if _SIGNED.fullmatch(value) and math.isfinite(float(value)):
        return ""
    advice = ""
    if "," in value:
        advice = " Write decimals with a point, not a comma."
    elif re.search(r"[*/^(]", value):
        advice = f" XPPAUT reads no formula here. Work it out, or write !{name}={value[:40]}."
    return f"{checks.quote(value)} is a malformed number, in the value of {name}.{advice}"
