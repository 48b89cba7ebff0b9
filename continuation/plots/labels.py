"""Labels that keep clear of each other, of the markers and of the curves.

They are placed each time that the figure is drawn, so they stay clear when the user changes its
size, its limits or its scales.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import same_color
from matplotlib.lines import Line2D
from matplotlib.text import Annotation, Text

from continuation.plots import placing
from continuation.plots.data import FAINT, ITERATES, PASSABLE
from systems.arrays import Array

FONT_SIZE = 9  # all lengths here are in points
THINNING = 11  # one in so many of a map's iterates shows well enough where they lie
MARKER_RADIUS, DOT_RADIUS, LINE_RADIUS, PADDING = 3.0, 1.5, 0.5, 1.0


class LabelPlacer(Artist):
    """Draws nothing itself. It comes early in the drawing order, and moves the labels."""

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self.labels: list[Annotation] = []
        self._crowded_out: list[Annotation] = []
        self.set_zorder(1.5)  # above any shading, and before the labels
        self.set_in_layout(False)
        self._ax = ax
        ax.add_artist(self)

    @classmethod
    def of(cls, ax: Axes) -> "LabelPlacer":
        """The one placer of an Axes, which all results drawn there share."""
        return next((a for a in ax.artists if isinstance(a, cls)), None) or cls(ax)

    def add(self, text: str, position: Sequence[float], **look: Any) -> None:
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
            **look,
        )
        label.set_in_layout(False)
        self.labels.append(label)

    def draw(self, renderer: Any) -> None:
        while self._crowded_out:
            self._crowded_out.pop().set_visible(True)
        ax, unit = self._ax, renderer.points_to_pixels(1.0)
        frame, labels, anchors = ax.bbox.get_points() / unit, [], []
        for label in self.labels:
            anchor = ax.transData.transform(label.xy) / unit
            in_frame = ((frame[0] - 1 <= anchor) & (anchor <= frame[1] + 1)).all()
            if label.axes is not None and label.get_visible() and in_frame:
                labels.append(label)
                anchors.append(anchor)
        if not labels:
            return
        sizes = np.array([Text.get_window_extent(label, renderer).size for label in labels]) / unit
        obstacles, markers = _obstacles(ax, unit, frame + np.array([[PADDING], [0]]))
        spots = placing.place_labels(np.array(anchors), sizes / 2 + PADDING, markers, obstacles)
        for label, anchor, spot in zip(labels, anchors, spots, strict=True):
            if spot is None:
                label.set_visible(False)
                self._crowded_out.append(label)
                continue
            label.xyann = tuple(spot.centre - anchor)
            if spot.leader is not None:
                pixels = unit * np.array([anchor, spot.leader])
                Line2D(*pixels.T, color="0.45", linewidth=0.5).draw(renderer)


def _obstacles(ax: Axes, unit: float, frame: Array) -> tuple[placing.Obstacles, Array]:
    """All lines and markers of the Axes, and the places of the markers that are not faint."""
    sorts: dict[tuple[float, float], list[Array]] = {}
    for line in filter(Line2D.get_visible, ax.lines):
        if line.get_gid() == PASSABLE:
            continue
        stride = THINNING if line.get_gid() == ITERATES else 1
        points = line.get_transform().transform(np.asarray(line.get_xydata())[::stride]) / unit
        if line.get_gid() == ITERATES:
            reach, cost = LINE_RADIUS, placing.ON_ITERATES
        elif line.get_linestyle() == "None":
            reach, cost = MARKER_RADIUS, placing.ON_MARKER
        else:
            points, cost = placing.along_line(points, frame), placing.ON_CURVE
            reach = LINE_RADIUS if line.get_marker() == "None" else DOT_RADIUS
        cost = placing.ON_FAINT if same_color(line.get_color(), FAINT) else cost
        sorts.setdefault((reach, cost), []).append(points)
    obstacles = placing.Obstacles(frame)
    for (reach, cost), found in sorts.items():
        obstacles.add(np.concatenate(found), reach, cost)
    markers = sorts.get((MARKER_RADIUS, placing.ON_MARKER), [np.empty((0, 2))])
    return obstacles, np.concatenate(markers)
