"""The CEC policies on all three environments."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import chancegym
from chancegym.solvers.fluid import backends
from tests.contract.strategies import bandit, inventory, network_utility
from tests.rollouts import assert_same_steps, play, total_reward

NETWORK, BANDIT, INVENTORY = IDS = "NetworkUtility-v0", "MarkovBandit-v0", "Inventory-v0"
ROUNDING = {NETWORK: 1e-4, BANDIT: 3e-3, INVENTORY: 1e-4}


def bound_of(env):
    env.reset(seed=0)
    return chancegym.bound(env)


def rounding(env_id, problem):
    """The repair that whole arms, or float32 shares of the largest amounts, can cause."""
    if env_id == BANDIT:
        return 1e-6 + problem.rewards.size / problem.arms
    if env_id == NETWORK:
        return 0.01
    least_use = problem.usage.min(where=problem.usage > 0, initial=1)
    return 1e-5 * (1 + problem.largest_order.max() + problem.start.max()) / least_use


def mean_of(env, name, measure=total_reward, episodes=3):
    agent = chancegym.make_agent(name, env)
    return np.mean([measure(play(env, agent, seed)) for seed in range(episodes)])


@pytest.mark.parametrize(
    ("env_id", "options", "value"),
    [
        (NETWORK, {"preset": "diamond"}, 295.269),
        (NETWORK, {}, 428.310),
        (BANDIT, {}, 6.20768),
        # Every sale is ordered as it comes: 36 steps of margins times mean demands.
        (INVENTORY, {"preset": "flat"}, 36 * np.dot([1.5, 3, 2.5, 5], [4, 3, 3, 2])),
    ],
)
def test_fluid_bounds_are_the_independently_computed_ones(env_id, options, value):
    bound = bound_of(gym.make(env_id, **options))
    assert (bound, bound.kind) == (pytest.approx(value, rel=1.5e-6), "expectation")


@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        *((NETWORK, {"alpha": alpha}) for alpha in (0, 0.37, 0.5, 1, 2, 4.2)),
        (NETWORK, {"alpha": 1, "mean_demand": (0, 1, 2), "start": 0}),
        (NETWORK, {"alpha": 3, "mean_demand": (0, 1, 2), "start": 0}),
        (NETWORK, {"delay_limit": (1, 1e9, 2)}),
        (INVENTORY, {}),
    ],
)
def test_without_noise_the_policies_earn_the_bound(env_id, options):
    env = gym.make(env_id, sigma=0, horizon=8, **options)
    for name in ("cec-update", "cec-projection"):
        assert mean_of(env, name, episodes=1) == pytest.approx(bound_of(env), rel=1e-4)


@pytest.mark.parametrize("env_id", IDS)
def test_the_hybrid_runs_from_update_to_projection(env_id):
    env, resolves = gym.make(env_id, horizon=12), []
    for threshold, twin in (("0", "cec-update"), ("", None), ("inf", "cec-projection")):
        hybrid = chancegym.make_agent("cec-hybrid" + (threshold and f":threshold={threshold}"), env)
        steps = play(env, hybrid, seed=0)
        resolves.append(hybrid.statistics()["resolves"])
        assert max(step.info["repair"] for step in steps) < ROUNDING[env_id]
        if twin:
            assert_same_steps(steps, play(env, chancegym.make_agent(twin, env), seed=0))
    assert 12 == resolves[0] > resolves[1] > resolves[2] == 0


@pytest.mark.parametrize("env_id", IDS)
def test_planning_pays_and_chance_cuts_the_penalty_by_four_fifths(env_id):
    def penalty(steps):
        return sum(step.info["cost"] for step in steps)

    env = gym.make(env_id)
    assert mean_of(env, "cec-update") > 1.02 * mean_of(env, "greedy")
    assert mean_of(env, "cec-update:chance=true", penalty) < 0.2 * mean_of(
        env, "cec-update", penalty
    )


def test_greedy_is_update_on_the_plain_diamond():
    env = gym.make(NETWORK, preset="diamond")
    assert mean_of(env, "greedy", episodes=1) == pytest.approx(
        mean_of(env, "cec-update", episodes=1), rel=1e-4
    )


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("name", ["greedy", "cec-update", "cec-projection"])
def test_a_failing_solver_is_counted_and_a_feasible_control_played(env_id, name, monkeypatch):
    env = gym.make(env_id, horizon=4)
    agent = chancegym.make_agent(name, env)
    for solver in (backends.ConicSolver, backends.LinearSolver):
        monkeypatch.setattr(solver, "solve", lambda *_: None)
    assert max(step.info["repair"] for step in play(env, agent, seed=0)) < ROUNDING[env_id]
    assert agent.statistics()["solver_failures"] == 4


def test_a_failed_plan_falls_back_on_projecting_the_last_one(monkeypatch):
    env = gym.make(INVENTORY, horizon=6)
    expected = play(env, chancegym.make_agent("cec-projection", env), seed=0)
    agent = chancegym.make_agent("cec-update", env)
    play(env, agent, seed=1, limit=1)
    monkeypatch.setattr(backends.LinearSolver, "solve", lambda *_: None)
    assert_same_steps(play(env, agent, seed=0), expected)
    assert agent.statistics() == {"resolves": 6, "solver_failures": 6}


@pytest.mark.parametrize("env_id", IDS)
def test_a_used_agent_survives_pickling(env_id):
    env = gym.make(env_id, horizon=4)
    agent = chancegym.make_agent("cec-hybrid", env)
    steps = play(env, agent, seed=0)
    assert_same_steps(play(env, pickle.loads(pickle.dumps(agent)), seed=0), steps)


@pytest.mark.parametrize(
    ("env_id", "strategy"),
    [(NETWORK, network_utility), (BANDIT, bandit), (INVENTORY, inventory)],
    ids=IDS,
)
@settings(max_examples=15, phases=[Phase.generate])
@given(data=st.data(), chance=st.booleans())
def test_odd_problems_are_solved_and_need_no_repair(env_id, strategy, data, chance):
    options = data.draw(strategy.OPTIONS)
    env = gym.make(env_id, **options)
    assert np.isfinite(bound_of(env))
    for name in ("cec-update", "cec-projection"):
        agent = chancegym.make_agent(name, env, chance=chance)
        repair = max(step.info["repair"] for step in play(env, agent, seed=0))
        assert repair < rounding(env_id, env.unwrapped.problem)
        # Starved paths under a high alpha can be too steep for the solver; the fallback then plays.
        assert agent.statistics()["solver_failures"] == 0 or options.get("alpha", 0) > 2


def test_a_backbone_in_its_own_large_units_needs_no_repair():
    pytest.importorskip("topohub")
    env = gym.make(NETWORK, topology="sndlib/abilene", horizon=3)
    steps = play(env, chancegym.make_agent("cec-update", env), seed=0)
    assert (
        max(step.info["repair"] for step in steps) < 1e-6 * env.unwrapped.problem.mean_demand.sum()
    )
    assert total_reward(steps) == pytest.approx(bound_of(env), rel=0.02)


@pytest.mark.parametrize("name", ["greedy", "cec-update:chance=true", "cec-projection:chance=true"])
def test_inventory_earns_the_same_whatever_unit_each_resource_is_counted_in(name):
    def earned(units):
        env = gym.make(
            INVENTORY,
            horizon=6,
            usage=np.array([[1, 2], [3, 1]]) * units,
            price=[9, 13],
            mean_demand=[5, 2],
            season=[0.5, 1.5],
            order_cost=np.array([1, 2]) / units,
            holding_cost=np.array([0.1, 0.3]) / units,
            order_limit=np.array([12, 14]) * units,
        )
        return total_reward(play(env, chancegym.make_agent(name, env), seed=0)), bound_of(env)

    assert earned(np.array([1e-4, 1e6])) == pytest.approx(earned(np.ones(2)), rel=2e-3)


@pytest.mark.parametrize("limit", [2, 20, 90])
def test_the_bound_is_exact_where_the_delay_limit_lets_a_link_nearly_fill(limit):
    options = {"paths": [[0], [0]], "capacity": 1000, "mean_demand": 400, "horizon": 5}
    load = 1000 - 1 / (limit + 1 / 1000)
    expected = 5 * 2 * 2 * np.sqrt(load / 2)
    bound = bound_of(gym.make(NETWORK, delay_limit=limit, **options))
    assert bound == pytest.approx(expected, rel=2e-6)


def test_a_thin_path_is_planned_as_well_beside_a_thick_one_as_alone():
    def earned(thick):
        options = {"paths": [[0], [1]], "mean_demand": [1, thick], "capacity": [2, 2 * thick]}
        env = gym.make(NETWORK, horizon=5, alpha=2, weights=[1, 0], **options)
        return total_reward(play(env, chancegym.make_agent("cec-update", env), seed=0))

    assert earned(1e8) == pytest.approx(earned(1), rel=1e-4)
