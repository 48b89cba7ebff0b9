"""Branches and diagrams from the groups of a file."""

import itertools
import json
import os
from typing import Any, cast

import numpy as np

from continuation.engine.path import Ending
from continuation.engine.state import Settings
from continuation.problems.bifurcations.maps import MAP_CURVES
from continuation.problems.bifurcations.starts import CURVES
from continuation.problems.connections.orbit import ConnectingOrbit, ConnectionChart
from continuation.problems.connections.system import CONNECTION_SYSTEMS
from continuation.problems.curves import ORBIT_SYSTEMS
from continuation.problems.cycles.chart import Chart
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.points import Equilibrium, named_values
from continuation.results.attractors import Attractor, Band, Iterates, Survey, Trial
from continuation.results.branch import BifurcationBranch, Branch
from continuation.results.contents import Mark, Samples
from continuation.results.cycle import Cycle
from continuation.results.cycles import CycleBranch
from continuation.results.diagram import Diagram, Setup
from continuation.results.large_branch import LargeBranch
from continuation.results.layout import ATTRACTOR_NUMBERS, ORBIT_FIELDS, Group
from continuation.results.map_branch import MapBranch
from continuation.results.map_cycle import MapCycle, MapOrbit
from continuation.results.orbit_curves import branch_type
from continuation.results.orbits import OrbitBranch
from continuation.results.plane import PlaneDiagram
from continuation.results.profiles import Profile
from continuation.results.regimes import Region
from systems.arrays import Array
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
    arrays = {name: values for name, (_, values) in root.arrays.items()}
    if len(ranges) == 1:
        survey = _survey(arrays, model, *ranges) if "trial_fate" in arrays else None
        setup = Setup(model, ranges, _settings(root))
        diagram = Diagram(branches, survey, setup, "incomplete" in root.attributes)
        diagram.left = [*map(str, arrays.get("left_label", ()))]
        if "settled_count" in arrays:
            keys = "parameter", "lyapunov", "count", "state"
            diagram.iterates = Iterates(*(arrays[f"settled_{key}"] for key in keys))
            if diagram.iterates.counts.sum() != len(diagram.iterates.states):
                raise ValueError("the attractors and their points differ in number")
        return diagram
    grid, regions = arrays["cell_region"], list[Region]()
    for at, listed in zip(arrays["region_parameter"], arrays["region_attractors"], strict=True):
        attractors = [
            (Profile if states else Equilibrium)(
                values, np.array(real) + 1j * np.array(imaginary), model, *map(np.array, states)
            )
            for values, real, imaginary, *states in json.loads(listed)
        ]
        share = float((grid == len(regions)).mean())
        regions.append(Region(dict(zip(ranges, at.tolist(), strict=True)), attractors, share))
    for region, text in zip(regions, arrays.get("region_oscillations", ()), strict=False):
        _add_oscillations(region, json.loads(text), model.with_parameters(**region.at))
    return PlaneDiagram(model, ranges, branches, _settings(root), regions, grid)


def _add_oscillations(region: Region, record: dict[str, Any], model: System) -> None:
    for cycle in record["cycles"]:
        if model.discrete:
            exponents = [1, 1j] @ np.array(cycle["exponents"])
            points = MapOrbit(np.array(cycle["points"]), exponents, tuple(cycle["free"]))
            region.attractors.append(MapCycle.of(model, cycle["at"], points, True))
            continue
        nodes, widths, period, error, error_bound = map(cycle.__getitem__, ORBIT_FIELDS)
        chart, at = _chart(cycle["chart"], model, tuple(cycle["free"])), cycle["at"]
        values, exponents = (
            [at[name] for name in chart.free],
            [1, 1j] @ np.array(cycle["exponents"]),
        )
        orbit = Orbit(chart, np.array(nodes), np.array(widths), period, np.array(values))
        orbit.error, orbit.exponents, orbit.error_bound = error, exponents, error_bound
        region.attractors.append(Cycle(at, True, np.array(cycle["bounds"]), orbit, model))
    region.irregular = [
        Attractor(**found | {"bounds": np.array(found["bounds"])}, source=model)
        for found in record["irregular"]
    ]
    region.trials = [Trial(*trial) for trial in record["trials"]]
    region.has_cycles, region.known = True, record["known"]


def _survey(arrays: dict[str, Array], model: System, name: str) -> Survey:
    values, counts = arrays["attractor_parameter"], arrays["band_count"]
    bounds = np.stack([arrays["attractor_minimum"], arrays["attractor_maximum"]], axis=1)
    seen = [
        Attractor(
            kind,
            bounds=bounds[k],
            at=named_values(model, name, np.append(arrays["attractor_state"][k], values[k])),
            source=model,
            **{key: arrays[f"attractor_{key}"][k].item() for key in ATTRACTOR_NUMBERS},
        )
        for k, kind in enumerate(np.repeat(arrays["band_kind"], counts).tolist())
    ]
    if len(seen) != len(values) or not counts.all():
        raise ValueError("the bands and their attractors differ in number")
    stops = itertools.pairwise([0, *np.cumsum(counts).tolist()])
    bands = [
        Band(lo, hi, values[first:stop], seen[first:stop])
        for (lo, hi), (first, stop) in zip(arrays["band_range"].tolist(), stops, strict=True)
    ]
    trials = map(
        Trial, *(arrays[f"trial_{key}"].tolist() for key in ("parameter", "fate", "steps"))
    )
    return Survey(bands, list(trials), [(lo, hi) for lo, hi in arrays["unknown_range"].tolist()])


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
    ranges, kind, settings = _ranges(group), group.attributes["kind"], _settings(group)
    marked = arrays["parameter"][arrays["special_index"]]
    widths = np.ptp(list(ranges.values()), axis=1)
    if (np.abs(marked - arrays["special_parameter"]) > MISPLACED * widths).any():
        raise ValueError("the special points are not at their places along the branch")
    columns = (arrays[f"special_{key}"].tolist() for key in ("kind", "index", "info", "label"))
    marks = [
        Mark(code, index, json.loads(info).copy, label)
        for code, index, info, label in zip(*columns, strict=True)
    ]
    infos = map(json.loads, arrays.get("end_info", ["{}"] * 2))
    endings = list(
        map(Ending, arrays["end_reason"].tolist(), arrays["end_message"].tolist(), infos)
    )
    eigenvalues, stable = _complex(arrays, "eigenvalue"), arrays["stable"].astype(bool)
    if "special_eigenvalue_real" in arrays:
        spectra = zip(marks, _complex(arrays, "special_eigenvalue"), strict=True)
        marks = [mark._replace(eigenvalues=values) for mark, values in spectra]
    if kind in ORBIT_SYSTEMS and not model.discrete:
        orbits = _orbits(arrays, group, model)
        family = branch_type(kind)(model, ranges, orbits, stable, marks, endings, settings, kind)
        if isinstance(family, CycleBranch):
            # The logarithms went through a division, so the saved values give the last bits.
            family.multipliers, family.eigenvalues = _complex(arrays, "multiplier"), eigenvalues
        return family
    curves = MAP_CURVES if model.discrete else CURVES
    if kind not in ("equilibria", "cycles", "TU", *curves):
        raise ValueError(f"a branch of the unknown kind {kind!r}")
    points, n = np.hstack([arrays["state"], arrays["parameter"]]), len(model.states)
    if kind in curves and curves[kind].extras and (kind != "BP" or "certain" not in arrays):
        squares = arrays.get("omega", np.zeros(len(points))) ** 2
        points = np.column_stack([points, np.cos(arrays["angle"]) if kind == "NS" else squares])
    if kind == "TU":
        points = np.column_stack([points, arrays["wavenumber"] ** 2])
    parts = [points, arrays["tangent"], arrays["scale"]]
    if len({part.shape for part in parts}) > 1:
        raise ValueError("the arrays along the branch differ in size")
    if is_periodic := kind == "cycles" or "orbit_state" in arrays:
        model = model.unrolled(arrays["orbit_state"].shape[1])
        wholes = (
            arrays[f"orbit_{key}"].reshape(len(points), -1) for key in ("state", "tangent", "scale")
        )
        parts = [np.hstack([whole, part[:, n:]]) for whole, part in zip(wholes, parts, strict=True)]
    if "certain" in arrays and model.space and model.space.grid:
        cells, shape = model.space.grid.cells, (len(points), n * model.space.grid.cells)
        profiles = [arrays[key].reshape(shape) for key in ("profile", "profile_tangent")]
        pairs = zip([*profiles, np.tile(parts[2][:, :n], cells)], parts, strict=True)
        parts = [np.hstack([whole, part[:, n:]]) for whole, part in pairs]
    samples = Samples(parts[0], parts[1], parts[2], stable, eigenvalues.copy)
    rest = model, ranges, samples, marks, endings, settings, kind
    branch: Branch
    if "certain" in arrays or len(ranges) > 1:
        is_large = "certain" in arrays
        branch = curve = (
            LargeBranch(*rest, arrays["certain"] > 0) if is_large else BifurcationBranch(*rest)
        )
        own = ("omega",) if kind == "TU" else ("l1", "coefficient")
        curve.l1 = next((arrays[key] for key in own if key in arrays), np.full(len(points), np.nan))
    else:
        branch = Branch(*rest)
    return MapBranch(branch) if is_periodic else branch


def _complex(arrays: dict[str, Array], name: str) -> Array:
    return arrays[f"{name}_real"] + 1j * arrays[f"{name}_imag"]


def _chart(parts: dict[str, Any], model: System, free: tuple[str, ...]) -> Chart:
    signs, sizes, turns = (np.array(parts.pop(key), float) for key in ("signs", "sizes", "turns"))
    laws = Laws.none(len((model := model.clocked()).states))
    if parts["totals"]:
        laws = Laws(**{key: np.array(part) for key, part in parts.items()})
    return Chart(model, free, laws, signs, sizes, turns)


def _orbits(arrays: dict[str, Array], group: Group, model: System) -> list[Orbit]:
    kind, names = group.attributes["kind"], tuple(_ranges(group))
    values = np.hstack(
        [arrays["parameter"], *([arrays["orbit_extra"]] if "orbit_extra" in arrays else [])]
    )
    extras = values.shape[1] - len(names)
    chart = _chart(json.loads(group.attributes["chart"]), model, names + ("",) * extras)
    stops, periods = (
        np.cumsum(arrays["intervals"]).tolist(),
        arrays["period" if "period" in arrays else "duration"],
    )
    if arrays["orbit_nodes"].shape[1:] != (len(chart.signs), stops[-1]):
        raise ValueError("the orbits and their intervals differ in size")
    if extras != len(ORBIT_SYSTEMS[kind].extras(chart)):
        raise ValueError("the orbits lack some of their unknowns")
    if kind in CONNECTION_SYSTEMS:
        chart = ConnectionChart.like(chart, kind, int(group.attributes["unstable"]))
    tangents = (arrays["tangent"] / arrays["scale"])[:, -len(names) :]
    critical = {*arrays["special_index"].tolist()}
    critical |= {
        k
        for k, reason in zip((0, len(stops) - 1), arrays["end_reason"], strict=True)
        if reason in ("hopf", "branch_point")
    }
    orbits = [
        ORBIT_SYSTEMS[kind].solution(
            chart,
            arrays["orbit_nodes"][..., first:stop].copy(),
            arrays["orbit_width"][first:stop],
            float(periods[k]),
            values[k],
            np.pad(tangents[k], (1, extras)),
            error=float(arrays["error"][k]),
            critical=k in critical,
        )
        for k, (first, stop) in enumerate(itertools.pairwise([0, *stops]))
    ]
    _add_spectra(orbits, arrays)
    return orbits


def _add_spectra(orbits: list[Orbit], arrays: dict[str, Array]) -> None:
    """They cannot be computed anew where the file lacks its equations."""
    values = _complex(arrays, "eigenvalue")
    if "period" not in arrays:
        pairs = np.stack([values, _complex(arrays, "arrival_eigenvalue")], axis=1)
        for connection, spectra in zip(cast(list[ConnectingOrbit], orbits), pairs, strict=True):
            connection.spectra = spectra
        return
    exponents = values * arrays["period"][:, None]
    exponents.imag = np.where(
        arrays["multiplier_imag"] == 0, np.pi * np.round(exponents.imag / np.pi), exponents.imag
    )
    exponents = np.pad(exponents, ((0, 0), (int(orbits[0].chart.is_forced), 0)))
    coefficients = arrays.get("coefficient", np.full(len(orbits), np.nan)).tolist()
    for k, orbit in enumerate(orbits):
        orbit.exponents, orbit.error_bound = exponents[k], float(arrays["doubt"][k])
        orbit.coefficient = coefficients[k]


def check_solves(branch: Branch, path: str | os.PathLike[str]) -> None:
    """Refuse a model that the saved points do not solve."""
    middle = len(branch) // 2
    if isinstance(branch, OrbitBranch):
        orbit = branch.orbits[middle]
        inner, slopes = (part[1:].swapaxes(0, 1) for part in (orbit.nodes, orbit.slopes))
        rates = orbit.chart.rates(inner.reshape(len(inner), -1), orbit.values)[0].reshape(
            inner.shape
        )
        if not np.abs(orbit.period * rates - slopes).max() <= 100 * MISMATCH * np.abs(slopes).max():
            raise ModelError(
                f"{path} was not computed with this model: it has other {branch._what}s."
            )
        return
    if isinstance(branch := branch.whole, LargeBranch):
        point, scale = branch.full.points[middle], branch.full.scales[middle]
        residual, jacobian = branch.curve.linearize_at(point)
        change = jacobian.solve(residual, scale, branch.full.tangents[middle] / scale)[:, 0]
        is_solved = np.abs(change * scale) <= 100 * MISMATCH * branch.curve.extents_at(point, scale)
    else:
        residual, matrix = branch.curve.evaluate(branch.samples.points[middle])
        is_solved = ~(np.abs(residual) > MISMATCH * np.abs(matrix) @ branch.samples.scales[middle])
    if not is_solved.all():
        raise ModelError(
            f"{path} was not computed with this model: its points are no equilibria of it."
        )
