"""The figures of the CEC experiment."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from chancegym.core.arrays import Floats
from chancegym.envs.drawing import BLUE, GREEN, GREY, ORANGE, PURPLE, RED

_STYLES = {
    "cec-update": (BLUE, "o-"),
    "cec-projection": (ORANGE, "s-"),
    "greedy": (GREEN, "x--"),
    "lp-index": (PURPLE, "^-"),
    "whittle": (RED, "x--"),
}


def draw_noise(table: pd.DataFrame, figure: Figure) -> None:
    """Draw the gap against sigma, a panel for each preset."""
    figure.set_size_inches(9, 4)
    presets = table.groupby("preset", sort=False)
    for axes, (preset, rows) in zip(figure.subplots(1, 2, sharey=True), presets, strict=True):
        _draw_gaps(axes, rows, "sigma")
        axes.set(title=f"NetworkUtility-v0, {preset}", xlabel="σ")


def draw_arms(table: pd.DataFrame, figure: Figure) -> None:
    """Draw the gap against the number of arms."""
    figure.set_size_inches(6, 4)
    axes = figure.subplots()
    _draw_gaps(axes, table, "arms")
    axes.set(title="MarkovBandit-v0, cycle", xlabel="arms")


def _draw_gaps(axes: Axes, table: pd.DataFrame, against: str) -> None:
    for agent, rows in table.groupby("agent", sort=False):
        colour, style = _STYLES[str(agent)]
        label = f"{agent}, slope {rows['slope'].iloc[0]:.2f}"
        axes.errorbar(
            rows[against], rows["gap"], rows["error"], fmt=style, color=colour, label=label
        )
    axes.set(xscale="log", yscale="log", ylabel="fluid bound − reward, with 95% interval")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    axes.legend(loc="lower right" if against == "sigma" else "lower left")


def draw_hybrid(table: pd.DataFrame, distances: Mapping[str, Floats], figure: Figure) -> None:
    """Draw reward against re-solves, and below it how the distance from the plan is spread."""
    figure.set_size_inches(11, 7)
    panels = figure.subplots(2, len(distances))
    for above, below, (env_id, rows) in zip(*panels, table.groupby("env", sort=False), strict=True):
        most, (best, *_, least) = rows["resolves"].max(), rows["reward"]
        target = least + 0.8 * (best - least)
        above.fill_between(
            [0, most / 2], target, best, color=GREEN, alpha=0.2, label="80% of the gain for half"
        )
        above.plot([0, most], [least, best], ":", color=GREY, label="in proportion")
        above.errorbar(
            rows["resolves"],
            rows["reward"],
            rows["error"],
            fmt="o-",
            color=BLUE,
            label="cec-hybrid",
        )
        for row in rows.itertuples():
            above.annotate(
                f"{row.threshold:.2g}",
                (row.resolves, row.reward),
                (5, -10),
                textcoords="offset points",
            )
        above.set(title=env_id, xlabel="re-solves in an episode, by threshold", ylabel="reward")

        ranked = np.sort(distances[str(env_id)])[::-1]
        steps = np.linspace(0, 1, len(ranked) + 1)
        for power, colour, label in ((1, ORANGE, "distances"), (2, PURPLE, "squared distances")):
            held = np.cumsum([0, *ranked**power]) / (ranked**power).sum()
            below.plot(steps, held, color=colour, label=f"{label} in the farthest steps")
        below.plot(
            rows["resolves"] / most,
            rows["gain"],
            "o",
            color=BLUE,
            label="update's gain, by cec-hybrid",
        )
        below.fill_between([0, 0.5], 0.8, 1, color=GREEN, alpha=0.2)
        below.set(xlabel="share of steps", ylabel="share")
    panels[0, -1].legend(loc="lower right")
    figure.legend(*panels[1, -1].get_legend_handles_labels(), loc="outside lower center", ncols=3)
