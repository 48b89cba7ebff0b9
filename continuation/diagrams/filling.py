"""Fills a grid from the few rows and columns in which its values are known. Others are -1."""

import numpy as np

from systems.arrays import Array

SPACING = 24  # cells between the samples along a row or a column
COARSE = 4  # cells each way that share one evaluation, between which the values are interpolated


def nearest(values: Array) -> Array:
    from scipy import ndimage

    return values[tuple(ndimage.distance_transform_edt(values < 0, return_indices=True)[1])]


def smoothly_filled(values: Array) -> Array:
    """With smooth borders through the places at which the known values change.

    For each value, a thin-plate spline passes through the signed distances from those places
    (Turk and O'Brien, ACM Trans. Graphics 21, 2002). The largest spline wins each cell.
    """
    from scipy import ndimage

    known, size, borders = values >= 0, len(values), []
    for axis in range(2):
        here, there = (np.delete(values, end, axis) for end in (-1, 0))
        changes = (here >= 0) & (there >= 0) & (here != there)
        places = np.argwhere(changes) + np.eye(2)[axis] / 2
        borders.append(np.column_stack([places, here[changes], there[changes]]))
    edges, cells = np.vstack(borders), np.argwhere(known)
    kinds, cells = np.unique(values[known]), cells[cells.sum(axis=1) % SPACING == 0]
    if not np.isin(kinds, edges[:, 2:]).all():
        return nearest(values)
    across = np.linspace(0, size - 1, size // COARSE)
    targets, heights = np.stack(np.meshgrid(across, across, indexing="ij"), axis=-1), []
    for kind in kinds:
        own = edges[(edges[:, 2:] == kind).any(axis=1), :2]
        # A stretch that is too short for a sample of its own still needs one.
        inner = np.argwhere(values == kind)
        inner = inner[[_distances(inner, own).min(axis=1).argmax()]]
        samples = np.unique(np.vstack([cells, inner]), axis=0)
        signed = _distances(samples, own).min(axis=1) * np.where(
            values[tuple(samples.T)] == kind, 1, -1
        )
        coarse = _spline(
            np.vstack([own, samples]) / size, np.append(0 * own[:, 0], signed), targets / size
        )
        heights.append(ndimage.zoom(coarse, size / len(coarse), order=1))
    return np.where(known, values, kinds[np.argmax(heights, axis=0)])


def _distances(points: Array, others: Array) -> Array:
    return np.linalg.norm(points[..., None, :] - others, axis=-1)


def _spline(points: Array, heights: Array, targets: Array) -> Array:
    def terms(at: Array) -> Array:
        r = _distances(at, points)
        return np.concatenate([r * r * np.log(r + (r == 0)), at, np.ones_like(at[..., :1])], -1)

    rows = terms(points)
    matrix = np.vstack([rows, np.pad(rows[:, -3:].T, ((0, 0), (0, 3)))])
    return terms(targets) @ np.linalg.lstsq(matrix, np.pad(heights, (0, 3)), rcond=None)[0]
