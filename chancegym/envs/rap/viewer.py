"""Pictures of ChanceRAP: each resource's load, and the waiting request."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chancegym.core.arrays import Floats, Info
from chancegym.envs.drawing import BLUE, GREEN, GREY, ORANGE, RED, text_bar
from chancegym.envs.rap.problem import Problem
from chancegym.envs.rap.requests import Requests

_MOST_LABELS = 20


@dataclass(frozen=True, eq=False)
class Scene:
    """One step of an episode: the committed mean and std per resource, and the next request."""

    problem: Problem
    time: int
    mean: Floats
    std: Floats
    request: Requests
    info: Info

    @property
    def _title(self) -> str:
        n = self.problem.n_requests
        moment = f"Request {self.time + 1:,} of {n:,}" if self.time < n else "All requests decided"
        return f"{moment}, chance penalty {self.info['chance_penalty']:.3f}"

    @property
    def _shares(self) -> tuple[Floats, Floats]:
        capacity = self.problem.capacity
        return self.mean / capacity, self.problem.safety * self.std / capacity

    def describe(self) -> str:
        problem, lines = self.problem, [self._title]
        width = max(map(len, problem.resources))
        for j, (mean, margin) in enumerate(zip(*self._shares, strict=True)):
            lines.append(
                f"{problem.resources[j]:{width}} {text_bar(mean, margin)} {mean + margin:6.1%} of "
                f"{problem.capacity[j]:g}; fits with probability "
                f"{self.info['satisfaction_prob'][j]:.3f}, wanted {problem.confidence[j]:g}"
            )
        for scheme in np.flatnonzero(self.request.offered[0]):
            action = problem.first_scheme + scheme
            uses = zip(self.request.mean[0, scheme], self.request.std[0, scheme], strict=True)
            lines.append(
                f"action {action}: revenue {self.request.revenue[0, scheme]:.4g}, use "
                + ", ".join(f"{mean:.3g}±{std:.2g}" for mean, std in uses)
                + ("" if self.info["action_mask"][action] else " (masked)")
            )
        return "\n".join(lines) + "\n"

    def draw(self, figure: Figure) -> None:
        figure.suptitle(self._title)
        loads, offers = figure.subplots(1, 2, width_ratios=(3, 2))
        self._draw_loads(loads)
        self._draw_offers(offers)
        figure.legend(loc="outside lower center", ncols=6)

    def _draw_loads(self, axes: Axes) -> None:
        problem, (mean, margin) = self.problem, self._shares
        rows = np.arange(problem.n_resources)
        axes.barh(rows, mean, color=BLUE, label="mean use")
        axes.barh(rows, margin, left=mean, color=ORANGE, label="safety margin")
        axes.axvline(1.0, color=RED, label="capacity")
        axes.axvline(self.time / problem.n_requests, color="black", ls=":", label="time passed")
        if len(rows) <= _MOST_LABELS:
            chances = zip(self.info["satisfaction_prob"], problem.confidence, strict=True)
            labels = [
                f"{name[:20]}\nP {have:.2f} / {want:g}"
                for name, (have, want) in zip(problem.resources, chances, strict=True)
            ]
            axes.set_yticks(rows, labels)
        axes.set(xlim=(0, 1.05 * max(1.0, (mean + margin).max())), xlabel="share of capacity")
        axes.invert_yaxis()

    def _draw_offers(self, axes: Axes) -> None:
        schemes = np.flatnonzero(self.request.offered[0])
        if not len(schemes):
            axes.set_axis_off()
            return
        actions = self.problem.first_scheme + schemes
        use = (self.request.mean[0, schemes] / self.problem.pace).mean(axis=1)
        revenue, allowed = self.request.revenue[0, schemes], self.info["action_mask"][actions]
        axes.scatter(use[allowed], revenue[allowed], s=220, color=GREEN, label="allowed")
        axes.scatter(use[~allowed], revenue[~allowed], s=220, color=GREY, label="masked")
        for action, x, y in list(zip(actions, use, revenue, strict=True))[:_MOST_LABELS]:
            axes.text(x, y, str(action), color="white", ha="center", va="center")
        axes.margins(0.2)
        axes.set(xlabel="mean use / capacity per request", ylabel="revenue", title="Schemes")
