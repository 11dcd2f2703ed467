"""Pictures of NetworkUtility: each path's bandwidth and delay, and each link's load."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from chancegym.core.arrays import Floats, Info
from chancegym.envs.drawing import BLUE, GREEN, GREY, ORANGE, RED, text_bar
from chancegym.envs.network_utility.problem import Problem
from chancegym.envs.stage_drawing import MOST_ROWS, largest_rows, name_rows, stage_title


@dataclass(frozen=True, eq=False)
class Scene:
    """A moment of an episode. `bandwidth` is what the paths held in the step just played."""

    problem: Problem
    horizon: int
    time: int
    occupied: Floats
    demand: Floats
    bandwidth: Floats
    info: Info

    @property
    def _title(self) -> str:
        title = stage_title(self.time, self.horizon, self.info)
        many = max(self.problem.n_paths, self.problem.n_links) > MOST_ROWS
        return title + (" (the largest paths and fullest links)" if many else "")

    @property
    def _delay_shares(self) -> Floats:
        return self.problem.delays(self.bandwidth) / self.problem.delay_limit

    @property
    def _load_shares(self) -> Floats:
        return np.asarray(self.problem.network.uses @ self.bandwidth) / self.problem.capacity

    def describe(self) -> str:
        problem, lines = self.problem, [self._title]
        network, delays, loads = problem.network, self._delay_shares, self._load_shares
        width = max(map(len, network.path_names + network.link_names))
        most = (self.occupied + self.demand).max() or 1.0
        weights = problem.weights[self.time % len(problem.weights)]
        for p in largest_rows(problem.fair_share):
            lines.append(
                f"{network.path_names[p]:{width}} "
                f"{text_bar(self.occupied[p] / most, self.demand[p] / most)} occupied "
                f"{self.occupied[p]:.3g} (floor {problem.floor[p]:.3g}), demand "
                f"{self.demand[p]:.3g}, weight {weights[p]:g}, last delay {delays[p]:.0%} of limit"
            )
        lines += [
            f"{network.link_names[link]:{width}} {text_bar(loads[link])} last load "
            f"{loads[link]:.0%} of {problem.capacity[link]:.4g}"
            for link in largest_rows(loads)
        ]
        return "\n".join(lines) + "\n"

    def draw(self, figure: Figure) -> None:
        problem = self.problem
        figure.suptitle(self._title)
        paths, delays, links = figure.subplots(1, 3, width_ratios=(3, 1.3, 1.7))
        shown = largest_rows(problem.fair_share)
        weights = problem.weights[self.time % len(problem.weights)]
        names = [f"{problem.network.path_names[p]} ×{weights[p]:.2g}" for p in shown]
        rows = name_rows(paths, names)
        paths.barh(rows, self.occupied[shown], color=BLUE, label="occupied")
        paths.barh(
            rows, self.demand[shown], left=self.occupied[shown], color=ORANGE, label="demand"
        )
        paths.vlines(problem.floor[shown], rows - 0.4, rows + 0.4, color="black", label="floor")
        widest = (problem.fair_share + 1.5 * problem.mean_demand).max()
        paths.set_xlim(0, max(widest, (self.occupied + self.demand).max()))
        paths.set(xlabel="bandwidth", title="Paths × weight")

        delays.barh(name_rows(delays, [""] * len(rows)), self._delay_shares[shown], color=GREY)
        delays.axvline(1.0, color=RED, label="limit")
        delays.set(xlim=(0, 1.05), xlabel="share of limit", title="Last delay")

        loads = self._load_shares
        shown = largest_rows(loads)
        rows = name_rows(links, [problem.network.link_names[link] for link in shown])
        links.barh(rows, loads[shown], color=GREEN)
        links.axvline(1.0, color=RED)
        links.set(xlim=(0, 1.05), xlabel="share of capacity", title="Last load")
        figure.legend(loc="outside lower center", ncols=4)
