"""What the viewers of NetworkUtility, MarkovBandit and Inventory share."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from chancegym.core.arrays import Floats, Info, Ints

MOST_ROWS = 20
_LONGEST_NAME = 22


def stage_title(time: int, horizon: int, info: Info) -> str:
    """Return a title with the coming step, and the last step's chance penalty and repair."""
    moment = (
        f"Step {time + 1:,} of {horizon:,}" if time < horizon else f"All {horizon:,} steps played"
    )
    if time == 0:
        return moment
    return (
        f"{moment}; last chance penalty {info['chance_penalty']:.3f}, repair {info['repair']:.3g}"
    )


def largest_rows(sizes: Floats) -> Ints:
    """Return the rows to show, in their own order: all, or the largest if there are too many."""
    return np.sort(np.argsort(-sizes, kind="stable")[:MOST_ROWS])


def name_rows(axes: Axes, names: Sequence[str]) -> Ints:
    """Label a chart of horizontal bars from the top down, and return the bars' places."""
    rows = np.arange(len(names))
    axes.set_yticks(rows, [name[:_LONGEST_NAME] for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    return rows
