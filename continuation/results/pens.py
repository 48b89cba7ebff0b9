"""The line that each step of a curve of bifurcations is drawn with, in pictures and on pages."""

import numpy as np

from continuation.plots.data import BEADS, CURVE_COLOURS, THIN_LINE, Pen
from continuation.problems.kinds import KINDS
from continuation.results.contents import BranchContents
from systems.arrays import Array, true_runs

ORDER = ("LP", "BP", "HB", "TU", "LPC", "BPC", "PD", "NS", "HOM", "HET", "SNIC")  # in a key
TYPED = ("HB", "PD", "NS")  # the sign of a coefficient gives these a type
TYPES = (
    ("supercritical {}", "-"),
    ("subcritical {}", "--"),
    ("degenerate {}", ":"),
    ("{} of unknown type", ":"),
)
SUPERCRITICAL, SUBCRITICAL, DEGENERATE, UNTYPED = range(4)
BESIDE_A_POINT = 2  # steps; a stretch with no type that is no longer comes from one point
# A width in points, and a layer. Curves of orbits leave others at a tangent, or lie on them. So
# they are narrower, or beads, and the other curve shows from underneath.
PLAIN, NARROW, BEADED = (2.0, 2.2), (1.4, 2.3), (3.6, 2.4)
THIN_BEADS = 2.2  # points
THIN_DROP = 0.2  # layers


def pens_along(branch: BranchContents) -> list[Pen]:
    """One for each step. It is thin where no attractor changes."""
    types = _types(branch).tolist() if branch.kind in TYPED else [0] * (len(branch) - 1)
    steps = list(zip(types, branch.stable_steps().tolist(), strict=True))
    pens = {step: _pen(branch, *step) for step in set(steps)}
    return [pens[step] for step in steps]


def _pen(branch: BranchContents, number: int, is_stable: bool) -> Pen:
    name, (colour, dashes) = KINDS[branch.kind].noun, KINDS[branch.kind].line
    if branch.kind in TYPED:
        name, dashes = TYPES[number][0].format(name), TYPES[number][1]
    is_narrow = branch.has_orbits and branch.kind not in TYPED
    width, layer = BEADED if dashes == BEADS else NARROW if is_narrow else PLAIN
    rank = len(TYPES) * ORDER.index(branch.kind) + number
    pen = Pen(name, CURVE_COLOURS[colour], dashes, width, layer, rank)
    if is_stable:
        return pen
    width = THIN_BEADS if dashes == BEADS else THIN_LINE.width
    return pen._replace(width=width, layer=layer - THIN_DROP, opacity=THIN_LINE.opacity)


def _types(branch: BranchContents) -> Array:
    """For each step, its place in `TYPES`."""
    coefficients = np.asarray(getattr(branch, "l1", np.zeros(len(branch))), float)
    signs = np.sign(np.nan_to_num(coefficients))
    if branch.has_orbits:  # at a special point it may be rounding, or have a pole
        signs[[point.index for point in branch.special]] = 0
    sums = signs[:-1] + signs[1:]
    types = np.select([sums < 0, sums > 0], [SUPERCRITICAL, SUBCRITICAL], DEGENERATE)
    for first, stop in true_runs(sums == 0) if branch.has_orbits else ():
        if stop - first <= BESIDE_A_POINT and sums.any():
            types[first:stop] = types[first - 1 if first else stop]
        elif np.isnan(coefficients[first : stop + 1]).mean() > 0.5:
            types[first:stop] = UNTYPED
    return types
