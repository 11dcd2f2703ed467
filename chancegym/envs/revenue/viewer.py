"""Pictures of NetworkRevenue: each leg's bookings, and the request among the fares to come."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chancegym.core.arrays import Floats, Info, Mask
from chancegym.envs.drawing import BLUE, GREEN, GREY, ORANGE, RED, SKY, text_bar
from chancegym.envs.revenue.arrivals import NO_REQUEST
from chancegym.envs.revenue.dynamics import ACCEPT
from chancegym.envs.revenue.problem import Problem

_MOST_LABELS = 24


@dataclass(frozen=True, eq=False)
class Scene:
    """A moment of an episode."""

    problem: Problem
    clock: float
    product: int
    sold: Floats
    info: Info

    @property
    def _title(self) -> str:
        problem = self.problem
        if self.product == NO_REQUEST:
            return "Bookings are closed"
        return (
            f"{self.clock / problem.demand.n_slots:.0%} of the horizon gone: request for "
            f"{problem.products[self.product][:40]} at {problem.fares[self.product]:g}"
            + ("" if self.info["action_mask"][ACCEPT] else " (no seat)")
        )

    @property
    def _wanted(self) -> Mask:
        return self.problem.uses[:, self.product] & (self.product != NO_REQUEST)

    @property
    def _to_come(self) -> Floats:
        return self.problem.demand.between(self.clock, self.problem.demand.n_slots)

    def describe(self) -> str:
        problem, lines = self.problem, [self._title]
        width, to_come = max(map(len, problem.legs)), problem.uses @ self._to_come
        for leg, (name, wanted) in enumerate(zip(problem.legs, self._wanted, strict=True)):
            sold, limit = self.sold[leg], problem.limits[leg]
            line = (
                f"{'>' if wanted else ' '} {name:{width}} {text_bar(sold / max(limit, 1))} "
                f"{sold:.0f} of {limit} sold, {to_come[leg]:.1f} requests to come"
            )
            if problem.overbooking:
                chance = self.info["satisfaction_prob"][leg]
                line += f"; fit in {problem.capacity[leg]} seats with probability {chance:.3f}"
            lines.append(line)
        return "\n".join(lines) + "\n"

    def draw(self, figure: Figure) -> None:
        figure.suptitle(self._title)
        legs, fares = figure.subplots(1, 2, width_ratios=(3, 2))
        self._draw_legs(legs)
        self._draw_fares(fares)
        figure.legend(loc="outside lower center", ncols=6, columnspacing=1.2)

    def _draw_legs(self, axes: Axes) -> None:
        problem, rows = self.problem, np.arange(self.problem.n_legs)
        to_come = problem.uses @ self._to_come
        axes.barh(rows, self.sold, color=BLUE, label="sold")
        axes.barh(rows, to_come, 0.4, left=self.sold, color=SKY, label="mean demand left")
        axes.vlines(problem.capacity, rows - 0.45, rows + 0.45, color=RED, label="seats")
        if problem.overbooking:
            axes.vlines(problem.limits, rows - 0.45, rows + 0.45, color=ORANGE, label="limit")
        if self._wanted.any():
            wanted = self.sold[self._wanted], rows[self._wanted]
            axes.scatter(*wanted, s=70, color=self._colour, marker=">", label="request", zorder=3)
        if len(rows) <= _MOST_LABELS:
            axes.set_yticks(rows, [name[:20] for name in problem.legs])
        axes.set(xlabel="bookings", ylabel="leg")
        axes.invert_yaxis()

    def _draw_fares(self, axes: Axes) -> None:
        """Show the demand that competes for the request's legs, highest fare first."""
        problem = self.problem
        if self.product == NO_REQUEST:
            axes.set_axis_off()
            return
        rivals = np.flatnonzero(problem.uses[self._wanted].any(axis=0))
        rivals = rivals[np.argsort(-problem.fares[rivals])]
        edges = np.append(0, np.cumsum(self._to_come[rivals]))
        axes.stairs(problem.fares[rivals], edges, fill=True, color=SKY)
        axes.axhline(problem.fares[self.product], color=self._colour, lw=2)
        axes.set(xlabel="mean requests left", ylabel="fare", title="Rivals for its legs")

    @property
    def _colour(self) -> str:
        return GREEN if self.info["action_mask"][ACCEPT] else GREY
