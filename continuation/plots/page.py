"""A result as one HTML page that needs no network. `page.js` draws it with plotly."""

import html
import json
import os
import string
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.output import check_plotly, replacing
from continuation.results.cycles import CycleBranch
from systems import checks
from systems.arrays import Array, numerics

if TYPE_CHECKING:
    from continuation.results.branch import Branch
    from continuation.results.result import Result

DIGITS = 10  # of each value; more would swell the page and show nothing
FLAT = 1e-9  # relative spread of values that differ only by rounding


def save_page(
    result: "Result", path: str | os.PathLike[str], x: str | None = None, ys: Sequence[str] = ()
) -> None:
    """Write the page. It opens with the axes `x` and the first of `ys`, or the plot's own."""
    check_plotly()
    from plotly.offline import get_plotlyjs

    folder, table = Path(__file__).parent, result.table()
    page = string.Template((folder / "page.html").read_text("utf-8")).substitute(
        title=html.escape(table.sections[0].title),
        tables="".join(section.html() for section in table.sections[1:]),
        model=html.escape(repr(result.model)),
        # With no "<" left in it, no name can end the script element.
        content=json.dumps(_content(result, x, ys), separators=(",", ":")).replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        script=(folder / "page.js").read_text("utf-8"),
    )
    with replacing(checks.file_path(path)) as temporary:
        temporary.write_text(page, "utf-8", "replace")


def _listed(values: Array) -> list[Any]:
    """Nested lists of rounded numbers, with None for what JSON cannot hold."""
    if values.ndim > 1:
        return [_listed(row) for row in values]
    finite = zip(values.tolist(), np.isfinite(values).tolist(), strict=True)
    return [float(f"{value:.{DIGITS}g}") if is_finite else None for value, is_finite in finite]


@numerics
def _content(result: "Result", x: str | None, ys: Sequence[str]) -> dict[str, Any]:
    """What `page.js` draws. It refers to each quantity by its place in `names`."""
    model, free = result.model, list(result.ranges)
    names = [*free, *model.states, *model.auxiliary]
    if any(branch.kind == "cycles" for branch in result.branches) and "period" not in names:
        names.append("period")
    x = checks.known_name(free[0] if x is None else x, names, "axis")
    others = [name for name in names if name != x]
    moving = (name for name in others if _varies(result, name))
    y = checks.known_name(ys[0] if ys else next(moving, others[0]), names, "axis")
    return {
        "names": names,
        "ranges": list(result.ranges.values()),
        "axes": [names.index(x), names.index(y)],
        "branches": [_branch(branch, names) for branch in result.branches],
    }


def _varies(result: "Result", name: str) -> bool:
    values = np.concatenate([_extremes(branch, name)[0] for branch in result.branches])
    return bool(np.ptp(values) > FLAT * np.abs(values).max())


def _extremes(branch: "Branch", name: str) -> list[Array]:
    """The values of a quantity along a branch. On cycles, a state has its maxima and minima."""
    if isinstance(branch, CycleBranch):
        return list(branch.envelope(name))
    is_there = name in (*branch.ranges, *branch.model.states, *branch.model.auxiliary)
    return [branch[name].values if is_there else np.full(len(branch), np.nan)]


def _branch(branch: "Branch", names: list[str]) -> dict[str, Any]:
    spectrum = "multiplier" if branch.kind == "cycles" else "eigenvalue"
    return {
        "kind": branch.kind,
        "values": [_listed(np.array(_extremes(branch, name))) for name in names],
        "stable": branch.stable_steps().tolist(),
        "unbounded": [end.reason == "unbounded" for end in branch.ends],
        "real": _listed(branch.data[f"{spectrum}_real"].values),
        "imag": _listed(branch.data[f"{spectrum}_imag"].values),
        "special": [
            {"index": int(point.index), "label": point.label, "type": point.info["type"]}
            for point in branch.special
        ],
    }
