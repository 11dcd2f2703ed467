import gymnasium as gym
import pandas as pd
import pytest

import chancegym
from chancegym.baselines.rap.sampling_model import AGENTS, RapModel
from chancegym.baselines.sampling import SamplingModel
from chancegym.core.errors import OptionError
from tests.rollouts import play, total_reward


def earned(env, agent, seeds=(0, 1)):
    """The total reward, and the worst chance penalty."""
    episodes = [play(env, agent, seed) for seed in seeds]
    return sum(map(total_reward, episodes)), max(e[-1].info["chance_penalty"] for e in episodes)


@pytest.mark.parametrize("preset", ["uniform", "chi2"])
@pytest.mark.parametrize("name", ["consensus", "regret"])
def test_sampling_earns_more_than_corrected_opd_and_keeps_the_constraints(name, preset):
    env = gym.make("ChanceRAP-v0", preset=preset)
    reward, penalty = earned(env, AGENTS[name](env))
    assert reward > earned(env, chancegym.make_agent("opd-corrected", env))[0]
    assert penalty == 0


@pytest.mark.parametrize("options", [{}, {"pool": 3}])
def test_advancing_the_pool_at_once_is_advancing_each_solution(options, monkeypatch):
    env = gym.make("ChanceRAP-v0", n_requests=200)
    at_once = earned(env, AGENTS["consensus"](env, **options))
    monkeypatch.setattr(RapModel, "advance_pool", SamplingModel.advance_pool)
    assert earned(env, AGENTS["consensus"](env, **options)) == at_once


@pytest.mark.parametrize("name", AGENTS)
@pytest.mark.parametrize(
    "options", [{"n_requests": 40}, {"n_requests": 1}, {"n_requests": 40, "preset": "fulfilment"}]
)
def test_every_agent_keeps_to_the_mask_and_to_its_budget(name, options):
    env = gym.make("ChanceRAP-v0", **options)
    agent = AGENTS[name](env)
    obs, info = env.reset(seed=0)
    agent.reset(0)
    for _ in range(options["n_requests"]):
        before, action = agent.solves, agent.act(obs, info)
        assert info["action_mask"][action]
        assert agent.solves - before <= agent.budget
        obs, _, _, _, info = env.step(action)


def test_local_optimal_is_greedy_since_one_request_is_known():
    env = gym.make("ChanceRAP-v0", n_requests=100)
    assert earned(env, AGENTS["local-optimal"](env)) == earned(
        env, chancegym.make_agent("greedy", env)
    )


def test_believing_in_richer_requests_holds_capacity_back_in_vain():
    env = gym.make("ChanceRAP-v0", n_requests=200, n_schemes=1, n_resources=1)
    rich = pd.DataFrame({"request": [1], "revenue": [50], "r1_mean": [2]})
    right, _ = earned(env, AGENTS["regret"](env))
    assert earned(env, AGENTS["regret"](env, sampler="uniform"))[0] == right
    assert earned(env, AGENTS["regret"](env, sampler={"data": rich}))[0] < 0.9 * right


@pytest.mark.parametrize("sampler", ["unifrom", 3, lambda *_: [1, 2]])
def test_a_wrong_sampler_is_refused(sampler):
    env = gym.make("ChanceRAP-v0", n_requests=10)
    with pytest.raises(OptionError, match="sampler"):
        earned(env, AGENTS["consensus"](env, sampler=sampler))
