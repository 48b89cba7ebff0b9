"""Checks of users' names and numbers, each with a message that names the offender."""

import difflib
import math
import os
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from systems.errors import ModelError

MAX_LISTED = 12  # names in a message; a longer list hides the point
MAX_QUOTED = 60  # characters of a bad value in a message


def quote(value: object) -> str:
    """The value as it would be typed, cut short if it is long."""
    text = repr(value)
    return text if len(text) <= MAX_QUOTED else text[: MAX_QUOTED - 3] + "..."


def printable(text: str) -> str:
    """The text with control characters written out, so that they do not reach the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def hint(name: object, known: Iterable[str]) -> str:
    """A sentence that suggests the nearest known name, or else lists them."""
    names = list(known)
    lowered = {other.lower(): other for other in names}
    if near := difflib.get_close_matches(str(name).lower(), lowered, n=1):
        return f"Did you mean '{lowered[near[0]]}'?"
    if not names:
        return "There are none."
    more = ", ..." if len(names) > MAX_LISTED else ""
    return f"Choose from: {', '.join(names[:MAX_LISTED])}{more}."


def _folded(name: str) -> str:
    """Letters as Python reads them in a keyword argument. A raised 2 stays apart from a 2."""
    letters = (unicodedata.normalize("NFKC", c) if c.isidentifier() else c for c in name)
    return name if name.isascii() else unicodedata.normalize("NFC", "".join(letters))


def spelled(name: Any, known: Collection[str]) -> Any:
    """The one of `known` that is `name` in other code points, or else `name` itself.

    Unicode has some letters twice, such as the ohm sign and omega, or the micro sign and mu.
    """
    if not isinstance(name, str) or name in known:
        return name
    folded = _folded(name)
    alike = {other for other in known if _folded(other) == folded}
    return alike.pop() if len(alike) == 1 else name


def respelled(given: Mapping[Any, Any], known: Collection[str]) -> dict[Any, Any]:
    """The mapping with each key `spelled` as in `known`."""
    found = {}
    for name, value in given.items():
        if (own := spelled(name, known)) in found:
            raise ModelError(f"The name '{own}' is given twice, in two spellings.")
        found[own] = value
    return found


def known_name(name: object, known: Collection[str], what: str) -> str:
    """The one of `known`, each of which is a `what`, that `name` stands for. See `spelled`."""
    name = spelled(name, known)
    if not isinstance(name, str) or name not in known:
        raise ModelError(f"Unknown {what} {quote(name)}. {hint(name, known)}")
    return name


def distinct_names(groups: Mapping[str, Iterable[object]]) -> None:
    """Check that the names, grouped by role, are text and that none is used twice."""
    roles: dict[str, str] = {}
    for role, names in groups.items():
        for name in names:
            if not isinstance(name, str) or not name.strip():
                raise ModelError(f"The name of a {role} must be text, not {quote(name)}.")
            if name in roles:
                clash = "twice as" if roles[name] == role else f"both as a {roles[name]} and as"
                raise ModelError(f"The name '{name}' is given {clash} a {role}.")
            roles[name] = role


def number(value: Any, what: str, *, infinite: bool = False) -> float:
    """Return `value` as a float, which must be finite unless `infinite` is set."""
    kind = getattr(getattr(value, "dtype", None), "kind", "f")
    try:
        if isinstance(value, str | bytes | bool) or kind in "bc" or getattr(value, "ndim", 0) > 0:
            raise TypeError
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{what} must be a real number, not {quote(value)}.") from None
    if math.isnan(result):
        raise ModelError(f"{what} is NaN. Give it a finite value.")
    if math.isinf(result) and not infinite:
        raise ModelError(f"{what} is {result}. Give it a finite value.")
    return result


def mapping(value: Any, what: str, example: str) -> Mapping[Any, Any]:
    """Return `value` if it is a mapping, and an empty one for None."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise ModelError(f"{what} must be a mapping such as {example}, not {quote(value)}.")
    return value


def file_path(value: Any) -> Path:
    """Return `value` as a path."""
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise ModelError(f"Expected the name of a file, not {quote(value)}.")
    return Path(value)


def interval(ends: Any, what: str, *, open_ended: bool = False) -> tuple[float, float]:
    """Return `(lo, hi)` with lo < hi. If `open_ended`, None stands for no bound."""
    try:
        if isinstance(ends, str | Mapping | set):
            raise TypeError
        lo, hi = ends
    except (TypeError, ValueError):
        raise ModelError(f"The {what} must be a pair (lo, hi), not {quote(ends)}.") from None
    if open_ended:
        lo, hi = -math.inf if lo is None else lo, math.inf if hi is None else hi
    lo = number(lo, f"The lower end of the {what}", infinite=open_ended)
    hi = number(hi, f"The upper end of the {what}", infinite=open_ended)
    if lo == hi:
        raise ModelError(f"The {what} is empty: both ends are {lo:g}.")
    if lo > hi:
        raise ModelError(f"The {what} is reversed: {lo:g} is above {hi:g}. Swap its ends.")
    return lo, hi
