"""XPPAUT's tables, and its `special` sums over networks, written out as definitions."""

import re
from collections.abc import Callable, Iterator

from systems import checks
from systems.parser import NUMBER, ExpressionError, Tree
from systems.readers import trees
from systems.readers.draft import Formula
from systems.readers.ode.formulas import OdeFormulas, folded
from systems.readers.ode.grammar import OdeParser
from systems.readers.ode.tables import SPLINE, STEPS, LookupTable
from systems.text_file import read_text

# The number of arguments of each sum. With an "f" before its name, it takes two more.
_SUMS = {"conv": 5, "sparse": 5, "mmult": 4}


class Lookups:
    """Reads these statements, and tells `formulas` what a call of each one means."""

    def __init__(self, formulas: OdeFormulas) -> None:
        self.formulas, self.draft = formulas, formulas.draft
        self._tables: dict[str, LookupTable] = {}
        self.sums: list[list[str]] = []  # the name of each `special`, and those of its entries

    def table(self, name: str, text: str) -> None:
        """`% count lo hi formula`, or the name of a file with a count, lo, hi and the values."""
        is_formula = text.startswith("%")
        words = text[1:].split(None, 3) if is_formula else self._file(text)
        kind = words[0][0] if words and not is_formula and words[0][0] in (STEPS, SPLINE) else ""
        words[:1] = [word.removeprefix(kind) for word in words[:1]]
        numbers = words[: 3 if is_formula else None]
        if len(words) < 4 or not all(re.fullmatch(f"[-+]?{NUMBER}", word) for word in numbers):
            raise ExpressionError("a count, two ends or the values are missing or malformed")
        size, lo, hi, *listed = (checks.number(float(word), name) for word in numbers)
        count = int(size)
        if count < 2 or lo >= hi or (not is_formula and len(listed) < count):
            raise ExpressionError("the count or the ends do not fit the values")
        self.formulas.spend(count)
        values = [trees.number(value) for value in listed[:count]]
        if is_formula:
            formula = OdeParser(words[3]).whole()
            places = (trees.number(lo + k * (hi - lo) / (count - 1)) for k in range(count))
            entries = (self.formulas.resolve(formula, {"t": t}) for t in places)
            values = self._named(name, entries)
        table = self._tables[folded(name)] = LookupTable(lo, hi, values, kind)
        function = self.draft.fresh(f"{name}_at", self.draft.lines[name])

        def look_up(x: Tree) -> Tree:
            if x.kind == "number":
                return table.at_number(float(x.text))
            if function not in self.draft.definitions:
                self.formulas.spend((60 if kind == SPLINE else 20) * count)
                body = table.at(trees.name("t"))
                self.draft.definitions[function] = Formula(body, ("t",))
            return trees.call(function, table.place(x))

        self.formulas.lookups[folded(name)] = look_up

    def _file(self, name: str) -> list[str]:
        folder = self.draft.path.resolve().parent
        path = (folder / name).resolve()
        if not (path.is_relative_to(folder) and path.is_file()):
            raise ExpressionError(f"there is no file {checks.quote(name)} in the model's folder,")
        text = re.sub(rf"\A([{STEPS}{SPLINE}])[ \t]+", r"\1", read_text(path))
        return [line.split()[0] for line in text.split("\n") if line.strip()]

    def _named(self, stem: str, entries: Iterator[Tree]) -> list[Tree]:
        names = []
        for index, entry in enumerate(entries):
            names.append(self.draft.fresh(f"{stem}_{index}", self.draft.lines[stem]))
            self.draft.definitions[names[-1]] = Formula(entry)
        return [trees.name(name) for name in names]

    def special(self, name: str, text: str) -> None:
        """One of conv, sparse and mmult, or of fconv, fsparse and fmmult."""
        called = OdeParser(text).whole()
        kind, arguments = folded(called.text), list(called.parts)
        if kind == "gill":
            raise ExpressionError("gill(...) draws random reactions, so the model is no ODE,")
        paired = kind.startswith("f")
        if called.kind != "call" or _SUMS.get(kind[paired:]) != len(arguments) - 2 * paired:
            raise ExpressionError(
                f"{checks.quote(text)} is not available,",
                f"The sums that can be read are {', '.join(_SUMS)} and their forms with an f.",
            )
        function, target = (arguments.pop(), arguments.pop()) if paired else (None, None)
        source = self.formulas.resolve(arguments.pop(), {})
        count, links = self._links(kind[paired:], arguments)

        def term(row: int, column: int, weight: Tree) -> Tree:
            value = self.formulas.shifted(source, column)
            if function and target:
                own = self.formulas.shifted(self.formulas.resolve(target, {}), row)
                value = self.formulas.resolve(trees.call(function.text, value, own), {})
            return trees.product(weight, value)

        sums = (trees.total(term(row, *link) for link in links(row)) for row in range(count))
        values = self._named(name, sums)
        self.sums.append([name, *(value.text for value in values)])

        def look_up(index: Tree) -> Tree:
            if not 0 <= (row := self.formulas.whole_number(index)) < count:
                raise ExpressionError(f"{name} has no entry {row}")
            return values[row]

        self.formulas.lookups[folded(name)] = look_up

    def _links(
        self, kind: str, arguments: list[Tree]
    ) -> tuple[int, Callable[[int], list[tuple[int, Tree]]]]:
        """The number of sums, and for each the offsets of its sources with their weights."""
        edge = folded(arguments.pop(0).text)[:1] if kind == "conv" else "0"
        n, m = (self.formulas.whole_number(self.formulas.resolve(a, {})) for a in arguments[:2])
        count, width = (m, n) if kind == "mmult" else (n, 2 * m + 1 if kind == "conv" else m)
        self.formulas.spend(3 * max(count, 0) * max(width, 1))
        tables = [self._tables.get(folded(argument.text)) for argument in arguments[2:]]
        needed = width if kind == "conv" else count * width
        entries = [table.values for table in tables if table and len(table.values) >= needed]
        if len(entries) < len(tables) or edge not in ("e", "p", "0"):
            raise ExpressionError("a table is missing or too short, or the kind of edge is unknown")

        def links(row: int) -> list[tuple[int, Tree]]:
            stretch = slice(0, width) if kind == "conv" else slice(row * width, (row + 1) * width)
            columns = list(range(row - m, row + m + 1) if kind == "conv" else range(width))
            if kind == "sparse":
                columns = [self.formulas.whole_number(index) for index in entries[1][stretch]]
            elif edge == "p":
                columns = [k % n for k in columns]
            elif edge == "e":
                columns = [abs(k) if abs(k) < n else abs(2 * n - 2 - abs(k)) for k in columns]
            pairs = zip(columns, entries[0][stretch], strict=True)
            return [(column, weight) for column, weight in pairs if 0 <= column < n]

        return count, links
