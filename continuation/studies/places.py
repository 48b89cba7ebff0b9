"""Where an incomplete result goes, so that it takes the place of no complete one."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from systems.errors import ModelError


def beside(path: Path) -> Path:
    """NAME.incomplete.nc for NAME.nc."""
    return path.with_name(f"{path.stem}.incomplete{path.suffix}")


def places_for_incomplete(data: Path, views: Sequence[Path]) -> list[Path]:
    """The data file and its views. If any is taken, all go `beside` their names."""
    from continuation.results.layout import is_left_incomplete
    from continuation.results.netcdf import read_groups

    paths = [data, *views]
    with suppress(ModelError):
        attributes = read_groups(data, only=())["/"].attributes if data.exists() else {}
        if is_left_incomplete(attributes):
            return paths
    return list(map(beside, paths)) if any(path.exists() for path in paths) else paths
