"""The plots across comparisons."""

import numpy as np
from matplotlib.figure import Figure

from chancegym.evaluation.report import canvas
from chancegym.evaluation.report.canvas import MUTED, ROW_HEIGHT, WIDTH, Series
from chancegym.evaluation.report.suite import Group


def scores(figure: Figure, group: Group) -> None:
    """A group's interquartile means, and its performance profiles."""
    entries = group.entries
    agents = [
        Series(entry.agent, rank, entry.breaks > 0, entry.in_sample)
        for rank, entry in enumerate(entries)
    ]
    figure.set_size_inches(WIDTH, max(3.0, 0.8 + ROW_HEIGHT * len(agents)))
    means, profiles = figure.subplots(1, 2, width_ratios=[2, 3])
    values, low, high = np.transpose([entry.aggregate.interquartile_mean for entry in entries])
    canvas.interval_rows(means, agents, values, np.fmin(low, values), np.fmax(high, values))
    means.set_xlabel("interquartile mean of the score")
    means.locator_params(axis="x", nbins=5)
    for agent, entry in zip(agents, entries, strict=True):
        share, low, high = entry.aggregate.profile
        style = {**agent.line, **agent.point, "markevery": [int(np.abs(share - 0.5).argmin())]}
        profiles.plot(group.thresholds, share, linewidth=1.3, markersize=5, **style)
        profiles.fill_between(group.thresholds, low, high, color=style["color"], alpha=0.15, lw=0)
    profiles.set(xlabel="score", ylabel="share of episodes that reach it", ylim=(-0.02, 1.02))
    for axes in (means, profiles):
        axes.axvline(1, color=MUTED, linestyle="--", linewidth=1)
    canvas.add_legend(figure, agents)
