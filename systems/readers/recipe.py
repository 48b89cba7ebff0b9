"""What every reader takes, and what it gives."""

from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager
from typing import Any, NamedTuple


class Request(NamedTuple):
    """What the user says besides the file's name. See `System.read`."""

    values: Mapping[str, float]
    forcing_period: str | None
    varied: Collection[str]


class Recipe(NamedTuple):
    """The `arguments` of `systems.system.built`, and what is to be done with the model.

    Attributes
    ----------
    values
        Parameters to set afterwards.
    placing
        A context that adds the file's name and line to an error.
    notes
        Warnings, for when the model has been made.
    species
        The states whose provable bounds join the domain, if bounds are to be sought.
    confined
        Whether the format has no domain, so that `System.kept_bounds` is to seek bounds.
    """

    arguments: dict[str, Any]
    values: Mapping[str, float]
    placing: Callable[[], AbstractContextManager[Any]]
    notes: Collection[str] = ()
    species: Collection[str] | None = None
    confined: bool = False
