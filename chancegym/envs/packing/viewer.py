"""Pictures of ChanceBinPacking: each bin's mean load and safety margin, and the waiting item."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from chancegym.core.arrays import Floats, Info, Mask
from chancegym.envs.drawing import BLUE, GREEN, GREY, ORANGE, RED, text_bar
from chancegym.envs.packing.problem import Problem
from chancegym.envs.packing.state import AFTER, ELIGIBLE, ITEM_COST, MEAN, OPEN, OPENING_COST, STD

_MOST_LABELS = 12
_WIDTH = 0.7


@dataclass(frozen=True, eq=False)
class Scene:
    """A moment of an episode: `State.bins`, and the waiting item's name, or None at the end."""

    problem: Problem
    bins: Floats
    item: str | None
    info: Info

    @property
    def time(self) -> int:
        return int(np.count_nonzero(self.info["assignment"] >= 0))

    @property
    def eligible(self) -> Mask:
        return np.asarray(self.bins[ELIGIBLE] > 0)

    @property
    def price(self) -> Floats:
        return np.asarray(self.bins[ITEM_COST] + self.bins[OPENING_COST])

    def describe(self) -> str:
        """Return a line for each bin."""
        bins, info = self.bins, self.info
        problem, lines = self.problem, [_title(self)]
        width = max(map(len, problem.bins))
        for i, capacity in enumerate(info["capacity"]):
            mean, margin = bins[MEAN, i], problem.safety[i] * bins[STD, i]
            line = (
                f"{problem.bins[i]:{width}} {text_bar(mean / capacity, margin / capacity)} "
                f"{mean:5.4g} + {margin:5.4g} of {capacity:5.4g}; "
                f"fits with probability {info['satisfaction_prob'][i]:.3f}; "
            )
            if self.item is None:
                line += f"took {info['actual_load'][i]:.4g}"
                line += " (overrun)" if info["overrun"][i] else ""
            elif self.eligible[i]:
                line += f"costs {self.price[i]:.4g}" + (
                    "" if info["action_mask"][i] else " (masked)"
                )
            else:
                line += "not eligible"
            lines.append(line)
        return "\n".join(lines) + "\n"

    def draw(self, figure: Figure) -> None:
        """Draw a column for each bin, with a slice for each of its items."""
        bins, info = self.bins, self.info
        problem, axes = self.problem, figure.subplots()
        columns, capacity = np.arange(problem.n_bins), info["capacity"]
        figure.suptitle(_title(self))
        axes.bar(columns, bins[MEAN], _WIDTH, color=BLUE, label="mean load")
        margin = problem.safety * bins[STD]
        axes.bar(columns, margin, _WIDTH, bottom=bins[MEAN], color=ORANGE, label="safety margin")
        for i in np.flatnonzero(bins[OPEN]):
            tops = problem.items.mean[i, info["item_types"][info["assignment"] == i]].cumsum()
            if len(tops) <= 50:
                axes.hlines(tops, i - _WIDTH / 2, i + _WIDTH / 2, color="white", linewidth=0.6)
        axes.hlines(
            capacity, columns - 0.45, columns + 0.45, color=RED, linewidth=2, label="capacity"
        )
        if self.item is None:
            used = info["at_risk"]
            axes.plot(columns[used], info["actual_load"][used], "kD", label="actual load")
        else:
            mask = info["action_mask"]
            masked = self.eligible & ~mask
            axes.plot(columns[mask], bins[AFTER, mask], "v", color=GREEN, label="with this item")
            axes.plot(columns[masked], bins[AFTER, masked], "X", color=GREY, label="masked")
        if problem.n_bins <= _MOST_LABELS:
            axes.set_xticks(columns, [_label(self, i) for i in columns.tolist()])
        axes.set(ylabel="length", ylim=(0, 1.03 * axes.get_ylim()[1]))
        figure.legend(loc="outside lower center", ncols=5)


def _label(scene: Scene, i: int) -> str:
    state = f"P {scene.info['satisfaction_prob'][i]:.3f}" if scene.bins[OPEN, i] else "closed"
    price = f"costs {scene.price[i]:.3g}" if scene.eligible[i] else ""
    return f"{scene.problem.bins[i][:12]}\n{state}\n{price}"


def _title(scene: Scene) -> str:
    moment = "All items placed"
    if scene.item is not None:
        moment = f"Item {scene.time + 1:,} of {scene.problem.n_items:,} ({scene.item[:40]})"
    return f"{moment}, chance penalty {scene.info['chance_penalty']:.3f}"
