"""What the viewers share: one canvas, one palette, and a bar made of text."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, YELLOW, GREY = "#56B4E9", "#CC79A7", "#F0E442", "#999999"
PALETTE = (BLUE, ORANGE, GREEN, RED, SKY, PURPLE, GREY, "#000000", YELLOW)

#: Maths parsing is off, since labels hold users' names, which may contain dollar signs.
STYLE: Any = {
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
    "legend.frameon": False,
}


class _StyledFigure(Figure):
    """A figure that keeps `STYLE` when it is saved, and shows in a notebook without pyplot."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with rc_context(STYLE):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png")
        return content.getvalue()


@contextmanager
def _drawn(draw: Callable[[Figure], None]) -> Iterator[FigureCanvasAgg]:
    # No window and no pyplot state is involved.
    with rc_context(STYLE):
        canvas = FigureCanvasAgg(_StyledFigure(figsize=(8, 4.8), dpi=100, layout="constrained"))
        draw(canvas.figure)
        yield canvas


def to_figure(draw: Callable[[Figure], None]) -> Figure:
    """Call `draw` on a new figure, and return that."""
    with _drawn(draw) as canvas:
        canvas.draw()  # ticks and their labels are made now, in the style
        return canvas.figure


def to_pixels(draw: Callable[[Figure], None]) -> NDArray[np.uint8]:
    """Call `draw` on a new figure, and return its RGB pixels, of shape (480, 800, 3)."""
    with _drawn(draw) as canvas:
        canvas.draw()
        return np.array(canvas.buffer_rgba())[..., :3].copy()


def to_image(draw: Callable[[Figure], None], kind: str = "png") -> bytes:
    """Call `draw` on a new figure, and return it as the bytes of a "png" or "svg" file."""
    with _drawn(draw) as canvas:
        content = io.BytesIO()
        canvas.figure.savefig(content, format=kind, dpi=130)
        return content.getvalue()


def text_bar(solid: float, shaded: float = 0.0, width: int = 30) -> str:
    """Return a bar like `[###++   ]` for two shares of 1, such as a load and its safety margin."""
    first = round(min(max(solid, 0.0), 1.0) * width)
    second = round(min(max(solid + shaded, 0.0), 1.0) * width)
    return f"[{'#' * first + '+' * (second - first):{width}}]"
