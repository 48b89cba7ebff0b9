"""Branches and diagrams from the groups of a file."""

import json
import os

import numpy as np

from continuation.results.branch import Branch
from continuation.results.diagram import Diagram
from continuation.results.layout import Group
from continuation.results.points import End, Samples, Settings, SpecialPoint, named_values
from systems.errors import ModelError
from systems.system import System

MISMATCH = 1e-6  # of a rate's terms; a model that leaves more at the saved points is another model


def restore(groups: dict[str, Group], model: System) -> Branch | Diagram:
    """The branch or the diagram that the groups hold."""
    root = groups["/"]
    if root.attributes["content"] == "branch":
        return _branch(root, model)
    count = int(root.attributes["branches"])
    return Diagram([_branch(groups[f"/branch_{k}"], model) for k in range(count)])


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


def check_solves(branch: Branch, path: str | os.PathLike[str]) -> None:
    """Refuse a model that the saved points do not solve."""
    middle = len(branch) // 2
    residual, jacobian = branch.curve.evaluate(branch.samples.points[middle])
    if (np.abs(residual) > MISMATCH * np.abs(jacobian) @ branch.samples.scales[middle]).any():
        raise ModelError(
            f"{path} was not computed with this model: its points are no equilibria of it."
        )
