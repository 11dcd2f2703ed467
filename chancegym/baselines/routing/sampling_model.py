"""DynamicRouting for the sampling agents: scenarios are calls, and solutions are routes."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.baselines.routing.planning import (
    after_serving,
    after_waiting,
    offline_instance,
    send_to,
)
from chancegym.baselines.routing.regret import action_regrets, move_regrets
from chancegym.baselines.sampling.protocol import Action, Offer, SamplingModel, Solution
from chancegym.core import options
from chancegym.core.arrays import Floats, Info, Ints, Observation
from chancegym.core.extras import require
from chancegym.envs.routing.arrivals import calls_of, draw_future
from chancegym.envs.routing.columns import DEMAND, N_COLUMNS, NUMBER, STATUS, UNKNOWN
from chancegym.envs.routing.sites import MAX_CUSTOMERS
from chancegym.envs.routing.state import ACCEPT, REJECT, SERVE, WAIT, State
from chancegym.solvers.routing.insertion import admit, complete, shed
from chancegym.solvers.routing.instance import (
    IGNORED,
    REQUIRED,
    SAMPLED,
    WANTED,
    Routes,
    RoutingInstance,
    feasible,
    left_out,
    length,
    no_routes,
    only,
)
from chancegym.solvers.routing.nearest import nearest_neighbour
from chancegym.solvers.routing.search import improve

# A search with no warm start gets this many times the iterations.
_COLD_START_FACTOR = 50


@dataclass(frozen=True, eq=False)
class _ScenarioRoutes:
    """Routes for the known customers and, numbered after them, the `sampled` ones."""

    sampled: Ints
    instance: RoutingInstance
    routes: Routes


class RoutingModel(SamplingModel):
    """Routes for the rest of the day, kept feasible with or without their sampled customers.

    A scenario is an array with the columns of `info["customers"]`, and a horizon counts calls.

    Args:
        env: A DynamicRouting environment.
        solver: "pyvrp", or "nearest" for the nearest-neighbour rule.
        iterations: The length of PyVRP's search for each scenario.
        patience: The share of the day during which least commitment may hold a vehicle back.
            The paper's is 1, which leaves the fleet badly placed for the last calls.
        sampler: How many calls the agent expects in a day, if not the true number.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        *,
        solver: str = "pyvrp",
        iterations: int = 5,
        patience: float = 0.65,
        sampler: float | None = None,
    ) -> None:
        self._problem = problem = env.unwrapped.problem  # type: ignore[attr-defined]
        self._nearest = options.choice("solver", solver, ("pyvrp", "nearest")) == "nearest"
        if not self._nearest:
            require("pyvrp", "routing")
        self._iterations = options.integer("iterations", iterations, 0, 10**7)
        self._patience = options.number("patience", patience, 0, 1)
        self._arrivals = calls_of(problem)
        self._calls = self._arrivals.rate
        if sampler is not None:
            self._calls = options.number("sampler", sampler, 0, MAX_CUSTOMERS)

    def reset(self) -> None:
        self._seed, self._idle, self._clock = 0, False, -1

    def observe(self, obs: Observation, info: Info) -> Sequence[Action]:
        self._state = State.from_info(self._problem, info)
        self._allowed = info["action_mask"]
        self._same_moment, self._clock = self._state.clock == self._clock, self._state.clock
        # Ties go to the earlier action: accept before reject, serve before wait before home.
        allowed = np.flatnonzero(self._allowed).tolist()
        return sorted(allowed, key=lambda action: (action != ACCEPT, action < SERVE))

    def sample(self, rng: np.random.Generator, horizon: int | None) -> Floats:
        state, key = self._state, rng.integers(2**64, dtype=np.uint64)
        self._seed = int(rng.integers(2**31))
        calls = 0 if horizon == 0 else self._calls
        future = draw_future(self._arrivals, key, state.clock, len(state.customers) - 1, calls)
        return future[:horizon] / self._problem.scale.per_customer_column

    def solve(self, scenario: Floats) -> Solution | None:
        sampled, instance = self._instance_with(scenario)
        routes = complete(instance, no_routes(instance))
        # Without a pool to start from, there may be no way to serve every accepted customer.
        instance.need[left_out(instance, routes, REQUIRED)] = WANTED
        for start in (routes, no_routes(instance)):
            plan = _ScenarioRoutes(sampled, instance, start)
            if solution := self._search(plan, _COLD_START_FACTOR * self._iterations):
                return solution
        return None

    def solve_from(self, scenario: Floats, start: Solution) -> Solution | None:
        sampled, instance = self._instance_with(scenario)
        routes = _real_routes(start.plan, len(instance.need))
        return self._search(
            _ScenarioRoutes(sampled, instance, complete(instance, routes)), self._iterations
        )

    def solve_fixed(self, scenario: Floats, leader: Solution) -> Solution | None:
        """Solve the rest of the day from each vehicle's first customer in `leader`."""
        sampled, instance = self._instance_with(scenario)
        firsts, rest = np.array(leader.moves), instance
        for vehicle in np.flatnonzero(firsts).tolist():
            rest = after_serving(rest, vehicle, firsts[vehicle])
        start = complete(rest, only(_real_routes(leader.plan, len(rest.need)), rest.need > SAMPLED))
        for routes in (self._improved(rest, start, _COLD_START_FACTOR * self._iterations), start):
            if routes is not None:
                whole = np.where(firsts[:, None], np.c_[firsts, routes[:, :-1]], routes)
                if solution := self._solution(_ScenarioRoutes(sampled, instance, whole)):
                    return solution
        return None

    def regrets(self, solution: Solution, actions: Sequence[Action]) -> Floats:
        return action_regrets(self._state, solution.plan.instance, solution.plan.routes, actions)

    def move_regrets(self, solution: Solution, resource: int, moves: Sequence[Hashable]) -> Floats:
        plan: _ScenarioRoutes = solution.plan
        return move_regrets(self._state, plan.instance, plan.routes, resource, moves)

    def solves_due(self, budget: int, pool: Sequence[Solution]) -> int:
        """Solve nothing if there is nobody to serve, or another vehicle has just chosen to wait."""
        if self._state.request:
            return budget
        nobody = not self._allowed[SERVE:].any()
        return 0 if nobody or (self._idle and self._same_moment) else budget

    def advance(self, solution: Solution, taken: Action) -> Solution | None:
        self._idle = taken == WAIT
        if taken >= SERVE and taken != solution.action:
            return None
        old: _ScenarioRoutes = solution.plan
        was_known = len(old.instance.need) - len(old.sampled)
        callers = len(self._state.customers) - was_known
        distance = None if callers else old.instance.distance
        instance = offline_instance(self._state, old.sampled, distance)
        routes = np.where(old.routes >= was_known, old.routes + callers, old.routes)
        routes = shed(instance, only(routes, instance.need != IGNORED))
        return self._solution(_ScenarioRoutes(old.sampled, instance, routes))

    def offer(self) -> Offer | None:
        return Offer(ACCEPT, REJECT) if self._state.request else None

    def insert(self, solution: Solution) -> Solution | None:
        if solution.action == ACCEPT:
            return solution
        plan: _ScenarioRoutes = solution.plan
        routes = admit(plan.instance, plan.routes, np.array([self._state.request]))
        return None if routes is None else self._solution(replace(plan, routes=routes))

    def wait(self) -> Action | None:
        return WAIT if self._allowed[WAIT] else None

    def postpone(self, solution: Solution) -> Solution:
        """Keep a vehicle where it is if its next customer has yet to call, and there is time."""
        plan: _ScenarioRoutes = solution.plan
        state, instance = self._state, plan.instance
        if state.clock >= self._patience * instance.latest[0]:
            return solution
        early = instance.need[plan.routes[:, 0]] == SAMPLED
        action = solution.action
        if not state.request and early[state.vehicle]:
            waited = after_waiting(state, instance, state.vehicle)
            if self._allowed[WAIT] and feasible(waited, _real_routes(plan)):
                action = WAIT
            else:
                early[state.vehicle] = False
        moves = tuple(np.where(early, 0, np.array(solution.moves)).tolist())
        return replace(solution, action=action, moves=moves)

    def _instance_with(self, scenario: Floats) -> tuple[Ints, RoutingInstance]:
        """Check a scenario, and return it in ticks with the offline problem that includes it."""
        table = np.asarray(scenario, dtype=np.float64)
        if table.ndim != 2 or table.shape[1] != N_COLUMNS or not np.isfinite(table).all():
            raise options.refuse("sampler", scenario, 'it must give rows as in info["customers"]')
        sampled = np.rint(table * self._problem.scale.per_customer_column).astype(np.int64)
        sampled[:, STATUS] = UNKNOWN
        rows = np.inf if self._problem.table is None else len(self._problem.table)
        if (sampled[:, DEMAND:] < 0).any() or (sampled[:, NUMBER] >= rows).any():
            remedy = "demands and times must be 0 or more, and numbers those of rows of the data"
            raise options.refuse("sampler", scenario, remedy)
        return sampled, offline_instance(self._state, sampled)

    def _search(self, start: _ScenarioRoutes, iterations: int) -> Solution | None:
        """Return the solver's routes if they are feasible, and otherwise those of `start`."""
        routes = self._improved(start.instance, start.routes, iterations)
        found = None if routes is None else self._solution(replace(start, routes=routes))
        return found or self._solution(start)

    def _improved(self, instance: RoutingInstance, start: Routes, effort: int) -> Routes | None:
        if not self._nearest:
            return improve(instance, start, iterations=effort, seed=self._seed)
        routes = nearest_neighbour(instance)
        return admit(instance, routes, left_out(instance, routes, REQUIRED))

    def _solution(self, plan: _ScenarioRoutes) -> Solution | None:
        state, instance, real = self._state, plan.instance, _real_routes(plan)
        # Where distances break the triangle inequality, skipping a customer can make a route late.
        if not (feasible(instance, plan.routes) and feasible(instance, real)):
            return None
        if state.request:
            action = ACCEPT if state.request in real else REJECT
        else:
            action = send_to(int(real[state.vehicle, 0]), state, self._allowed[WAIT])
        missed = np.count_nonzero(instance.need) - np.count_nonzero(plan.routes)
        distance = length(instance, plan.routes) / self._problem.scale.per_distance
        value = -distance - self._problem.penalty * missed
        return Solution(value, action, plan, moves=tuple(real[:, 0].tolist()))


def _real_routes(plan: _ScenarioRoutes, width: int | None = None) -> Routes:
    """Return a plan's routes without its sampled customers, for an instance of `width` nodes."""
    routes = only(plan.routes, plan.instance.need > SAMPLED)
    if width is None:
        return routes
    resized = np.zeros((len(routes), width), dtype=np.int64)
    resized[:, : routes.shape[1]] = routes[:, :width]
    return resized
