"""The arrays and attributes of a result. `.data` and the saved file are both made from these.

docs/files.md describes the layout. A change to it needs a new `FORMAT_VERSION`, and a way to read
the old one.
"""

import json
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from continuation.engine.state import Settings
from continuation.problems.cycles.chart import Chart
from continuation.problems.points import Equilibrium
from continuation.problems.scales import Window
from continuation.results.attractors import Attractor, Iterates, Survey
from continuation.results.contents import Arrays, BranchContents, Contents
from continuation.results.cycle import Cycle
from continuation.results.map_cycle import MapCycle
from continuation.results.profiles import Profile
from continuation.results.regimes import Region, half_cells
from continuation.version import __version__
from systems.arrays import Array
from systems.model_file import to_tables
from systems.system import System

if TYPE_CHECKING:
    import xarray as xr

FORMAT = "continuation-toolkit"
# 6 had no space and no sparse models, 5 no maps and no forcing, 4 no connections and no cycles in a
# region, 3 no incomplete results, 2 no survey in a diagram, and 1 no cycles.
FORMAT_VERSION = 7
INCOMPLETE = {"incomplete": 1}  # the attribute of a result whose run was interrupted
NUMBERS = ("omega", "l1", "residual", "error")  # entries of `info` that get arrays of their own
ORBIT_FIELDS = ("nodes", "widths", "period", "error", "error_bound")  # of a region's cycle
ATTRACTOR_NUMBERS = {"lyapunov": float, "error": float, "period": float, "spikes": np.int64}


class Group(NamedTuple):
    """Arrays as (dimensions, values). One that is named like its dimension is a coordinate."""

    arrays: Arrays
    attributes: dict[str, Any]

    def dataset(self) -> "xr.Dataset":
        import xarray as xr

        return xr.Dataset(self.arrays, attrs=self.attributes)


def joined_letters(letters: Array) -> Array:
    """The words (...) whose bytes are stored one by one, as `letters` (..., length)."""
    return np.ascontiguousarray(letters).view(f"S{letters.shape[-1]}")[..., 0]


def _texts(values: Any) -> Array:
    return np.array(list(values), dtype=str)


def _header(result: Contents, content: str) -> Group:
    """What any result has: how it was made, the names, and its special points."""
    special = result.special
    n, free = len(result.model.states), len(result.ranges)
    vectors = np.reshape([point.vector for point in special], (-1, n + free))
    arrays: dict[str, Any] = {
        "component": (("component",), _texts(result.model.states)),
        "free": (("free",), _texts(result.ranges)),
        "special_label": (("special",), _texts(point.label for point in special)),
        "special_kind": (("special",), _texts(point.kind for point in special)),
        "special_type": (("special",), _texts(point.info["type"] for point in special)),
        "special_state": (("special", "component"), vectors[:, :n]),
        "special_parameter": (("special", "free"), vectors[:, n:]),
        "special_info": (("special",), _texts(json.dumps(point.info) for point in special)),
    }
    for key in NUMBERS:
        values = np.array([point.info.get(key, np.nan) for point in special], float)
        arrays[f"special_{key}"] = (("special",), values)
    attributes = run_attributes(content, result.model, result.ranges, result.settings)
    return Group(arrays, attributes | (INCOMPLETE if result.incomplete else {}))


def is_left_incomplete(attributes: dict[str, Any]) -> bool:
    """Whether a file holds an incomplete result, and is no sweep with chunks to resume from."""
    return "incomplete" in attributes and "run" not in attributes


def run_attributes(
    content: str, model: System, ranges: dict[str, Window], settings: Settings
) -> dict[str, Any]:
    """How a result was made."""
    tables = to_tables(model)
    from importlib.metadata import version

    versions = {FORMAT: __version__, "jax": version("jax"), "numpy": np.__version__}
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "content": content,
        "title": tables.pop("name"),
        **{key: json.dumps(table) for key, table in tables.items()},
        "ranges": json.dumps(ranges),
        "settings": json.dumps(settings._asdict()),
        "versions": json.dumps(versions),
    }


def branch_group(branch: BranchContents) -> Group:
    arrays, attributes = _header(branch, "branch")
    n, samples = len(branch.model.states), branch.samples
    along = {
        "state": (("point", "component"), samples.points[:, :n]),
        "parameter": (("point", "free"), samples.points[:, n : len(branch.unknowns)]),
        **branch._arrays(),
        "stable": (("point",), samples.stable),
        "tangent": (("point", "unknown"), samples.tangents),
        "scale": (("point", "unknown"), samples.scales),
    }
    rest = {
        "special_index": (
            ("special",),
            np.array([point.index for point in branch.special], np.int64),
        ),
        "end_reason": (("end",), _texts(end.reason for end in branch.ends)),
        "end_message": (("end",), _texts(end.message for end in branch.ends)),
    }
    # Copies, so that a user who edits `.data` does not change the branch.
    copies = {name: (dimensions, values.copy()) for name, (dimensions, values) in along.items()}
    return Group({**copies, **arrays, **rest}, attributes | branch._attributes())


def diagram_groups(diagram: Contents, more: Arrays) -> dict[str, Group]:
    """The groups by path: one for each branch, below the diagram's own with `more` arrays."""
    root, branches = _header(diagram, "diagram"), diagram.branches
    root.attributes["branches"] = len(branches)
    # A child may not resize a dimension of its parent, so the root's list gets another name.
    arrays = {
        name: (tuple("bifurcation" if d == "special" else d for d in dimensions), values)
        for name, (dimensions, values) in root.arrays.items()
    }
    children = {f"/branch_{k}": branch_group(branch) for k, branch in enumerate(branches)}
    return {"/": root._replace(arrays=arrays | more), **children}


def region_arrays(regions: list[Region], ranges: dict[str, Window], grid: Array) -> Arrays:
    attractors = [
        [
            [point.at, point.eigenvalues.real.tolist(), point.eigenvalues.imag.tolist()]
            + ([point.states.tolist()] if isinstance(point, Profile) else [])
            for point in region.attractors
            if isinstance(point, Equilibrium)
        ]
        for region in regions
    ]
    places = [list(region.at.values()) for region in regions]
    x, y = (axis[1::2] for axis in half_cells(ranges, len(grid)))
    oscillations: Arrays = {
        "region_oscillations": (("region",), _texts(map(_oscillations, regions)))
    }
    return {
        "cell_x": (("cell_x",), x),
        "cell_y": (("cell_y",), y),
        "cell_region": (("cell_x", "cell_y"), grid.copy()),
        "region_parameter": (("region", "free"), np.reshape(places, (-1, 2))),
        "region_stable": (("region",), np.array([len(r.attractors) for r in regions], np.int64)),
        "region_attractors": (("region",), _texts(map(json.dumps, attractors))),
    } | (oscillations if any(region.has_cycles for region in regions) else {})


def chart_record(chart: Chart) -> dict[str, Any]:
    parts = {"signs": chart.signs, "sizes": chart.sizes, "turns": chart.turns}
    return {key: np.asarray(v).tolist() for key, v in (parts | chart.laws._asdict()).items()}


def _oscillations(region: Region) -> str:
    def cycle(found: Cycle) -> dict[str, Any]:
        if isinstance(found, MapCycle):
            points, exponents, free = found.orbit
            logs = [exponents.real.tolist(), exponents.imag.tolist()]
            return {"at": found.at, "free": free, "points": points.tolist(), "exponents": logs}
        orbit = found.orbit
        return {
            "at": found.at,
            "bounds": found.bounds.tolist(),
            "free": orbit.chart.free,
            "chart": chart_record(orbit.chart),
            "exponents": [orbit.exponents.real.tolist(), orbit.exponents.imag.tolist()],
            **{key: np.asarray(getattr(orbit, key)).tolist() for key in ORBIT_FIELDS},
        }

    def irregular(found: Attractor) -> dict[str, Any]:
        keys = "kind", "at", *ATTRACTOR_NUMBERS
        return {"bounds": found.bounds.tolist(), **{key: getattr(found, key) for key in keys}}

    return json.dumps(
        {
            "cycles": [cycle(found) for found in region.attractors if isinstance(found, Cycle)],
            "irregular": list(map(irregular, region.irregular)),
            "trials": region.trials,
            "known": region.known,
        },
        default=lambda number: number.item(),
    )


def iterate_arrays(iterates: Iterates) -> Arrays:
    return {
        "settled_parameter": (("settled",), iterates.values.copy()),
        "settled_lyapunov": (("settled",), iterates.exponents.copy()),
        "settled_count": (("settled",), iterates.counts.copy()),
        "settled_state": (("settled_point", "component"), iterates.states.copy()),
    }


def survey_arrays(survey: Survey, model: System) -> Arrays:
    bands, trials, unknown = survey
    seen, n = [attractor for band in bands for attractor in band.attractors], len(model.states)
    bounds = np.reshape([attractor.bounds for attractor in seen], (-1, 2, n))
    states = np.reshape([[each.at[state] for state in model.states] for each in seen], (-1, n))
    arrays: Arrays = {
        "band_kind": (("band",), _texts(band.kind for band in bands)),
        "band_range": (("band", "side"), np.reshape([band[:2] for band in bands], (-1, 2))),
        "band_count": (("band",), np.array([len(band.values) for band in bands], np.int64)),
        "attractor_parameter": (("attractor",), np.concatenate([[], *(b.values for b in bands)])),
        "attractor_state": (("attractor", "component"), states),
        "attractor_minimum": (("attractor", "component"), bounds[:, 0]),
        "attractor_maximum": (("attractor", "component"), bounds[:, 1]),
        "trial_parameter": (("trial",), np.array([trial.value for trial in trials], float)),
        "trial_fate": (("trial",), _texts(trial.fate for trial in trials)),
        "trial_steps": (("trial",), np.array([trial.steps for trial in trials], np.int64)),
        "unknown_range": (("gap", "side"), np.reshape(np.array(unknown, float), (-1, 2))),
    }
    for key, kind in ATTRACTOR_NUMBERS.items():
        values = np.array([getattr(attractor, key) for attractor in seen], kind)
        arrays[f"attractor_{key}"] = (("attractor",), values)
    return arrays
