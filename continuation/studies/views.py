"""A result as a file to look at: a picture, a page or a CSV file, by the name's suffix."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from continuation.output import PICTURES, check_plotly, check_writable
from continuation.plots.refusals import check_portraits, check_strip
from systems.errors import ModelError

if TYPE_CHECKING:
    from systems.system import System

VIEWS = (*PICTURES, ".html", ".csv")
NO_PAGE = "A sweep has no HTML page. Ask for .png, .svg, .pdf or .csv."


def checked_view(name: str | os.PathLike[str], kinds: Sequence[str] = VIEWS) -> Path:
    """The path, once it is known that such a file can be written. No suffix means .png."""
    path = Path(name if Path(name).suffix else f"{name}.png")
    if path.suffix.lower() not in kinds:
        raise ModelError(f"Cannot draw {name}: the name must end in {', '.join(kinds)}.")
    if path.suffix.lower() == ".html":
        check_plotly()
    check_writable(path)
    return path


def check_portrait_view(
    model: "System", free: Sequence[str], path: Path, x: str | None, ys: Sequence[str]
) -> None:
    """Refuse a view with portraits that could not be drawn, before any work is done."""
    from continuation.results.plane import check_planar  # this imports the numerics

    check_portraits(free, x, ys)
    if path.suffix.lower() not in PICTURES:
        raise ModelError(f"portraits needs a picture ({', '.join(PICTURES)}), not {path.name}.")
    check_planar(model)


def save_view(
    result: Any,
    path: Path,
    x: str | None = None,
    ys: Sequence[str] = (),
    strip: bool = False,
    portraits: bool = False,
) -> None:
    """A picture has a panel for each of `ys`. A page opens with the first."""
    is_sweep = not hasattr(result, "to_html")
    if strip and is_sweep:
        check_strip([], x)
    if portraits:
        check_portrait_view(result.model, [] if is_sweep else result._surveyed(), path, x, ys)
    if path.suffix.lower() == ".csv":
        result.to_csv(path)
    elif path.suffix.lower() == ".html":
        if is_sweep:
            raise ModelError(NO_PAGE)
        result.to_html(path, x=x, y=next(iter(ys), None), strip=strip)
    else:
        from continuation.plots.files import save_picture

        plot = result.plot if is_sweep else result._plotter(resize=True, portraits=portraits)
        save_picture(plot, path, x, ys, strip)
