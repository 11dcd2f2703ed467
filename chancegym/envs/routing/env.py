"""DynamicRouting-v0."""

import copy
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from chancegym.core.options import integer
from chancegym.envs.kernel import Dynamics, KernelEnv
from chancegym.envs.routing import dynamics
from chancegym.envs.routing.columns import NUMBER, REQUESTED, STATUS
from chancegym.envs.routing.day import N_ROWS, N_SERVED, Day, day_of, make_model, state_size
from chancegym.envs.routing.info import extras
from chancegym.envs.routing.observation import make_layout
from chancegym.envs.routing.problem import OPTIONS, Problem, make_problem
from chancegym.envs.routing.state import REPAIRS, SERVE, State

if TYPE_CHECKING:
    from chancegym.envs.routing.viewer import Scene

_DECISIONS = ("reject", "accept", "wait", "home", "serve")


class DynamicRoutingEnv(KernelEnv[Problem]):
    """Vehicle routing with customers who call during the day.

    ## Description
    Vehicles leave a depot, serve customers and are back by closing time. Some customers are known
    in the morning, and the others call later (Bent and Van Hentenryck, "Online stochastic and
    robust optimization", 2004, section 8). A step is an event: a request or a free vehicle.

    ## Actions
    At a request, 0 rejects and 1 accepts. For a free vehicle, 2 waits, 3 goes home for good, and
    4 + i serves the accepted customer in slot i; slots fill in the order of the calls. A wait
    ends at the next call, after `max_wait`, or at the last moment to drive home. The mask keeps
    capacity, time windows and closing time. A masked action rejects a request, and makes a vehicle
    wait, or go home if it must.

    ## Observations
    The time left, each vehicle, and each customer who is neither served nor lost; see `layout`.

    ## Rewards
    Minus the distance that the step commits to, and minus `problem.penalty` for each customer
    missed, which outweighs any distance. An accepted customer who is not served costs it twice.

    ## Start and end
    The morning's customers are all visible at time 0, and are answered one by one. The episode
    terminates when every vehicle has been sent home; whoever has yet to call is then missed.

    ## Info
    The suite's keys, with no chance constraint; `cost` counts the accepted customers lost at this
    step. `repair` is 1 after a masked action. `served`, `missed` and `distance` are totals so far.
    `time`, `request`, `vehicle`, `customers` and `vehicles` give the state in the user's units.

    ## Arguments
    See `options`, or run `chancegym list DynamicRouting-v0`.
    """

    options = OPTIONS

    def __init__(self, render_mode: str | None = None, **options: Any) -> None:
        problem = make_problem(options)
        actions = gym.spaces.Discrete(SERVE + problem.n_slots)
        model = make_model(problem)
        kernels = Dynamics(dynamics.__name__, model, state_size(problem), 0, extras(problem))
        super().__init__(problem, make_layout(problem), actions, kernels, render_mode)

    @property
    def in_sample(self) -> bool:
        """Whether agents that sample late calls draw them from the rows that they are scored on."""
        return self.problem.table is not None and self.problem.dynamism > 0

    def routes(self) -> list[list[int]]:
        """Return the customers that each vehicle has been sent to so far.

        Returns:
            A list for each vehicle, in the order of the visits. Customers are numbered from 1, by
            their order in `data`, or by the order of their calls if they are generated.

        Raises:
            gymnasium.error.ResetNeeded: Before the first `reset`.
        """
        self._require_episode()
        customers = self._day().customers
        return [customers[route, NUMBER].tolist() for route in self._rows_visited()]

    def hindsight(self) -> State:
        """Return the state at time 0 with all of the day's customers: for bounds, not agents.

        Returns:
            A state in ticks, whose `customers` has the columns of `info["customers"]`.

        Raises:
            gymnasium.error.ResetNeeded: Before the first `reset`.
        """
        self._require_episode()
        morning = copy.copy(self)
        morning._start()
        day = morning._day()
        day.customers[1:, STATUS] = REQUESTED
        return State(self.problem, 0, day.customers[: day.now[N_ROWS]], day.vehicles)

    def describe_action(self, action: int) -> dict[str, Any]:
        """Return what an action would do now, in the user's labels.

        Args:
            action: An integer of the action space. A masked one is described by its repair.

        Returns:
            The `time`; the `decision`, which is accept, reject, serve, wait or home; the
            `customer`, by its name in a table, its node in a file, or else its number; and the
            `vehicle`, from 0. The last two are None where they do not apply.

        Raises:
            ValueError: `action` is outside the action space.
            gymnasium.error.ResetNeeded: Before the first `reset`.
        """
        self._require_episode()
        info, mask = self._info, self._info["action_mask"]
        action = integer("action", action, 0, len(mask) - 1)
        action = next(allowed for allowed in (action, *REPAIRS) if mask[allowed])
        row = 1 + action - SERVE if action >= SERVE else info["request"]
        number, labels = int(info["customers"][row, NUMBER]), self.problem.labels
        return {
            "time": info["time"],
            "decision": _DECISIONS[min(action, SERVE)],
            "customer": (labels[number] if labels else number) if row else None,
            "vehicle": info["vehicle"] if info["vehicle"] >= 0 else None,
        }

    def _day(self) -> Day:
        return day_of(self._state, self.problem.n_slots, self.problem.n_vehicles)

    def _rows_visited(self) -> list[list[int]]:
        day = self._day()
        vehicles, rows = day.visits[: day.now[N_SERVED]].T
        return [rows[vehicles == index].tolist() for index in range(self.problem.n_vehicles)]

    def _scene(self) -> "Scene":
        from chancegym.envs.routing.viewer import Scene

        info = self._info
        totals = (info["served"], info["missed"], info["distance"])
        return Scene(State.from_info(self.problem, info), self._rows_visited(), *totals)
