"""A clear error when a user's own file hides one of the toolkit's packages."""

import importlib.util
from pathlib import Path


def check_packages() -> None:
    """Raise ImportError if `systems` or `diagnostics` would be imported from somewhere else."""
    home = Path(__file__).resolve().parents[1]
    for name in ("systems", "diagnostics"):
        spec = importlib.util.find_spec(name)
        if spec and spec.origin and Path(spec.origin).resolve().parent != home / name:
            raise ImportError(
                f"{spec.origin} hides the package '{name}', which `continuation` needs. "
                "Rename that file or its folder."
            )


check_packages()
