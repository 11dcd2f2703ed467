"""Regrets and the second batch, on days along a line that can be worked by hand."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym
from chancegym.baselines.routing.planning import offline_instance
from chancegym.baselines.routing.regret import action_regrets, move_regrets
from chancegym.baselines.routing.sampling_model import RoutingModel
from chancegym.baselines.sampling import Consensus, Regret, Solution
from chancegym.envs.routing.columns import NUMBER
from chancegym.envs.routing.state import ACCEPT, HOME, REJECT, SERVE, WAIT, State
from chancegym.solvers.routing.instance import SAMPLED, no_routes
from tests.rollouts import play

ID = "DynamicRouting-v0"


class Morning:
    """Customers 1, 2, ... on a line, and one more who calls late. The first few are accepted."""

    def __init__(self, x, due=None, accepted=None, **options):
        columns = {"x": [*x, 0], "y": 0, "due": [*(due or [100] * len(x)), 100]}
        table = pd.DataFrame(columns | {"request_time": [0] * len(x) + [90]})
        options = {"n_vehicles": 1, "horizon": 100, "max_wait": 5} | options
        self.env = gym.make(ID, data=table, depot=[0, 0], **options)
        self.obs, self.info = self.env.reset(seed=0)
        for _ in range(len(x) if accepted is None else accepted):
            self.obs, *_, self.info = self.env.step(ACCEPT)
        self.state = State.from_info(self.env.unwrapped.problem, self.info)
        assert self.state.customers[:, NUMBER].tolist() == list(range(len(x) + 1))
        self.instance, self.penalty = offline_instance(self.state), self.state.problem.penalty

    def routes(self, *stops):
        routes = no_routes(self.instance)
        for route, own in zip(routes, stops, strict=True):
            route[: len(own)] = own
        return routes

    def regrets(self, stops, actions):
        return action_regrets(self.state, self.instance, self.routes(*stops), actions)


def serve(*customers):
    return [SERVE + customer - 1 for customer in customers]


def test_the_regret_is_the_detour_of_a_swap_with_the_first_customer():
    # 1, 3, 7, 4 is 14 long; 3, 1, 7, 4 is 18; 7, 3, 1, 4 is 20; and 4, 3, 7, 1 is 16.
    regrets = Morning([1, 3, 7, 4]).regrets([[1, 2, 3, 4]], serve(1, 2, 3, 4))
    assert regrets == pytest.approx([0, 4, 6, 2])


def test_a_swap_that_shortens_the_routes_has_no_regret():
    assert Morning([3, 1, 7]).regrets([[1, 2, 3]], serve(2)).tolist() == [0]


def test_another_vehicle_s_customer_changes_places_with_this_one_s_first():
    # (1, 2) and (-3, -5) are 4 + 10 long. (-3, 2) and (1, -5) are 10 + 12; (-5, 2), (-3, 1) 14 + 8.
    day, stops = Morning([1, 2, -3, -5], n_vehicles=2), [[1, 2], [3, 4]]
    assert day.regrets(stops, serve(3, 4)) == pytest.approx([8, 8])
    # For the second vehicle: (1, -3) and (2, -5) are 8 + 14.
    of_second = move_regrets(day.state, day.instance, day.routes(*stops), 1, [3, 2, 0])
    assert of_second == pytest.approx([0, 8, 0])


def test_an_idle_vehicle_takes_the_customer_over():
    # (1, 4) is 8 long, and (1) with (4) is 10.
    day = Morning([1, 4], n_vehicles=2)
    assert day.regrets([[], [1, 2]], [*serve(1, 2), WAIT, HOME]) == pytest.approx([2, 2, 0, 0])


def test_an_accepted_customer_whom_a_move_makes_late_costs_the_penalty_twice():
    day = Morning([2, -3], due=[4, 100])
    regrets = day.regrets([[1, 2]], [*serve(2), WAIT, HOME])
    assert regrets == pytest.approx([2 * day.penalty - 4] * 2 + [4 * day.penalty - 10])


def test_a_sampled_customer_makes_way_first_and_costs_the_penalty_once():
    # After the swap, -3, 5, 2 reaches 2 at 14, and it is due at 9. Without 5, it does at 8.
    day = Morning([2, 5, -3], due=[9, 100, 100])
    day.instance.need[2] = SAMPLED
    assert day.regrets([[1, 2, 3]], serve(3)) == pytest.approx([day.penalty - 6])


def test_the_regrets_of_an_answer():
    day = Morning([2, 5], accepted=1)
    assert day.regrets([[1, 2]], [ACCEPT, REJECT]) == pytest.approx([0, day.penalty - 6])
    clash = Morning([2, -5], due=[3, 6], accepted=1)
    assert clash.regrets([[1]], [ACCEPT, REJECT]) == pytest.approx([clash.penalty, 0])


@pytest.mark.parametrize("pointwise", [False, True])
def test_regret_overrules_a_majority_that_would_lose_little(pointwise):
    # Two futures are empty, and going to 1 or to -2 first is equally long. In the third, a call
    # from -3 is due at 4, so going to 1 first loses it.
    rush, first = np.array([[3, -3, 0, 0, 0, 0, 4, 1, 0]], float), []
    table = pd.DataFrame({"x": [1, -2, -3], "y": 0, "due": [99, 99, 4], "request_time": [0, 0, 1]})
    env = gym.make(ID, data=table, depot=[0, 0], n_vehicles=1, horizon=100)
    env.reset(seed=0)
    env.step(ACCEPT)
    obs, *_, info = env.step(ACCEPT)
    for method in (Consensus, Regret):
        futures = iter([rush[:0], rush[:0], rush])
        model = _BothWays(env, solver="nearest")
        agent = method(model, budget=3, pointwise=pointwise, sampler=lambda *_, f=futures: next(f))
        first.append(agent.act(obs, info))
    assert first == serve(1, 2)


class _BothWays(RoutingModel):
    """Solves that day by hand, and leaves out waiting."""

    def observe(self, obs, info):
        return [action for action in super().observe(obs, info) if action >= SERVE]

    def _improved(self, instance, start, effort):
        return np.array([[2, 3, 1, 0] if len(instance.need) == 4 else [1, 2, 0]])


@pytest.mark.parametrize("solver", ["nearest", "pyvrp"])
def test_a_scenario_is_solved_from_the_fixed_first_customers(solver):
    pytest.importorskip("pyvrp")
    # From 4, the best is 4, 6, 1, which is 12 long; from -2 it is -2, -3, which is 6.
    day = Morning([1, 4, 6, -2, -3], n_vehicles=2)
    model = RoutingModel(day.env, solver=solver)
    model.reset()
    model.observe(day.obs, day.info)
    nobody = np.empty((0, 9))
    leader = Solution(0.0, serve(2)[0], model.solve(nobody).plan, moves=(2, 4))
    solution = model.solve_fixed(nobody, leader)
    assert (solution.action, solution.moves) == (serve(2)[0], (2, 4))
    # The nearest rule sends the vehicle that is free first, from -3, to 1: 12 + 8.
    assert solution.value == pytest.approx(-18 if solver == "pyvrp" else -20)


def test_the_second_batch_comes_once_and_leaves_a_pool_that_begins_alike():
    env = gym.make(ID, n_customers=20)
    plain, agent = (
        chancegym.make_agent("consensus", env, solver="nearest", second_batch=size)
        for size in (0, 5)
    )
    obs, info = env.reset(seed=1)
    plain.reset(seed=1)
    agent.reset(seed=1)
    while True:
        action, at_request = agent.act(obs, info), info["request"]
        assert plain.act(obs, info) == action
        if not at_request:
            break
        obs, *_, info = env.step(action)
    assert agent.solves == plain.solves + 5
    assert len({solution.moves for solution in agent.solutions}) == 1
    assert len({len(solution.plan.sampled) for solution in agent.solutions}) > 1
    obs, *_, info = env.step(action)
    before = agent.solves
    agent.act(obs, info)
    assert agent.solves <= before + 1
    assert play(env, agent, seed=1)[-1].info["served"] > 10


def test_a_second_batch_needs_room_in_the_pool():
    with pytest.raises(ValueError, match=r"second_batch=12.*less than pool=12"):
        chancegym.make_agent("consensus:solver=nearest,second_batch=12", gym.make(ID))
