"""A long legend in groups, each under a heading, in as few rows as fit above the Axes."""

from collections.abc import Mapping, Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from continuation.plots import parts

WIDTH, HEIGHT = 7.0, 4.2  # inches of a figure of its own, without the key
FONT_SIZE = 8
SAMPLE, PAD, GAP, LEADING = 2.2, 0.5, 1.0, 0.3  # in units of the font's size
ROW = 1.0 + LEADING + 0.04  # the same, with descenders
ROWS = 9  # a group with more may run on in a further column
MARGIN = 0.7  # inches beside the Axes, for the ticks and the name
SPREAD = 1.16  # Axes grow by about so much when a layout takes away the figure's default margins

Row = tuple[str, Artist | None]  # a heading has no sample
BLANK: Row = ("", None)


def add_key(ax: Axes, groups: Mapping[str, Mapping[str, Artist]], resize: bool) -> None:
    """To make room, the figure grows if it may `resize`. Otherwise the Axes shrink."""
    figure, place = ax.figure, ax.get_position(original=True)
    width, height = parts.inches_of(ax)
    room = 72 * min(SPREAD * place.width * width, width - MARGIN) / FONT_SIZE
    if not (listed := [[(name, None), *own.items()] for name, own in groups.items() if own]):
        return
    widths = {name: _width(name) for group in listed for name, _ in group}
    for rows in range(min(max(map(len, listed)), ROWS), sum(map(len, listed)) + 1):
        columns = _columns(listed, rows)
        if sum(max(widths.get(name, 0) for name, _ in column) for column in columns) <= room:
            break
    cells = [cell for column in columns for cell in column + [BLANK] * (rows - len(column))]
    legend = ax.legend(
        [sample or Line2D([], [], linestyle="None") for _, sample in cells],
        [name for name, _ in cells],
        loc="lower center",
        bbox_to_anchor=(0.5, 1.0),
        ncols=len(columns),
        frameon=False,
        fontsize=FONT_SIZE,
        handlelength=SAMPLE,
        handleheight=0.9,
        handletextpad=PAD,
        columnspacing=GAP,
        labelspacing=LEADING,
        borderpad=0.1,
        borderaxespad=0.9,
    )
    for text, (_, sample) in zip(legend.get_texts(), cells, strict=True):
        text.set(parse_math=False, fontweight="normal" if sample else "bold")
    parts.anchor_above(legend, ax)
    inches = (rows * ROW + 1.5) * FONT_SIZE / 72
    if resize:
        parts.resize(ax, width, height + inches)
    elif not figure.get_constrained_layout():
        lower = place.y1 - (1 - inches / height)
        ax.set_position(place.shrunk(1, min(max(1 - lower / place.height, 0.3), 1)))
        ax.set_in_layout(True)


def _width(name: str) -> float:
    """Of a column for this entry."""
    font = FontProperties(size=FONT_SIZE)
    points = text_to_path.get_text_width_height_descent(name, font, ismath=False)[0]
    return points / FONT_SIZE + SAMPLE + PAD + GAP


def _columns(groups: Sequence[Sequence[Row]], rows: int) -> list[list[Row]]:
    """A group goes below the one before it if all of it fits. A long one runs on."""
    columns: list[list[Row]] = []
    for group in groups:
        if not columns or len(columns[-1]) + len(group) > rows:
            columns.append([])
        for cell in group:
            if len(columns[-1]) == rows:
                columns.append([BLANK])
            columns[-1].append(cell)
    return columns
