"""The tables of branches and diagrams."""

from typing import Any

from continuation.problems.kinds import KINDS
from continuation.problems.points import End, SpecialPoint
from continuation.results.contents import BranchContents, Contents
from continuation.results.listings import (
    attractor_text,
    contents_of,
    listing,
    regime_sections,
    regime_values,
)
from continuation.results.regimes import Regime, Region
from continuation.results.table import MAX_COLUMNS, Section, Table, counted, state_cells
from systems.arrays import EPS

EXPLAINED = ("stalled", "max_points", "unbounded", "period")  # reasons for an end that get a note


def _title(result: Contents, contents: str) -> Section:
    name = f"{result.model.name}: " if result.model.name else ""
    ranges = (f"{free} from {lo:.12g} to {hi:.12g}" for free, (lo, hi) in result.ranges.items())
    return Section(f"{name}{contents} for {' and '.join(ranges)}")


def _name(point: SpecialPoint) -> str:
    kind, noun = point.info["type"], KINDS[point.kind].noun
    if point.kind in ("BC", "LPC") or (point.kind in ("LP", "BP") and kind != "degenerate"):
        return kind
    return f"{noun}, {kind}" if "torus" in kind else f"{kind} {noun}"


def _details(point: SpecialPoint) -> str:
    info = point.info
    parts = [f"{key} = {info[key]:.6g}" for key in KINDS[point.kind].details if key in info]
    parts += [info["criticality"]] if "criticality" in info else []
    parts += [f"multiplicity {info['multiplicity']}"] if info["multiplicity"] > 1 else []
    return ", ".join(parts)


def _special(result: Contents) -> Section:
    rows = [
        [
            point.label,
            _name(point),
            *(f"{point.at[name] + 0:.12g}" for name in result.ranges),
            *state_cells(result.model, point.at),
            _details(point),
        ]
        for point in result.special
    ]
    header = ["label", "type", *result.ranges, *result.model.states[:MAX_COLUMNS], ""]
    return Section("Special points" if rows else "No special points", header, rows)


def _branches(result: Contents) -> list[Section]:
    def end(end: End) -> str:
        return ", ".join(f"{end.at[name] + 0:.6g}" for name in result.ranges) + f" ({end.reason})"

    rows, notes, free = [], [], ", ".join(result.ranges)
    mixed = any(branch.kind != "equilibria" for branch in result.branches)
    for number, branch in enumerate(result.branches):
        labels = " ".join(point.label for point in branch.special)
        steps = branch.stable_steps()
        stability = "no" if not steps.any() else "yes" if steps.all() else "in part"
        cells = [str(len(branch)), *map(end, branch.ends), stability, labels]
        rows.append([str(number), *[branch.noun] * mixed, *cells])
        notes += [
            Section(f"Branch {number} ends at {free} = {end(last)}: {last.message}")
            for last in branch.ends
            if last.reason in EXPLAINED or (branch.of_cycles and last.message)
        ]
        notes += [Section(f"Branch {number} {note}") for note in branch._notes()]
    header = [
        "branch",
        *["of"] * mixed,
        "points",
        f"from {free}",
        f"to {free}",
        "stable",
        "through",
    ]
    return [Section("Branches" if rows else "No branches", header, rows), *notes]


def _values(result: Contents) -> dict[str, Any]:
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


def branch_table(branch: BranchContents) -> Table:
    sections = [_title(branch, f"a branch of {branch.noun}"), _special(branch), *_branches(branch)]
    return Table.of(sections, _values(branch))


def diagram_table(diagram: Contents, regimes: list[Regime]) -> Table:
    title = _title(
        diagram, counted(len(diagram.branches), "branch", "es") + f" of {contents_of(diagram)}"
    )
    sections = [title, _special(diagram), *_branches(diagram), *regime_sections(diagram, regimes)]
    return Table.of(sections, _values(diagram) | regime_values(regimes))


def plane_table(diagram: Contents, regions: list[Region]) -> Table:
    rows = []
    for region in regions:
        places = zip(region.at.values(), diagram.ranges.values(), strict=True)
        lead = [f"{at * (abs(at) > EPS * (hi - lo)) + 0:.4g}" for at, (lo, hi) in places]
        lead.append(f"{region.share:.1%}")
        rows += listing(lead, list(map(attractor_text, region.attractors)))
    header = [*(f"around {name}" for name in diagram.ranges), "area", "stable equilibria there"]
    title = _title(diagram, counted(len(diagram.branches), "curve") + " of bifurcations")
    sections = [title, _special(diagram), *_branches(diagram), Section("Regions", header, rows)]
    return Table.of(sections, _values(diagram) | regime_values(regions))
