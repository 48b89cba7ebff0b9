"""A saved result, back as the object that was saved."""

import json
import os
from typing import Any

import numpy as np

from continuation.arguments import checked_model
from continuation.results.branch import Branch
from continuation.results.diagram import Diagram
from continuation.results.layout import FORMAT, FORMAT_VERSION, Group
from continuation.results.points import End, Samples, Settings, SpecialPoint, named_values
from systems import checks
from systems.arrays import numerics
from systems.errors import ModelError
from systems.field import MissingField
from systems.model_file import from_tables
from systems.system import System

MISMATCH = 1e-6  # of a rate's terms; a model that leaves more at the saved points is another model


@numerics
def load(path: str | os.PathLike[str], *, model: System | None = None) -> Branch | Diagram:
    """Read a saved `Branch` or `Diagram`.

    `model` is needed only to go on from a model that was a Python function. The parameters'
    values are always those in the file.
    """
    from continuation.results.netcdf import read_groups

    groups = read_groups(checks.file_path(path))
    root = groups["/"]
    version = root.attributes.get("format_version")
    if str(root.attributes.get("format")) != FORMAT or not isinstance(version, int | np.integer):
        raise ModelError(f"{path} is a netCDF file, but not a result of this toolkit.")
    if version > FORMAT_VERSION:
        raise ModelError(
            f"{path} has format version {version}, which is newer than the {FORMAT_VERSION} that "
            "this release reads. Upgrade continuation-toolkit."
        )
    try:
        system = _model(root, model)
        if root.attributes["content"] == "branch":
            result: Branch | Diagram = _branch(root, system)
        else:
            count = int(root.attributes["branches"])
            result = Diagram([_branch(groups[f"/branch_{k}"], system) for k in range(count)])
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None
    except KeyError as error:
        raise ModelError(f"{path} is incomplete: it lacks {error}.") from None
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        raise ModelError(f"{path} is damaged: its parts do not fit together ({error}).") from None
    if model is not None:
        _check_solves(result.branches[0], path)
    return result


def _model(root: Group, given: System | None) -> System:
    keys = ("parameters", "start", "domain", "periodic", "equations", "definitions")
    tables = {key: json.loads(root.attributes[key]) for key in keys if key in root.attributes}
    tables["name"] = root.attributes.get("title", "")
    if given is None and "equations" in tables:
        return from_tables(tables)
    states = root.arrays["component"][1].tolist()
    parameters = tables.pop("parameters")
    field: Any = MissingField()
    if given is not None:
        field = checked_model(given).field
        if list(given.states) != states or given.parameters.keys() != parameters.keys():
            raise ModelError(
                f"The file has the states {states} and the parameters {list(parameters)}, but "
                f"the model has {list(given.states)} and {list(given.parameters)}."
            )
        parameters = {name: parameters[name] for name in given.parameters}
    options = {key: tables[key] for key in ("start", "domain", "periodic", "name")}
    return System(field, states, parameters, **options)


def _branch(group: Group, model: System) -> Branch:
    arrays = {name: values for name, (_, values) in group.arrays.items()}
    ranges = {name: (lo, hi) for name, (lo, hi) in json.loads(group.attributes["ranges"]).items()}
    (name,) = ranges
    points = np.hstack([arrays["state"], arrays["parameter"]])
    tangents, scales = arrays["tangent"], arrays["scale"]
    if not points.shape == tangents.shape == scales.shape:
        raise ValueError("the arrays along the branch differ in size")
    eigenvalues = arrays["eigenvalue_real"] + 1j * arrays["eigenvalue_imag"]
    columns = (arrays[f"special_{key}"].tolist() for key in ("kind", "label", "info", "index"))
    special = [
        SpecialPoint(
            kind,
            label,
            named_values(model, name, points[index]),
            json.loads(info).copy,
            eigenvalues[index],
            index,
            (name,),
            tangents[index],
            scales[index],
            model,
        )
        for kind, label, info, index in zip(*columns, strict=True)
    ]
    first, last = (
        End(
            arrays["end_reason"][end],
            named_values(model, name, points[end]),
            arrays["end_message"][end],
        )
        for end in (0, -1)
    )
    samples = Samples(points, tangents, scales, arrays["stable"].astype(bool), eigenvalues.copy)
    settings = Settings(**json.loads(group.attributes["settings"]))
    return Branch(model, ranges, samples, special, (first, last), settings)


def _check_solves(branch: Branch, path: str | os.PathLike[str]) -> None:
    middle = len(branch) // 2
    residual, jacobian = branch.curve.evaluate(branch.samples.points[middle])
    if (np.abs(residual) > MISMATCH * np.abs(jacobian) @ branch.samples.scales[middle]).any():
        raise ModelError(
            f"{path} was not computed with this model: its points are no equilibria of it."
        )
