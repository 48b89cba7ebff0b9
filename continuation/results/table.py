"""Results as tables: text for the terminal, HTML for notebooks, and plain data for JSON."""

import html
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from continuation.results.points import End, Equilibrium, SpecialPoint, describe_state
from systems.system import System

if TYPE_CHECKING:
    from continuation.results.branch import Branch
    from continuation.results.diagram import Diagram, Regime
    from continuation.results.result import Result

MAX_COLUMNS = 5  # states in the text; the data have them all


class Section(NamedTuple):
    """A block of a table. Without rows, only the title is shown."""

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()

    def text(self) -> str:
        lines = [[_printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        body = ["  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n".join([_printable(self.title), *(body if self.rows else [])])

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            return (
                "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"
            )

        body = row(self.header, "th") + "".join(row(cells, "td") for cells in self.rows)
        return f"<p><b>{html.escape(self.title)}</b></p>" + f"<table>{body}</table>" * bool(
            self.rows
        )


class Table(str):
    """The text of a table. `values` has the same as lists and dicts, with all digits and states."""

    sections: Sequence[Section]
    values: dict[str, Any]

    @classmethod
    def of(cls, sections: Sequence[Section], values: dict[str, Any]) -> "Table":
        table = cls("\n\n".join(section.text() for section in sections))
        table.sections, table.values = sections, _plain(values)
        return table

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return "".join(section.html() for section in self.sections)


def _printable(text: str) -> str:
    """Control characters in a user's names must not reach the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _plain(value: Any) -> Any:
    """The value in JSON's types. NaN becomes None, and a complex number a pair."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return _plain([value.real, value.imag])
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def _count(number: int, thing: str, plural: str = "s") -> str:
    return f"{number} {thing}{plural * (number != 1)}"


def _title(result: "Result", contents: str) -> Section:
    lo, hi = result.ranges[result.parameter]
    name = f"{result.model.name}: " if result.model.name else ""
    return Section(f"{name}{contents} for {result.parameter} from {lo:.12g} to {hi:.12g}")


def _states(model: System, at: dict[str, float]) -> list[str]:
    return [f"{at[state] + 0:.6g}" for state in model.states[:MAX_COLUMNS]]


def _special(result: "Result") -> Section:
    def details(point: SpecialPoint) -> str:
        info = point.info
        parts = [f"{key} = {info[key]:.6g}" for key in ("omega", "l1") if key in info]
        parts += [info["criticality"]] if "criticality" in info else []
        parts += [f"multiplicity {info['multiplicity']}"] if info["multiplicity"] > 1 else []
        return ", ".join(parts)

    def name(point: SpecialPoint) -> str:
        noun = {"HB": " Hopf"}.get(point.kind, "")
        if point.info["type"] == "degenerate":
            noun = {"LP": " fold", "BP": " branch point"}.get(point.kind, noun)
        return point.info["type"] + noun

    model, parameter = result.model, result.parameter
    rows = [
        [
            point.label,
            name(point),
            f"{point.at[parameter] + 0:.12g}",
            *_states(model, point.at),
            details(point),
        ]
        for point in result.special
    ]
    header = ["label", "type", parameter, *model.states[:MAX_COLUMNS], ""]
    return Section("Special points" if rows else "No special points", header, rows)


def _branches(result: "Result") -> list[Section]:
    def end(end: End) -> str:
        return f"{end.at[result.parameter] + 0:.6g} ({end.reason})"

    rows, notes = [], []
    for number, branch in enumerate(result.branches):
        labels = " ".join(point.label for point in branch.special)
        steps = branch.stable_steps()
        stability = "no" if not steps.any() else "yes" if steps.all() else "in part"
        rows.append([str(number), str(len(branch)), *map(end, branch.ends), stability, labels])
        notes += [
            Section(f"Branch {number} ends at {result.parameter} = {end(last)}: {last.message}")
            for last in branch.ends
            if last.reason in ("stalled", "max_points", "unbounded")
        ]
    header = [
        "branch",
        "points",
        f"from {result.parameter}",
        f"to {result.parameter}",
        "stable",
        "through",
    ]
    return [Section("Branches", header, rows), *notes]


def _regimes(diagram: "Diagram", regimes: list["Regime"]) -> Section:
    rows = []
    for regime in regimes:
        lead = [f"{regime.lo + 0:.8g}", f"{regime.hi + 0:.8g}", str(len(regime.attractors))]
        found = [
            f"branch {number}: "
            + describe_state(diagram.model, np.array([point.at[s] for s in diagram.model.states]))
            for point, number in zip(regime.attractors, regime.branches, strict=True)
        ]
        for text in found or ["none"]:
            rows.append([*lead, text])
            lead = [""] * 3
    name = diagram.parameter
    return Section(
        "Regimes", [f"from {name}", f"to {name}", "stable", "equilibria, at the middle"], rows
    )


def _values(result: "Result") -> dict[str, Any]:
    return {
        "model": result.model.name,
        "ranges": result.ranges,
        "special": [
            {"label": point.label, "kind": point.kind, "at": point.at, "info": point.info}
            for point in result.special
        ],
        "branches": [
            {
                "kind": branch.kind,
                "points": len(branch),
                "special": [point.label for point in branch.special],
                "ends": [vars(end) for end in branch.ends],
            }
            for branch in result.branches
        ],
    }


def branch_table(branch: "Branch") -> Table:
    sections = [_title(branch, "a branch of equilibria"), _special(branch), *_branches(branch)]
    return Table.of(sections, _values(branch))


def diagram_table(diagram: "Diagram") -> Table:
    regimes = diagram.regimes()
    title = _title(diagram, _count(len(diagram.branches), "branch", "es") + " of equilibria")
    listed = [
        {**regime._asdict(), "attractors": [point.at for point in regime.attractors]}
        for regime in regimes
    ]
    sections = [title, _special(diagram), *_branches(diagram), _regimes(diagram, regimes)]
    return Table.of(sections, _values(diagram) | {"regimes": listed})


def equilibria_table(model: System, equilibria: list[Equilibrium]) -> Table:
    def spectrum(point: Equilibrium) -> str:
        values = [value for value in point.eigenvalues.tolist() if not value.imag < 0]
        shown = [f"{v.real + 0:.6g}" + f" +- {v.imag:.6g}i" * (v.imag > 0) for v in values]
        return ", ".join(shown[:MAX_COLUMNS] + ["..."] * (len(shown) > MAX_COLUMNS))

    rows = [[point.kind, *_states(model, point.at), spectrum(point)] for point in equilibria]
    count = "1 equilibrium" if len(rows) == 1 else f"{len(rows) or 'no'} equilibria"
    header = ["kind", *model.states[:MAX_COLUMNS], "eigenvalues"]
    listed = [
        {
            "kind": point.kind,
            "stable": point.stable,
            "at": point.at,
            "eigenvalues": point.eigenvalues,
        }
        for point in equilibria
    ]
    section = Section(f"{model.name}: {count} found", header, rows)
    return Table.of([section], {"model": model.name, "equilibria": listed})
