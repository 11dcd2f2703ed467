"""Pictures of DynamicRouting: a map of the routes so far, and each vehicle's load and time."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chancegym.envs.drawing import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, text_bar
from chancegym.envs.routing.columns import (
    ACCEPTED,
    ACTIVITY,
    AT,
    FAILED,
    FINISHED,
    FREE_AT,
    NUMBER,
    REJECTED,
    REQUESTED,
    ROOM,
    STATUS,
    X,
    Y,
)
from chancegym.envs.routing.state import SERVE, State

_ROUTE_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY)
_MARKS = (
    (REQUESTED, "unanswered", "o", GREY),
    (ACCEPTED, "accepted", "o", "black"),
    (REJECTED, "rejected", "x", RED),
    (FAILED, "accepted and lost", "X", RED),
)
_ACTIVITIES = ("bound for or at", "waiting at", "finished at")


@dataclass(frozen=True, eq=False)
class Scene:
    """A moment of an episode, with the rows that each vehicle has been sent to and the totals."""

    state: State
    routes: list[list[int]]
    served: int
    missed: int
    distance: float

    @property
    def over(self) -> bool:
        """Whether no decision is left."""
        return not self.state.request and self.state.vehicle < 0

    def describe(self) -> str:
        """Return the present as text."""
        state, lines = self.state, [_title(self), _question(self)]
        for index, (vehicle, load) in enumerate(zip(state.vehicles, _loads(self), strict=True)):
            place = (
                f"customer {state.customers[vehicle[AT], NUMBER]}" if vehicle[AT] else "the depot"
            )
            lines.append(
                f"vehicle {index} {text_bar(load, width=20)} {len(self.routes[index])} served, "
                f"{_ACTIVITIES[vehicle[ACTIVITY]]} {place}, "
                f"free at {vehicle[FREE_AT] / state.problem.scale.per_time:.5g}"
            )
        accepted = np.flatnonzero(state.customers[:, STATUS] == ACCEPTED)
        listing = (f"{state.customers[row, NUMBER]} ({SERVE + row - 1})" for row in accepted)
        lines.append(f"to serve (action): {', '.join(listing) or 'nobody'}")
        return "\n".join(lines) + "\n"

    def draw(self, figure: Figure) -> None:
        """Draw the present."""
        figure.suptitle(_title(self))
        on_map, fleet = figure.subplots(1, 2, width_ratios=(5, 2))
        _draw_map(self, on_map)
        _draw_fleet(self, fleet)
        figure.legend(loc="outside lower center", ncols=7, columnspacing=1.0, handletextpad=0.3)


def _title(scene: Scene) -> str:
    problem = scene.state.problem
    return (
        f"Time {scene.state.clock / problem.scale.per_time:.5g} of {problem.horizon:g}: "
        f"{scene.served} served, {scene.missed} missed, "
        f"distance {scene.distance:.5g}"
    )


def _question(scene: Scene) -> str:
    state = scene.state
    if state.request:
        return f"Accept customer {state.customers[state.request, NUMBER]}?"
    return "The day is over" if scene.over else f"Where should vehicle {state.vehicle} go?"


def _loads(scene: Scene) -> list[float]:
    problem = scene.state.problem
    return list(1 - scene.state.vehicles[:, ROOM] / problem.scale.room(problem.capacity))


def _colour(vehicle: int) -> str:
    return _ROUTE_COLOURS[vehicle % len(_ROUTE_COLOURS)]


def _draw_map(scene: Scene, axes: Axes) -> None:
    state, problem = scene.state, scene.state.problem
    places = state.customers[:, [X, Y]] / problem.scale.per_distance
    for index, (route, vehicle) in enumerate(zip(scene.routes, state.vehicles, strict=True)):
        finished = vehicle[ACTIVITY] == FINISHED
        path = places[[0, *route, *[0] * int(finished)]]
        axes.plot(*path.T, ".-", color=_colour(index), linewidth=1.2, markersize=5)
        if not finished:
            axes.scatter(path[-1, 0], path[-1, 1], marker="D", s=55, color=_colour(index), zorder=5)
    axes.scatter(
        places[0, 0], places[0, 1], marker="s", s=90, color="black", zorder=4, label="depot"
    )
    axes.scatter([], [], marker="D", color=GREY, label="vehicle")
    for status, label, marker, colour in _MARKS:
        x, y = places[state.customers[:, STATUS] == status].T
        axes.scatter(x, y, marker=marker, s=18, color=colour, zorder=3, label=label)
    if not scene.over:
        x, y = places[state.request or state.vehicles[state.vehicle, AT]]
        axes.scatter(x, y, s=280, facecolors="none", edgecolors=RED, zorder=6)

    # The frame stays put while customers appear.
    if problem.table is None:
        axes.update_datalim([(0, 0), (problem.size, problem.size)])
    else:
        axes.update_datalim(problem.table[:, [X, Y]] / problem.scale.per_distance)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_title(_question(scene))


def _draw_fleet(scene: Scene, axes: Axes) -> None:
    vehicles = range(len(scene.routes))
    axes.barh(vehicles, _loads(scene), color=[_colour(vehicle) for vehicle in vehicles])
    problem = scene.state.problem
    passed = scene.state.clock / problem.scale.per_time / problem.horizon
    axes.axvline(passed, color="black", linestyle=":", label="time passed")
    axes.set_yticks(vehicles[:: 1 + len(vehicles) // 26])
    axes.set(xlim=(0, 1.02), xlabel="share of capacity used", ylabel="vehicle")
    axes.invert_yaxis()
