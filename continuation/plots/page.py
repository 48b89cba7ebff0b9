"""A result as one HTML page that needs no network. `page.js` draws it with plotly."""

import html
import json
import os
import string
from pathlib import Path
from typing import Any

from continuation.output import check_plotly, replacing
from systems import checks

SCRIPTS = (
    "labels.js",
    "backdrop.js",
    "plane.js",
    "orbit.js",
    "page.js",
)  # the last one runs the others


def save_page(
    path: str | os.PathLike[str], title: str, tables: list[str], model: str, content: dict[str, Any]
) -> None:
    """Write the page. Only the `tables` are HTML already."""
    check_plotly()
    from plotly.offline import get_plotlyjs

    folder = Path(__file__).parent
    page = string.Template((folder / "page.html").read_text("utf-8")).substitute(
        title=html.escape(title),
        tables="".join(tables),
        model=html.escape(model),
        # With no "<" left in it, no name can end the script element.
        content=json.dumps(content, separators=(",", ":")).replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        script="".join((folder / name).read_text("utf-8") for name in SCRIPTS),
    )
    with replacing(checks.file_path(path)) as temporary:
        temporary.write_text(page, "utf-8", "replace")
