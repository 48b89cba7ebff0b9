"""A model as the command line and study files name it, with their changes applied."""

import os
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from systems import checks
from systems.errors import ModelError

if TYPE_CHECKING:
    from systems.system import System


def is_file(source: str) -> bool:
    return bool(Path(source).suffix) or os.sep in source


def changed_model(
    source: str | Mapping[str, Any],
    parameters: Mapping[str, Any],
    start: Mapping[str, Any],
    domain: Mapping[str, Any],
    forcing_period: str | float | None = None,
    varied: Collection[str] = (),
) -> "System":
    """`source` is a catalogue name, a file or a file's tables. In `domain`, "*" is every state."""
    from systems import catalogue  # these import JAX
    from systems.model_file import from_tables
    from systems.system import System

    if isinstance(source, str) and is_file(source):
        model = System.read(
            source, parameters=parameters, forcing_period=forcing_period, varied=varied
        )
        parameters = checks.respelled(parameters, model.parameters)
        parameters = {name: parameters[name] for name in model.totals if name in parameters}
    elif isinstance(source, str):
        model = System.read(catalogue.file_of(source), forcing_period=forcing_period)
    else:
        given = {} if forcing_period is None else {"forcing_period": forcing_period}
        model = from_tables({**source, **given})
    domain = checks.respelled(domain, model.states)
    domain = dict.fromkeys(model.states, domain.pop("*")) | domain if "*" in domain else domain
    # The new start may lie outside the old domain, and it must not undo a new total.
    opened = {state: (None, None) for state in domain if state in start}
    model = model.with_domain(**opened).with_start(**start)
    return model.with_domain(**domain).with_parameters(**parameters)


def check_axes(model: "System", free: Iterable[str], axes: Iterable[str | None]) -> None:
    """Check the names to vary and to plot, before any work is done."""
    from continuation.results.profiles import measures_of  # these import NumPy
    from systems.field import MAX_DENSE

    formulas = dict(model.text.definitions) if model.text else {}
    for name in (free := [checks.spelled(name, [*model.parameters, *formulas]) for name in free]):
        if name in formulas:
            raise ModelError(
                f"'{name}' is a constant or a formula, not a parameter. In an .ode or SBML file, "
                f"setting it makes it one: --set {name}=1, or in a study set = {{ {name} = 1 }}."
            )
    known = [*model.states, *free, *model.auxiliary, "period", *["lyapunov"] * model.discrete]
    if len(model.states) > MAX_DENSE or (model.space and model.space.grid):
        known += measures_of(model)
    for name in filter(None, axes):
        checks.known_name(name, known, "state, quantity or free parameter")
