"""A saved result, back as the object that was saved."""

import json
import os
from typing import Any

import numpy as np

from continuation.calls.regions import with_portraits
from continuation.inputs.arguments import checked_model
from continuation.results.layout import FORMAT, FORMAT_VERSION, Group
from continuation.results.restore import check_solves, restore
from systems import checks
from systems.arrays import numerics
from systems.errors import ModelError
from systems.field import MAX_DENSE, MissingField
from systems.model_file import CONFINED, from_tables, with_marks
from systems.system import System

_CHANGED = "A selection from `.data`, or an edited copy, opens with xarray.open_dataset."


@numerics
def load(path: str | os.PathLike[str], *, model: System | None = None) -> Any:
    """Read a saved result.

    Parameters
    ----------
    path : str or Path
        A file from `.save`, or from `.data.to_netcdf` if the data are whole.
    model : System, optional
        Needed only to go on from a model that was a Python function. The parameters' values are
        always those in the file.

    Returns
    -------
    Branch, Diagram or Sweep
        Whichever was saved.

    Examples
    --------
    >>> branch = ct.follow_equilibria(ct.model("allee"), {"d": (0.02, 0.45)})
    >>> branch.save("allee.nc")
    >>> ct.load("allee.nc").point("BP1")
    <BP1 transcritical at d = 0.35: x = 1, y = 0>
    """
    from continuation.results.netcdf import read_groups

    file = checks.file_path(path)
    root = read_groups(file, only=["component"])["/"]
    version = root.attributes.get("format_version")
    if str(root.attributes.get("format")) != FORMAT or not isinstance(version, int | np.integer):
        raise ModelError(
            f"{path} is a netCDF file, but not a result that load reads: a branch, a diagram or a "
            "sweep. A simulation, a stability map or any other opens with xarray.open_dataset."
        )
    if version > FORMAT_VERSION:
        raise ModelError(
            f"{path} has format version {version}, which is newer than the {FORMAT_VERSION} that "
            "this release reads. Upgrade continuation-toolkit."
        )
    is_sweep = str(root.attributes.get("content")) == "sweep"
    groups = {} if is_sweep else read_groups(file)
    try:
        if is_sweep:
            from continuation.sweeps.loading import restore_sweep

            return restore_sweep(file, _model(root, model), check=model is not None)
        result = restore(groups, _model(groups["/"], model))
    except ModelError as error:
        raise ModelError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
    except KeyError as error:
        raise ModelError(f"{path} is incomplete: it lacks {error}. {_CHANGED}") from None
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        raise ModelError(
            f"{path} is damaged or was changed: its parts do not fit together ({error}). {_CHANGED}"
        ) from None
    if model is not None and result.branches:
        check_solves(result.branches[0], path)
    return with_portraits(result)


def _model(root: Group, given: System | None) -> System:
    keys: tuple[str, ...] = (
        "parameters",
        "start",
        "domain",
        "periodic",
        "equations",
        "definitions",
    )
    keys += ("totals", "auxiliary", "discrete", "forcing_period", "space", CONFINED)
    tables = {key: json.loads(root.attributes[key]) for key in keys if key in root.attributes}
    tables["name"] = root.attributes.get("title", "")
    if given is None and "equations" in tables:
        return from_tables(tables)
    states = root.arrays["component"][1].tolist()
    parameters = tables.pop("parameters")
    field: Any = MissingField()
    if given is not None:
        field = checked_model(given).given
        if (given.discrete, given.forcing_period) != (
            tables.get("discrete", False),
            tables.get("forcing_period"),
        ):
            raise ModelError(
                "The model and the file differ in what time is: both must be maps, or have the "
                "same forcing_period, or neither."
            )
        if list(given.states) != states or given.parameters.keys() != parameters.keys():
            its, own = (
                names if len(names) <= MAX_DENSE else f"{len(names):,} in number"
                for names in (states, list(given.states))
            )
            raise ModelError(
                f"The file has the states {its} and the parameters {list(parameters)}, but "
                f"the model has {own} and {list(given.parameters)}."
            )
        parameters = {name: parameters[name] for name in given.parameters}
    options = {
        key: tables[key] for key in tables.keys() - {"equations", "definitions", "space", CONFINED}
    }
    if given is not None and "definitions" in tables and given.text is None:
        options.pop("auxiliary", None)  # they may use definitions, which a function does not have
    model = with_marks(System(field, states, parameters, **options), tables)
    return model.in_space(**tables["space"]) if "space" in tables else model
