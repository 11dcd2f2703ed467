"""What a plot really shows, to compare with the figures that it should show."""

from dataclasses import dataclass

import numpy as np
from matplotlib.container import ErrorbarContainer

from chancegym.envs.drawing import to_pixels


@dataclass(frozen=True)
class Panel:
    """One pair of axes.

    Attributes:
        title: Its title.
        points: By label, the rows (x, y) of each curve, set of markers or set of segments. Points
            that are hidden, not finite or outside the limits of the axes are left out.
        bars: The width and height of each bar.
        texts: The annotations.
    """

    title: str
    points: dict[str, np.ndarray]
    bars: list[tuple[float, float]]
    texts: list[str]

    def x(self, label):
        return self.points[label][:, 0].tolist()

    def y(self, label):
        return self.points[label][:, 1].tolist()


def panels_of(draw):
    """Render `draw(figure)` as the package does, and return a `Panel` for each pair of axes."""
    figures = []

    def draw_and_keep(figure):
        draw(figure)
        figures.append(figure)

    to_pixels(draw_and_keep)
    return [_panel(axes) for axes in figures[0].axes if axes.get_visible()]


def _panel(axes):
    artists = {artist.get_label(): artist for artist in (*axes.lines, *axes.collections)}
    artists |= {c.get_label(): c[0] for c in axes.containers if isinstance(c, ErrorbarContainer)}
    return Panel(
        axes.get_title(),
        {label: _points_in_view(axes, artist) for label, artist in artists.items() if artist},
        [(bar.get_width(), bar.get_height()) for bar in axes.patches if hasattr(bar, "get_width")],
        [text.get_text() for text in axes.texts],
    )


def _points_in_view(axes, artist):
    if hasattr(artist, "get_xydata"):
        points, transform = artist.get_xydata(), artist.get_transform()
    elif hasattr(artist, "get_segments"):
        ends = [point for segment in artist.get_segments() for point in segment]
        points, transform = np.reshape(ends, (-1, 2)), artist.get_transform()
    else:
        points, transform = np.asarray(artist.get_offsets()), artist.get_offset_transform()
    x, y = transform.transform(points).T
    box = axes.bbox.padded(0.5)
    inside = (box.x0 <= x) & (x <= box.x1) & (box.y0 <= y) & (y <= box.y1)
    return points[inside & artist.get_visible()]
