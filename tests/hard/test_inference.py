"""Classical agents infer the hidden state from the past. Only a reference is told it."""

import gymnasium as gym
import numpy as np
import pytest

import chancegym
from chancegym.baselines.rap.belief import Belief, KnownState
from chancegym.core import rng
from chancegym.suite import HARD_TASKS

SHORT = {
    "ChanceRAP-bookings-v0": {"n_requests": 150},
    "ChanceRAP-drift-v0": {"n_requests": 150},
    "NetworkUtility-bursty-v0": {"horizon": 6},
    "Inventory-bursty-v0": {"horizon": 6},
}
LEARNED = ("generalist", "specialist")
ENTRIES = [
    (task, name) for task in SHORT for name in HARD_TASKS[task].agents if name not in LEARNED
]


def played(env, agent, seed=3):
    """Return the observation, info, hidden state and action of each step."""
    steps, ended = [], False
    obs, info = env.reset(seed=seed)
    agent.reset(seed=0)
    while not ended:
        steps.append((obs, info, env.hidden_state(), agent.act(obs, info)))
        obs, _, ended, _, info = env.step(steps[-1][-1])
    return steps


@pytest.mark.parametrize(("task", "name"), ENTRIES)
def test_an_agent_acts_alike_beside_another_future_and_hidden_state(task, name, monkeypatch):
    env, other = (gym.make(task, **SHORT[task]).unwrapped for _ in range(2))
    steps = played(env, chancegym.make_agent(name, env))
    other.reset(seed=4)
    told = []
    if name.startswith("oracle"):  # It gets the present state, and nothing of the future.
        monkeypatch.setattr(other, "hidden_state", lambda: told[-1])
    twin = chancegym.make_agent(name, other)
    twin.reset(seed=0)
    for obs, info, state, action in steps:
        told.append(state)
        np.testing.assert_array_equal(twin.act(obs, info), action)


@pytest.mark.parametrize("task", SHORT)
def test_the_reference_follows_the_state_that_it_is_told(task, monkeypatch):
    env = gym.make(task, **SHORT[task]).unwrapped
    honest = [step[-1] for step in played(env, chancegym.make_agent("oracle", env))]
    wrong = np.full_like(env.hidden_state(), 0.95 if "RAP" in task else 2.0)
    monkeypatch.setattr(env, "hidden_state", lambda: wrong)
    misled = [step[-1] for step in played(env, chancegym.make_agent("oracle", env))]
    assert not np.allclose(honest, misled, atol=0.01)


def belief_errors(preset, steps, episodes):
    """Return the true state's distance from the belief's mean, and the belief's deviation."""
    env, errors, spreads = gym.make("ChanceRAP-v0", preset=preset).unwrapped, [], []
    for seed in range(episodes):
        belief, (obs, _) = Belief(env.problem), env.reset(seed=seed)
        for time in range(steps):
            obs = env.step(0)[0] if time else obs
            belief.record(obs, time)
        errors.append(env.hidden_state() - belief.mean)
        spreads.append(belief.weights @ (belief.states - belief.mean) ** 2)
    return np.sqrt(np.mean(np.square(errors), axis=0)), np.sqrt(np.mean(spreads, axis=0))


@pytest.mark.parametrize(
    ("preset", "prior"), [("bookings", (0.6 * 0.34, 0.18)), ("drift", (0.84, 0.85))]
)
def test_the_belief_finds_the_hidden_state_and_knows_its_error(preset, prior):
    error, spread = belief_errors(preset, steps=120, episodes=50)
    assert (error < np.multiply(prior, 0.4)).all()
    assert error == pytest.approx(spread, rel=0.4)


def test_a_sample_of_drift_keeps_the_present_regime_for_as_long_as_regimes_last():
    belief = KnownState(gym.make("ChanceRAP-drift-v0").unwrapped.problem)
    belief.tell(np.array([-9.0, 0.0]), 100)
    for ahead in (0, 200, 600):
        sample = belief.sample(rng.agent_key(1), np.full(4000, 100 + ahead))
        tiny = sample.mean.mean(axis=(1, 2)) < 0.005
        assert tiny.mean() == pytest.approx(np.exp(-ahead / 200), abs=0.03)


def test_base_stock_holds_more_after_high_demand():
    env = gym.make("Inventory-bursty-v0").unwrapped
    agent, orders = chancegym.make_agent("base-stock", env), []
    obs, info = env.reset(seed=0)
    for factor in (0.8, 1.25):
        shown = obs.copy()
        shown[env.layout["forecast"]] *= factor
        orders.append(agent.act(shown, info)[: len(env.problem.resources)].sum())
    assert orders[0] < orders[1]
