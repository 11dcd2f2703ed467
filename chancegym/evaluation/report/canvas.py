"""What the report's plots share: how an agent looks, rows of intervals, and the files."""

import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter
from numpy.typing import ArrayLike

from chancegym.core.tables.names import one_line
from chancegym.envs.drawing import BLUE, PALETTE, RED, to_image
from chancegym.evaluation.report.display import IN_SAMPLE, MARK, ranked
from chancegym.evaluation.scores import Scores

Draw = Callable[[Figure], None]

WIDTH, ROW_HEIGHT = 10.0, 0.27
FAINT, MUTED = "#e6e6e6", "#555555"

_COLOURS = PALETTE[:8]  # the last, yellow, is too pale for a line
_MARKERS = "osD^vPX"
_DASHES = ("-", "--", ":", "-.")
_WIDEST_LABEL = 40


class Series(NamedTuple):
    """An agent as the plots show it. One that breaks a constraint is starred, and hollow."""

    name: str
    rank: int
    breaks: bool
    in_sample: bool = False

    @property
    def label(self) -> str:
        marks = [
            mark for mark, shown in ((IN_SAMPLE, self.in_sample), (MARK, self.breaks)) if shown
        ]
        return " ".join([one_line(self.name, _WIDEST_LABEL), *marks])

    @property
    def line(self) -> dict[str, Any]:
        turn, place = divmod(self.rank, len(_COLOURS))
        return {"color": _COLOURS[place], "linestyle": _DASHES[turn % len(_DASHES)]}

    @property
    def point(self) -> dict[str, Any]:
        colour = self.line["color"]
        return {
            "color": colour,
            "marker": _MARKERS[self.rank % len(_MARKERS)],
            "markerfacecolor": "white" if self.breaks else colour,
        }


def ranked_series(result: Scores) -> list[Series]:
    """Return a comparison's agents from best to worst."""
    breaks, in_sample = ranked(result)["breaks_constraints"], result.comparison.in_sample or ()
    return [
        Series(name, rank, broken, name in in_sample)
        for rank, (name, broken) in enumerate(breaks.items())
    ]


def add_legend(figure: Figure, agents: Sequence[Series]) -> None:
    """Name the agents by rank under the plots, and make the figure taller to hold them."""
    labels = [f"{agent.rank + 1}. {agent.label}" for agent in agents]
    columns = int(np.clip(115 // (max(map(len, labels)) + 7), 1, len(labels)))
    figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(labels) // columns))
    handles = [Line2D([], [], **{**agent.line, **agent.point}) for agent in agents]
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)


def interval_rows(
    axes: Axes, agents: Sequence[Series], values: ArrayLike, low: ArrayLike, high: ArrayLike
) -> None:
    """Draw a dot and its interval for each agent, with the first at the top."""
    rows, breaks = np.arange(len(agents)), [agent.breaks for agent in agents]
    colours = [RED if broken else BLUE for broken in breaks]
    faces = ["white" if broken else BLUE for broken in breaks]
    axes.hlines(rows, low, high, colours, linewidth=1.6, zorder=3)
    for end in (low, high):
        axes.scatter(end, rows, 70, colours, marker="|", linewidths=1, zorder=3)
    axes.scatter(values, rows, 20, facecolors=faces, edgecolors=colours, zorder=4, clip_on=False)
    name_rows(axes, agents)


def name_rows(axes: Axes, agents: Sequence[Series]) -> None:
    """Give each agent a row, with a faint line to lead the eye along it."""
    axes.set_yticks(range(len(agents)), [agent.label for agent in agents])
    axes.set_ylim(len(agents) - 0.5, -0.7)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", color=FAINT)
    axes.set_axisbelow(True)
    axes.spines["left"].set_visible(False)


def figures_beside(axes: Axes, heading: str, cells: Sequence[str]) -> None:
    """Write a column of figures to the right of the rows."""
    place: dict[str, Any] = {"xycoords": axes.get_yaxis_transform(), "textcoords": "offset points"}
    axes.annotate(heading, (1, 1), (8, 4), "axes fraction", "offset points", color=MUTED)
    for row, cell in enumerate(cells):
        axes.annotate(cell, (1, row), (8, 0), va="center", **place)


def plain_numbers() -> FuncFormatter:
    """Return a format for a logarithmic axis, whose own is written as a formula."""
    return FuncFormatter(lambda value, _: f"{value:,.7g}".replace("-", "−"))


def picture(draw: Draw, kind: str) -> bytes:
    """Return a PNG or SVG file. The SVG keeps its text as text, and holds no date."""
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "chancegym", "axes.titlesize": 9}
    with rc_context(settings), warnings.catch_warnings():
        # A name in a script that the bundled font lacks is drawn by the browser in one of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        content = to_image(draw, kind)
    if kind == "svg":
        return re.sub(rb"<metadata>.*?</metadata>", b"", content, count=1, flags=re.S)
    return content
