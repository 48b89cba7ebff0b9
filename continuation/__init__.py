"""Numerical continuation and bifurcation analysis of ODE models and maps.

    import continuation as ct

    ct.diagram(ct.model("allee"), {"d": (0.02, 0.45)}).plot()

Only the names in `__all__` are public. The examples in their docstrings take that import as given.
"""

import importlib
from typing import TYPE_CHECKING, Any

from continuation import interrupts as _interrupts
from continuation import shadowing as _shadowing  # noqa: F401
from continuation.version import __version__

if TYPE_CHECKING:
    from continuation.calls.attractors import attractor
    from continuation.calls.connections import follow_connection
    from continuation.calls.cycles import follow_cycles
    from continuation.calls.dispersion import dispersion
    from continuation.calls.equilibria import (
        diagram,
        find_equilibria,
        follow_equilibria,
        switch_branch,
    )
    from continuation.calls.files import load
    from continuation.calls.local import center_manifold, normal_form, sotomayor
    from continuation.calls.planes import follow_bifurcation
    from continuation.calls.portraits import compactify, portrait
    from continuation.calls.sensitivities import sensitivity, threshold
    from continuation.calls.simulation import simulate
    from continuation.calls.sweeps import plot_stability_map, stability_map, sweep
    from continuation.local.forms import CenterManifold, NormalForm, Sotomayor
    from continuation.portraits.result import Compactification, Portrait
    from continuation.problems.points import End, Equilibrium, SpecialPoint
    from continuation.results.attractors import Attractor, Band, Trial
    from continuation.results.branch import Branch
    from continuation.results.connection import Connection
    from continuation.results.cycle import Cycle
    from continuation.results.diagram import Diagram
    from continuation.results.dispersion import Dispersion
    from continuation.results.regimes import Regime, Region
    from continuation.studies.running import run_study
    from continuation.sweeps.result import Sweep
    from systems.catalogue import model, models
    from systems.errors import ContinuationError, ContinuationWarning, ConvergenceError, ModelError
    from systems.system import System

__all__ = [
    "Attractor",
    "Band",
    "Branch",
    "CenterManifold",
    "Compactification",
    "Connection",
    "ContinuationError",
    "ContinuationWarning",
    "ConvergenceError",
    "Cycle",
    "Diagram",
    "Dispersion",
    "End",
    "Equilibrium",
    "ModelError",
    "NormalForm",
    "Portrait",
    "Regime",
    "Region",
    "Sotomayor",
    "SpecialPoint",
    "Sweep",
    "System",
    "Trial",
    "__version__",
    "attractor",
    "center_manifold",
    "compactify",
    "diagram",
    "dispersion",
    "find_equilibria",
    "follow_bifurcation",
    "follow_connection",
    "follow_cycles",
    "follow_equilibria",
    "load",
    "model",
    "models",
    "normal_form",
    "plot_stability_map",
    "portrait",
    "run_study",
    "sensitivity",
    "simulate",
    "sotomayor",
    "stability_map",
    "sweep",
    "switch_branch",
    "threshold",
]

# Each name is imported on first use, so that `continuation --help` does not wait for JAX.
_HOMES = {
    "continuation.calls.attractors": "attractor",
    "continuation.calls.connections": "follow_connection",
    "continuation.calls.cycles": "follow_cycles",
    "continuation.calls.dispersion": "dispersion",
    "continuation.calls.equilibria": "diagram find_equilibria follow_equilibria switch_branch",
    "continuation.calls.files": "load",
    "continuation.calls.local": "center_manifold normal_form sotomayor",
    "continuation.calls.planes": "follow_bifurcation",
    "continuation.calls.portraits": "compactify portrait",
    "continuation.calls.sensitivities": "sensitivity threshold",
    "continuation.calls.simulation": "simulate",
    "continuation.calls.sweeps": "plot_stability_map stability_map sweep",
    "continuation.local.forms": "CenterManifold NormalForm Sotomayor",
    "continuation.portraits.result": "Compactification Portrait",
    "continuation.problems.points": "End Equilibrium SpecialPoint",
    "continuation.results.attractors": "Attractor Band Trial",
    "continuation.results.branch": "Branch",
    "continuation.results.connection": "Connection",
    "continuation.results.cycle": "Cycle",
    "continuation.results.diagram": "Diagram",
    "continuation.results.dispersion": "Dispersion",
    "continuation.results.regimes": "Regime Region",
    "continuation.studies.running": "run_study",
    "continuation.sweeps.result": "Sweep",
    "systems.catalogue": "model models",
    "systems.errors": "ContinuationError ContinuationWarning ConvergenceError ModelError",
    "systems.system": "System",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            with _interrupts.handled():  # NumPy, once half imported, cannot be imported again
                globals()[name] = getattr(importlib.import_module(home), name)
            return globals()[name]
    raise AttributeError(f"module 'continuation' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
