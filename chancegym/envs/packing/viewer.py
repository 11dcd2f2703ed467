"""Pictures of ChanceBinPacking: each bin's mean load and safety margin, and the waiting item."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from chancegym.core.arrays import Info
from chancegym.envs.drawing import BLUE, GREEN, GREY, ORANGE, RED, text_bar
from chancegym.envs.packing.dynamics import Bins

_MOST_LABELS = 12
_WIDTH = 0.7


@dataclass(frozen=True, eq=False)
class Scene:
    """A moment of an episode."""

    bins: Bins
    info: Info

    def describe(self) -> str:
        """Return a line for each bin."""
        bins, info = self.bins, self.info
        problem, lines = bins.problem, [_title(bins, info)]
        width = max(map(len, problem.bins))
        for i, capacity in enumerate(bins.episode.capacity):
            mean, margin = bins.mean[i], problem.safety[i] * bins.std[i]
            line = (
                f"{problem.bins[i]:{width}} {text_bar(mean / capacity, margin / capacity)} "
                f"{mean:5.4g} + {margin:5.4g} of {capacity:5.4g}; "
                f"fits with probability {bins.satisfaction[i]:.3f}; "
            )
            if bins.done:
                line += f"took {info['actual_load'][i]:.4g}"
                line += " (overrun)" if info["overrun"][i] else ""
            elif bins.eligible[i]:
                line += f"costs {bins.price[i]:.4g}" + ("" if bins.mask[i] else " (masked)")
            else:
                line += "not eligible"
            lines.append(line)
        return "\n".join(lines) + "\n"

    def draw(self, figure: Figure) -> None:
        """Draw a column for each bin, with a slice for each of its items."""
        bins, info = self.bins, self.info
        problem, axes = bins.problem, figure.subplots()
        columns, capacity = np.arange(problem.n_bins), bins.episode.capacity
        figure.suptitle(_title(bins, info))
        axes.bar(columns, bins.mean, _WIDTH, color=BLUE, label="mean load")
        margin = problem.safety * bins.std
        axes.bar(columns, margin, _WIDTH, bottom=bins.mean, color=ORANGE, label="safety margin")
        for i in np.flatnonzero(bins.is_open):
            tops = problem.items.mean[i, bins.episode.types[bins.assignment == i]].cumsum()
            if len(tops) <= 50:
                axes.hlines(tops, i - _WIDTH / 2, i + _WIDTH / 2, color="white", linewidth=0.6)
        axes.hlines(
            capacity, columns - 0.45, columns + 0.45, color=RED, linewidth=2, label="capacity"
        )
        if bins.done:
            used = bins.is_open
            axes.plot(columns[used], info["actual_load"][used], "kD", label="actual load")
        else:
            masked = bins.eligible & ~bins.mask
            axes.plot(
                columns[bins.mask], bins.after[bins.mask], "v", color=GREEN, label="with this item"
            )
            axes.plot(columns[masked], bins.after[masked], "X", color=GREY, label="masked")
        if problem.n_bins <= _MOST_LABELS:
            axes.set_xticks(columns, [_label(bins, i) for i in columns.tolist()])
        axes.set(ylabel="length", ylim=(0, 1.03 * axes.get_ylim()[1]))
        figure.legend(loc="outside lower center", ncols=5)


def _label(bins: Bins, i: int) -> str:
    state = f"P {bins.satisfaction[i]:.3f}" if bins.is_open[i] else "closed"
    price = f"costs {bins.price[i]:.3g}" if bins.eligible[i] else ""
    return f"{bins.problem.bins[i][:12]}\n{state}\n{price}"


def _title(bins: Bins, info: Info) -> str:
    moment = "All items placed"
    if not bins.done:
        name = bins.problem.items.names[bins.episode.types[bins.time]]
        moment = f"Item {bins.time + 1:,} of {bins.problem.n_items:,} ({name[:40]})"
    return f"{moment}, chance penalty {info['chance_penalty']:.3f}"
