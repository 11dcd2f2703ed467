"""The figures of the routing experiment, drawn from its tables of means."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chancegym.envs.drawing import BLUE, GREEN, GREY, ORANGE, PURPLE, RED

_COLOURS = {"NN": ORANGE, "LO": RED, "C": BLUE, "C-LC": GREEN, "C(NN)": PURPLE, "offline": GREY}


def _curve(axes: Axes, means: pd.DataFrame, x: str, y: str, **style: Any) -> None:
    axes.errorbar(means[x], means[y], means[f"{y}_ci"], marker="o", ms=4, elinewidth=0.5, **style)
    axes.set_ylabel("distance (km)" if y == "distance" else f"customers {y}")


def draw_sweep(means: pd.DataFrame, columns: Sequence[str], figure: Figure) -> None:
    """Draw each agent against dynamism, with a panel for each of `columns`."""
    panels = figure.subplots(1, len(columns), squeeze=False)[0]
    for axes, column in zip(panels, columns, strict=True):
        for agent, colour in _COLOURS.items():
            own = means[means["agent"] == agent]
            _curve(axes, own, "dynamism", column, color=colour, label=agent)
        axes.set_xlabel("dynamism")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)


def draw_robustness(means: pd.DataFrame, figure: Figure) -> None:
    """Draw missed customers and distance against the calls that the sampler expects."""
    panels = figure.subplots(1, 2)
    for axes, column in zip(panels, ("missed", "distance"), strict=True):
        for level, colour in zip(means["dynamism"].unique(), (BLUE, ORANGE), strict=True):
            own, label = means[means["dynamism"] == level], f"C-LC at dynamism {level}"
            _curve(axes, own, "expects", column, color=colour, label=label)
            axes.axvline(160 * level, color=colour, linestyle=":")
        axes.set_xlabel("calls expected per 160 customers (dotted: true)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
