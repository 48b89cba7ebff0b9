"""A result as a file to look at: a picture, a page or a CSV file, by the name's suffix."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from continuation.output import PICTURES, check_plotly, check_writable
from continuation.plots.refusals import check_strip
from systems.errors import ModelError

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


def save_view(
    result: Any, path: Path, x: str | None = None, ys: Sequence[str] = (), strip: bool = False
) -> None:
    """A picture has a panel for each of `ys`. A page opens with the first."""
    is_sweep = not hasattr(result, "to_html")
    if strip and is_sweep:
        check_strip([], x)
    if path.suffix.lower() == ".csv":
        result.to_csv(path)
    elif path.suffix.lower() == ".html":
        if is_sweep:
            raise ModelError(NO_PAGE)
        result.to_html(path, x=x, y=next(iter(ys), None), strip=strip)
    else:
        from continuation.plots.files import save_picture

        save_picture(result.plot if is_sweep else result._plotter(), path, x, ys, strip)
