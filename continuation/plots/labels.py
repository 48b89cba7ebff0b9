"""Labels that keep clear of each other and of the curves.

They are placed each time that the figure is drawn, so they stay clear when the user changes its
size, its limits or its scales.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.text import Annotation, Text

from systems.arrays import Array

FONT_SIZE = 9  # all lengths here are in points
MARKER_RADIUS, PADDING = 4.0, 1.5
DISTANCES = (5.0, 9.0, 16.0, 26.0, 38.0, 52.0, 70.0, 92.0, 120.0)  # from the marker to the label
LEADER = 12.0  # a label that is further away gets a line to its marker
DIRECTIONS = 16
# What a place costs, in points of distance from the marker.
ON_LABEL, OUTSIDE, ON_MARKER, ON_CURVE, ON_LEADER = 1e4, 3e3, 1e3, 25.0, 40.0


MISLEADS = 45.0  # nearer to another marker than to its own, and with no line to say so


class LabelPlacer(Artist):
    """Draws nothing itself. It comes early in the drawing order, and moves the labels."""

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self.labels: list[Annotation] = []
        self.set_zorder(1.5)  # above any shading, and before the labels
        self.set_in_layout(False)
        self._ax = ax
        ax.add_artist(self)

    @classmethod
    def of(cls, ax: Axes) -> "LabelPlacer":
        """The one placer of an Axes, which all results drawn there share."""
        return next((a for a in ax.artists if isinstance(a, cls)), None) or cls(ax)

    def add(self, text: str, position: Sequence[float]) -> None:
        label = self._ax.annotate(
            text,
            (position[0], position[1]),
            xytext=(12, 10),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=FONT_SIZE,
            parse_math=False,
            zorder=5,
        )
        label.set_in_layout(False)
        self.labels.append(label)

    def draw(self, renderer: Any) -> None:
        labels = [label for label in self.labels if label.axes is not None]
        if not labels:
            return
        ax, unit = self._ax, renderer.points_to_pixels(1.0)
        frame = ax.bbox.get_points() / unit
        anchors = ax.transData.transform([label.xy for label in labels]) / unit
        curves = _along_curves(ax, unit, frame)
        angles = np.pi / 4 + 2 * np.pi * np.arange(DIRECTIONS) / DIRECTIONS
        ways = np.tile(np.column_stack([np.cos(angles), np.sin(angles)]), (len(DISTANCES), 1))
        distances = np.repeat(DISTANCES, DIRECTIONS)
        boxes, leaders = np.empty((0, 4)), np.empty((0, 2))
        for label, anchor in zip(labels, anchors, strict=True):
            if not ((frame[0] - 1 <= anchor) & (anchor <= frame[1] + 1)).all():
                continue
            half = Text.get_window_extent(label, renderer).size / unit / 2 + PADDING
            near = anchor + ways * distances[:, None]
            centres = near + half * ways / np.abs(ways).max(axis=1, keepdims=True)
            outside = ((centres - half < frame[0]) | (centres + half > frame[1])).any(axis=1)
            costs = distances + 0.05 * (np.arange(len(ways)) % DIRECTIONS) + OUTSIDE * outside
            costs += ON_LABEL * _covered(centres, half + boxes[:, 2:], boxes[:, :2])
            costs += ON_MARKER * _covered(centres, half + MARKER_RADIUS - PADDING, anchors)
            costs += ON_CURVE * np.minimum(_covered(centres, half, curves), 2)
            costs += ON_LEADER * (_covered(centres, half, leaders) > 0)
            costs += ON_LEADER * _covered((anchor + near) / 2, boxes[:, 2:], boxes[:, :2])
            reach = np.linalg.norm(centres[:, None] - anchors, axis=2).min(axis=1)
            misleads = reach < np.linalg.norm(centres - anchor, axis=1) - 0.5
            best = (costs + MISLEADS * (misleads & (distances <= LEADER))).argmin()
            label.xyann = tuple(centres[best] - anchor)
            boxes = np.vstack([boxes, [*centres[best], *half]])
            if distances[best] > LEADER:
                leaders = np.vstack([leaders, np.linspace(anchor, near[best], 12)])
                _leader(renderer, unit * np.array([anchor, near[best]]))


def _covered(centres: Array, halves: Array, points: Array) -> Array:
    """How many of the points lie within `halves` of each centre."""
    return (np.abs(centres[:, None] - points) < halves).all(axis=2).sum(axis=1)


def _along_curves(ax: Axes, unit: float, frame: Array) -> Array:
    """Points about 2 apart along all lines of the Axes."""
    found = [np.empty((0, 2))]
    for line in ax.lines:
        points = line.get_transform().transform(line.get_xydata()) / unit
        points = np.clip(points[np.isfinite(points).all(axis=1)], frame[0] - 20, frame[1] + 20)
        if len(points) > 1 and line.get_linestyle() != "None":
            lengths = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
            steps = np.arange(0, lengths[-1], 2.0)
            found.append(np.column_stack([np.interp(steps, lengths, part) for part in points.T]))
    return np.concatenate(found)


def _leader(renderer: Any, pixels: Array) -> None:
    Line2D(*pixels.T, color="0.45", linewidth=0.5).draw(renderer)
