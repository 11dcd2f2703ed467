"""The bandit's policies, against exact dynamic programming and the fluid limit."""

import itertools
from collections import Counter
from functools import cache

import gymnasium as gym
import numpy as np
import pytest

import chancegym
from chancegym.core.errors import NotApplicableError
from chancegym.solvers.bandit.relaxation import relax_bandit
from tests.rollouts import play, total_reward

ID = "MarkovBandit-v0"


def splits(total, parts):
    return [c for c in itertools.product(range(total + 1), repeat=parts) if sum(c) == total]


def exact_value(problem, choices):
    """The expected reward when the best of `choices(step, counts)` is taken at each step."""

    @cache
    def outcomes(chosen):
        law = {(0,) * problem.n_states: 1.0}
        for (s, a), count in np.ndenumerate(np.array(chosen, dtype=int)):
            for _ in range(count):
                law, before = Counter(), law
                for counts, mass in before.items():
                    for to, p in enumerate(problem.transitions[a, s]):
                        law[(*counts[:to], counts[to] + 1, *counts[to + 1 :])] += mass * p
        return law

    @cache
    def value(step, counts):
        if step == problem.horizon:
            return 0.0
        return max(
            (problem.rewards * chosen).sum() / problem.arms
            + sum(mass * value(step + 1, to) for to, mass in outcomes(chosen).items() if mass)
            for chosen in choices(step, counts)
        )

    return value(0, tuple(round(share * problem.arms) for share in problem.initial))


def feasible_choices(problem):
    def choices(step, counts):
        for chosen in itertools.product(*(splits(count, problem.n_actions) for count in counts)):
            left = problem.budget * problem.arms - np.sum(chosen, axis=0) @ problem.costs
            if (left > -1e-9).all() and not (problem.exact_budget and (left > 1e-9).any()):
                yield chosen

    return choices


def choice_of(env, name):
    agent = chancegym.make_agent(name, env)
    problem = env.problem

    def choices(step, counts):
        obs = np.float32([*np.divide(counts, problem.arms), 1 - step / problem.horizon])
        env.reset(seed=0)
        env._state[: len(counts)] = counts
        agent.reset(seed=0)
        env.step(agent.act(obs, {}))
        return [tuple(map(tuple, env._scene().chosen))]

    return choices


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "cycle", "arms": 5},
        {"preset": "random", "n_states": 3, "arms": 4, "exact_budget": False, "budget": 0.3},
        {"preset": "maintenance", "arms": 3, "budget": (0.7, 0.4)},
    ],
)
def test_each_policy_is_below_the_optimum_and_the_optimum_below_the_bound(options):
    env = gym.make(ID, horizon=4, **options).unwrapped
    names = ["random", "greedy", "cec-update", "cec-projection", "lp-index"]
    names += ["whittle"] * (env.problem.n_actions == 2)
    optimum = exact_value(env.problem, feasible_choices(env.problem))
    values = {name: exact_value(env.problem, choice_of(env, name)) for name in names}
    assert max(values.values()) <= optimum + 1e-9
    assert optimum <= chancegym.bound(env) + 1e-9
    assert values["random"] < values["cec-update"]


@pytest.mark.parametrize(
    "options",
    [{}, {"preset": "maintenance"}, {"preset": "random", "n_actions": 3, "exact_budget": False}],
)
def test_with_a_billion_arms_the_lp_policies_earn_the_bound(options):
    env = gym.make(ID, arms=10**9, horizon=10, **options)
    p = env.unwrapped.problem
    value = relax_bandit(
        transitions=p.transitions,
        rewards=p.rewards,
        costs=p.costs,
        payable=p.payable,
        budget=p.budget,
        exact=p.exact_budget,
        initial=p.initial,
        horizon=p.horizon,
    ).value
    for name in ("lp-index", "cec-update", "cec-projection"):
        assert total_reward(play(env, chancegym.make_agent(name, env), 0)) == pytest.approx(
            value, rel=2e-4
        )
    assert chancegym.bound(env) == pytest.approx(value)


def test_the_cycles_whittle_indices_are_the_published_ones_and_fall_short():
    env = gym.make(ID)
    agent = chancegym.make_agent("whittle", env)
    np.testing.assert_allclose(agent.indices, [0.374016, 0.181994, -0.021157], atol=1e-6)
    reward = np.mean([total_reward(play(env, agent, seed)) for seed in range(20)])
    assert reward / 6.20768 == pytest.approx(0.932, abs=0.004)


def test_whittle_leaves_a_negative_index_alone_unless_the_budget_is_exact():
    env = gym.make(ID, exact_budget=False, budget=1)
    action = chancegym.make_agent("whittle", env).act(*env.reset(seed=0))
    assert action.tolist() == [-1, 1, -1, 1, 1, -1]


def test_whittle_refuses_three_actions():
    with pytest.raises(NotApplicableError, match="use lp-index"):
        chancegym.make_agent("whittle", gym.make(ID, preset="maintenance"))


def test_the_long_run_bound_and_whittle_are_those_of_hong_xie_chen_and_wang():
    def bound(horizon):
        env = gym.make(ID, horizon=horizon)
        env.reset(seed=0)
        return chancegym.bound(env)

    # The difference of two horizons leaves out the start and the end.
    assert (bound(200) - bound(100)) / 100 == pytest.approx(0.12380, abs=1e-5)
    env = gym.make(ID, horizon=4000)
    steps = play(env, chancegym.make_agent("whittle", env), seed=0)
    assert np.mean([step.reward for step in steps[201:]]) == pytest.approx(0.11421, abs=2e-4)


@pytest.mark.parametrize(("arms", "risk"), [(1000, 0.01), (10**6, 1e-5), (10**9, 1e-8)])
def test_cec_keeps_a_chance_constraint_on_rare_failures(arms, risk):
    """Running a machine hard earns 1 and risks a failure, which lasts a step; 3 may fail."""
    moves = [[[1, 0], [1, 0]], [[1 - risk, risk], [1, 0]]]
    options = {"transitions": moves, "rewards": [[0, 1], [0, 0]], "initial": [1, 0], "budget": 1}
    env = gym.make(
        ID, arms=arms, horizon=5, bad_state=1, bad_limit=3 / arms, exact_budget=False, **options
    )
    steps = play(env, chancegym.make_agent("cec-update:chance=true", env), seed=0)
    assert min(step.info["satisfaction_prob"][0] for step in steps) >= 0.95
    assert total_reward(steps) > 5 * 0.05
