"""`shield=true`, for every kind of agent."""

import gymnasium as gym
import numpy as np
import pytest

import chancegym
from chancegym.baselines.batching import batch_methods
from chancegym.baselines.learned.agent import SHIPPED
from chancegym.wrappers import Shield
from tests.contract.suite import IDS
from tests.rollouts import play

CONVEX = ["NetworkUtility-v0", "MarkovBandit-v0", "Inventory-v0"]


def last_action(obs, info):
    return len(info["action_mask"]) - 1


class Last:
    note = "always the last scheme"

    def __init__(self, env=None):
        pass

    def reset(self, seed=None):
        pass

    def act(self, obs, info):
        return last_action(obs, info)


class BatchedLast(Last):
    def reset_copies(self, seeds):
        pass

    def act_copies(self, obs, info):
        return np.full(len(obs), info["action_mask"].shape[1] - 1)


class OwnShield(Last):
    def __init__(self, env, shield=False):
        self.shield = shield


class PassesOn(OwnShield):
    def __init__(self, env, **options):
        super().__init__(env, **options)


class Model:
    def predict(self, obs, deterministic):
        return 5, None


def rewards(env, agent, limit=40):
    return [step.reward for step in play(env, agent, seed=1, limit=limit)]


@pytest.mark.parametrize(
    "agent",
    [
        Last,
        Last(),
        BatchedLast,
        last_action,
        Model(),
        lambda env: Last(),
        lambda env, **options: Last(env, **options),
        f"{__name__}:Last",
    ],
)
def test_any_kind_of_agent_plays_as_behind_the_wrapper(agent):
    env = gym.make("ChanceRAP-v0", n_requests=40, capacity=10)
    behind = rewards(Shield(env), Last())
    assert rewards(env, chancegym.make_agent(agent, env, shield=True)) == behind
    assert rewards(env, chancegym.make_agent(agent, env, shield=False)) != behind


@pytest.mark.parametrize("env_id", CONVEX)
def test_names_and_files_with_box_actions_play_as_behind_the_wrapper(env_id):
    env = gym.make(env_id)
    for name in ("random", "greedy", "ppo", f"{SHIPPED / env_id}.npz"):
        bare = chancegym.make_agent(name, env)
        shielded = chancegym.make_agent(f"{name}:shield=true", env)
        assert rewards(env, shielded, 12) == rewards(Shield(env), bare, 12)
        assert name != "random" or rewards(env, shielded, 12) != rewards(env, bare, 12)


@pytest.mark.parametrize("env_id", IDS)
def test_every_named_agent_takes_the_option(env_id):
    env = gym.make(env_id)
    for name in ("random", "greedy", "ppo"):
        agent = chancegym.make_agent(f"{name}:shield=true", env)
        agent.reset(seed=0)
        assert agent.act(*env.reset(seed=0)) in env.action_space


@pytest.mark.parametrize("cls", [OwnShield, PassesOn])
def test_an_agents_own_option_answers_for_the_mask(cls):
    agent = chancegym.make_agent(cls, gym.make("ChanceRAP-v0"), shield="softly")
    assert (type(agent), agent.shield) == (cls, "softly")


def test_it_keeps_the_agents_attributes_and_is_batched_only_if_that_is():
    options = {"n_requests": 40, "capacity": 10}
    env = gym.make("ChanceRAP-v0", **options)
    single, batched = (chancegym.make_agent(cls, env, shield=True) for cls in (Last, BatchedLast))
    assert single.note == Last.note
    assert batch_methods(single) is None
    assert batch_methods(batched) is not None
    agents = [f"{__name__}:{name}:shield=true" for name in ("Last", "BatchedLast")]
    summary = chancegym.compare("ChanceRAP-v0", agents, episodes=3, env_kwargs=options).summary
    assert summary["reward"].iloc[0] == pytest.approx(summary["reward"].iloc[1])
    assert list(summary["chance_penalty"]) == [0, 0]


@pytest.mark.parametrize(
    ("env", "value", "message"),
    [
        (lambda: gym.make("Pendulum-v1"), True, "Discrete actions with a mask"),
        (lambda: gym.wrappers.NormalizeObservation(gym.make("Inventory-v0")), True, "inside"),
        (lambda: gym.wrappers.RescaleAction(gym.make("Inventory-v0"), 0, 1), True, "own actions"),
        (lambda: gym.make("Inventory-v0"), "yes", "true or false"),
    ],
)
def test_what_cannot_be_shielded_is_refused(env, value, message):
    with pytest.raises(ValueError, match=message):
        chancegym.make_agent(Last, env(), shield=value)
