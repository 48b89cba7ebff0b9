"""Branches and diagrams from the groups of a file."""

import itertools
import json
import os

import numpy as np

from continuation.problems.cycles.chart import Chart
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.points import (
    End,
    Equilibrium,
    Samples,
    Settings,
    SpecialPoint,
    named_values,
)
from continuation.results.branch import Branch
from continuation.results.curves import NOUNS, BifurcationBranch
from continuation.results.cycles import CycleBranch, Mark
from continuation.results.diagram import Diagram
from continuation.results.layout import Group
from continuation.results.plane import PlaneDiagram, Region
from systems.conservation import Laws
from systems.errors import ModelError
from systems.system import System

MISMATCH = 1e-6  # of a rate's terms; a model that leaves more at the saved points is another model
MISPLACED = 1e-3  # of the range; a point that two branches share differs far less between them


def restore(groups: dict[str, Group], model: System) -> Branch | Diagram:
    """The branch or the diagram that the groups hold."""
    root = groups["/"]
    if root.attributes["content"] == "branch":
        return _branch(root, model)
    count, ranges = int(root.attributes["branches"]), _ranges(root)
    parts = [groups[f"/branch_{k}"] for k in range(count)]
    branches = [_branch(part, model if len(ranges) == 1 else _own(part, model)) for part in parts]
    if len(ranges) == 1:
        return Diagram(branches)
    arrays = {name: values for name, (_, values) in root.arrays.items()}
    grid, regions = arrays["cell_region"], list[Region]()
    for at, listed in zip(arrays["region_parameter"], arrays["region_attractors"], strict=True):
        attractors = [
            Equilibrium(values, np.array(real) + 1j * np.array(imaginary), model)
            for values, real, imaginary in json.loads(listed)
        ]
        share = float((grid == len(regions)).mean())
        regions.append(Region(dict(zip(ranges, at.tolist(), strict=True)), attractors, share))
    return PlaneDiagram(model, ranges, branches, _settings(root), regions, grid)


def _own(group: Group, model: System) -> System:
    """A curve in a plane began at a point of its own, which also fixes its conserved sums."""
    values, start = (json.loads(group.attributes[key]) for key in ("parameters", "start"))
    return model.with_parameters(**values).with_start(**start)


def _ranges(group: Group) -> dict[str, tuple[float, float]]:
    return {name: (lo, hi) for name, (lo, hi) in json.loads(group.attributes["ranges"]).items()}


def _settings(group: Group) -> Settings:
    return Settings(**json.loads(group.attributes["settings"]))


def _branch(group: Group, model: System) -> Branch:
    arrays = {name: values for name, (_, values) in group.arrays.items()}
    ranges, curve = _ranges(group), group.attributes["kind"]
    marked = arrays["parameter"][arrays["special_index"]]
    widths = np.ptp(list(ranges.values()), axis=1)
    if (np.abs(marked - arrays["special_parameter"]) > MISPLACED * widths).any():
        raise ValueError("the special points are not at their places along the branch")
    if curve == "cycles":
        return _cycles(group, model)
    free, shown = tuple(ranges), slice(len(model.states) + len(ranges))
    points = np.hstack([arrays["state"], arrays["parameter"]])
    if curve in ("HB", "BP"):
        points = np.column_stack([points, arrays.get("omega", np.zeros(len(points))) ** 2])
    tangents, scales = arrays["tangent"], arrays["scale"]
    if not points.shape == tangents.shape == scales.shape:
        raise ValueError("the arrays along the branch differ in size")
    eigenvalues = arrays["eigenvalue_real"] + 1j * arrays["eigenvalue_imag"]
    columns = (arrays[f"special_{key}"].tolist() for key in ("kind", "label", "info", "index"))
    special = [
        SpecialPoint(
            kind,
            label,
            named_values(model, free, points[index]),
            json.loads(info).copy,
            eigenvalues[index],
            index,
            free,
            tangents[index, shown],
            scales[index, shown],
            model,
        )
        for kind, label, info, index in zip(*columns, strict=True)
    ]
    first, last = (
        End(
            arrays["end_reason"][end],
            named_values(model, free, points[end]),
            arrays["end_message"][end],
        )
        for end in (0, -1)
    )
    samples = Samples(points, tangents, scales, arrays["stable"].astype(bool), eigenvalues.copy)
    parts = model, ranges, samples, special, (first, last), _settings(group)
    if curve == "equilibria":
        return Branch(*parts)
    if curve not in NOUNS:
        raise ValueError(f"a branch of the unknown kind {curve!r}")
    return BifurcationBranch(*parts, kind=curve, l1=arrays.get("l1", np.full(len(points), np.nan)))


def _cycles(group: Group, model: System) -> CycleBranch:
    arrays = {name: values for name, (_, values) in group.arrays.items()}
    ranges, parts = _ranges(group), json.loads(group.attributes["chart"])
    signs, sizes, turns = (np.array(parts.pop(key), float) for key in ("signs", "sizes", "turns"))
    laws = Laws.none(len(model.states))
    if parts["totals"]:
        laws = Laws(**{key: np.array(part) for key, part in parts.items()})
    chart = Chart(model, next(iter(ranges)), laws, signs, sizes, turns)
    stops, periods = np.cumsum(arrays["intervals"]).tolist(), arrays["period"]
    if arrays["orbit_nodes"].shape[1:] != (len(signs), stops[-1]):
        raise ValueError("the orbits and their intervals differ in size")
    multipliers = arrays["multiplier_real"] + 1j * arrays["multiplier_imag"]
    exponents = (arrays["eigenvalue_real"] + 1j * arrays["eigenvalue_imag"]) * periods[:, None]
    exponents.imag = np.where(
        multipliers.imag == 0, np.pi * np.round(exponents.imag / np.pi), exponents.imag
    )
    critical = {*arrays["special_index"].tolist()}
    critical |= {
        k
        for k, reason in zip((0, len(stops) - 1), arrays["end_reason"], strict=True)
        if reason in ("hopf", "branch_point")
    }
    orbits = [
        Orbit(
            chart,
            arrays["orbit_nodes"][..., first:stop].copy(),
            arrays["orbit_width"][first:stop],
            float(periods[k]),
            float(arrays["parameter"][k, 0]),
            share=arrays["tangent"][k, -1] / arrays["scale"][k, -1],
            error=float(arrays["error"][k]),
            exponents=exponents[k],
            error_bound=float(arrays["doubt"][k]),
            critical=k in critical,
        )
        for k, (first, stop) in enumerate(itertools.pairwise([0, *stops]))
    ]
    columns = (arrays[f"special_{key}"].tolist() for key in ("kind", "index", "info", "label"))
    marks = [
        Mark(kind, index, json.loads(info).copy, label)
        for kind, index, info, label in zip(*columns, strict=True)
    ]
    infos = map(json.loads, arrays["end_info"])
    ends = list(
        zip(arrays["end_reason"].tolist(), arrays["end_message"].tolist(), infos, strict=True)
    )
    branch = CycleBranch(
        model, ranges, orbits, arrays["stable"].astype(bool), marks, ends, _settings(group)
    )
    # The logarithms went through a division, so the saved values stand in for the last bits.
    branch.multipliers, branch.eigenvalues = (
        multipliers,
        arrays["eigenvalue_real"] + 1j * arrays["eigenvalue_imag"],
    )
    return branch


def check_solves(branch: Branch, path: str | os.PathLike[str]) -> None:
    """Refuse a model that the saved points do not solve."""
    middle = len(branch) // 2
    if isinstance(branch, CycleBranch):
        orbit = branch.orbits[middle]
        inner, slopes = (part[1:].swapaxes(0, 1) for part in (orbit.nodes, orbit.slopes))
        rates = orbit.chart.rates(inner.reshape(len(inner), -1), orbit.value)[0].reshape(
            inner.shape
        )
        if not np.abs(orbit.period * rates - slopes).max() <= 100 * MISMATCH * np.abs(slopes).max():
            raise ModelError(f"{path} was not computed with this model: it has other cycles.")
        return
    residual, jacobian = branch.curve.evaluate(branch.samples.points[middle])
    if (np.abs(residual) > MISMATCH * np.abs(jacobian) @ branch.samples.scales[middle]).any():
        raise ModelError(
            f"{path} was not computed with this model: its points are no equilibria of it."
        )
