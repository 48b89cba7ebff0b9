"""The text of command-line options, turned into models, ranges and paths."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

from continuation.output import check_writable
from continuation.studies.sources import changed_model
from continuation.studies.views import VIEWS, checked_view
from systems import checks
from systems.errors import ModelError

if TYPE_CHECKING:
    from systems.system import System

# Suffixes that ask for a format which we do not write. Any other, as in run.1, is part of a name.
_OTHER_FORMATS = (
    "ai avif bmp emf eps fig gif jpeg jpg pgf ps svgz tex tif tiff tikz webp wmf "
    "cdf dat doc docx h5 hdf5 htm json mat nc4 npy npz ods parquet pickle pkl ppt pptx tsv txt "
    "xls xlsx zarr"
)


def number_in(text: str, option: str) -> float:
    try:
        return float(text.replace("\u2212", "-"))
    except ValueError:
        advice = " Write decimals with a point." if "," in text else ""
        raise ModelError(f"{checks.quote(text)} in {option} is not a number.{advice}") from None


def pairs_in(texts: list[str] | None, option: str, form: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or []:
        name, sign, value = (part.strip() for part in text.partition("="))
        if not (name and sign):
            raise ModelError(f"{option} takes {form}, not {checks.quote(text)}.")
        if name in pairs:
            raise ModelError(f"The name '{name}' is given twice in {option}.")
        pairs[name] = value
    return pairs


def _values(texts: list[str] | None, option: str) -> dict[str, float]:
    pairs = pairs_in(texts, option, "NAME=VALUE")
    return {name: number_in(value, f"{option} {name}") for name, value in pairs.items()}


def scales(texts: list[str] | None) -> float | dict[str, float] | None:
    """The one number of `--scale`, or its numbers by name."""
    if texts and len(texts) == 1 and "=" not in texts[0]:
        return number_in(texts[0], "--scale")
    return _values(texts, "--scale") or None


def points(texts: list[str] | None, option: str) -> list[dict[str, float]]:
    """The points of an option that takes NAME=VALUE,NAME=VALUE."""
    return [_values(text.split(","), option) for text in texts or []]


def ranges(texts: list[str] | None, option: str = "--vary") -> dict[str, tuple[float, float]]:
    """The ranges of an option that takes NAME=LO:HI."""
    found, form = {}, "NAME=LO:HI, as in d=0.02:0.45"
    for name, value in pairs_in(texts, option, form).items():
        if value.count(":") != 1:
            raise ModelError(f"{option} takes {form}, not '{name}={value}'.")
        ends = [number_in(end, f"{option} {name}") for end in value.split(":")]
        found[name] = checks.interval(ends, f"range of {name}")
    return found


def _bounds(texts: list[str] | None) -> dict[str, list[float | None]]:
    found = {}
    for name, value in pairs_in(texts, "--domain", "NAME=LO:HI, as in x=0:").items():
        if value.count(":") != 1:
            raise ModelError(f"--domain takes NAME=LO:HI, as in x=0:, not '{name}={value}'.")
        found[name] = [
            number_in(end, f"--domain {name}") if end else None for end in value.split(":")
        ]
    return found


def model(
    source: str,
    parameters: list[str] | None = None,
    start: list[str] | None = None,
    domain: list[str] | None = None,
    forcing_period: str | None = None,
    varied: Collection[str] = (),
) -> "System":
    """The catalogue model or the file `source`, with the options that change it applied."""
    changes = _values(parameters, "--set"), _values(start, "--start"), _bounds(domain)
    return changed_model(source, *changes, forcing_period, varied)


def _file_name(name: str) -> str:
    if os.path.basename(name) in ("", ".", ".."):
        example = os.path.join(name, "result")
        raise ModelError(f"--out needs a file name, as in {example}, not {checks.quote(name)}.")
    return name


def outputs(name: str) -> tuple[Path, Path]:
    """The data file and the view for `--out NAME`. A suffix picks the view's format."""
    suffix = Path(_file_name(name)).suffix
    if suffix[1:].lower() in _OTHER_FORMATS.split():
        raise ModelError(
            f"Cannot write {name}: --out writes no {suffix} files. End the name in "
            f"{', '.join(VIEWS)} or .nc, or leave the suffix out."
        )
    stem = name.removesuffix(suffix) if suffix.lower() in (".nc", *VIEWS) else name
    data = Path(f"{stem}.nc")
    check_writable(data)
    return data, checked_view(name if suffix.lower() in VIEWS else f"{stem}.png")


def view(name: str, kinds: tuple[str, ...] = VIEWS) -> Path:
    """The path of a view alone, once it is known to be writable."""
    return checked_view(_file_name(name), kinds)
