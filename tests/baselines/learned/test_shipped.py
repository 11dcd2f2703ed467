import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import chancegym
from chancegym.baselines.factory import default_agents
from chancegym.baselines.learned.agent import SHIPPED
from chancegym.core.errors import NotApplicableError
from chancegym.core.registry import family_of
from chancegym.training.config import make_config
from chancegym.training.record import TrainingRecord
from tests.rollouts import play

# The agent to beat, and on how many episodes.
RIVALS = {
    "ChanceRAP-v0": ("opd-corrected", 5),
    "NetworkUtility-v0": ("cec-projection", 10),
    "MarkovBandit-v0": ("whittle", 5),
    "Inventory-v0": ("greedy", 5),
    "PacketScheduling-v0": ("greedy", 5),
    "NetworkRevenue-v0": ("greedy", 5),
    "ChanceBinPacking-v0": ("greedy", 5),
    "DynamicRouting-v0": ("random", 5),
}


@pytest.mark.parametrize("env_id", RIVALS)
def test_a_shipped_agent_is_a_default_and_beats_its_rival(env_id):
    rival, episodes = RIVALS[env_id]
    assert "ppo" in default_agents(family_of(env_id), gym.make(env_id))
    result = chancegym.compare(env_id, ["ppo", rival], episodes=episodes, seed=5000, bound=False)
    paired = result.paired(rival).loc["ppo"]
    assert paired["difference"] > paired["difference_ci"]
    assert "trained on the default preset" in result.notes[0]


@pytest.mark.parametrize("env_id", RIVALS)
def test_a_shipped_agent_records_the_bare_train_command(env_id):
    record, config = chancegym.make_agent("ppo", gym.make(env_id)).record, make_config(env_id)
    if config.former is not None:  # The released weights stay when a recipe is replaced.
        config = replace(config, recipe=config.former)
    assert TrainingRecord.from_json(record).settings == config.settings()
    assert {"torch", "stable-baselines3"} <= record["versions"].keys()


SAFE_COMMANDS = {
    "NetworkUtility-v0": {"shield": True},
    "MarkovBandit-v0": {"shield": True},
    "Inventory-v0": {"algo": "ppo-lagrangian", "target": 0.004, "steps": 2_000_000},
}


@pytest.mark.parametrize("env_id", SAFE_COMMANDS)
def test_the_safe_agent_records_its_command_and_is_level_with_chance_constrained_cec(env_id):
    env, config = gym.make(env_id), make_config(env_id, **SAFE_COMMANDS[env_id])
    record = chancegym.make_agent("ppo-safe", env).record
    assert TrainingRecord.from_json(record).settings == config.settings()
    assert "ppo-safe" in default_agents(family_of(env_id), env)
    agents = ["ppo-safe", "cec-update:chance=true", "ppo-safe:shield=false"]
    result = chancegym.compare(env_id, agents, episodes=8, seed=5000, bound=False)
    summary, noise = result.summary, result.paired(agents[1]).loc[agents[0], "difference_ci"]
    (safe, cec, _), (penalty, cec_penalty, bare) = summary["reward"], summary["chance_penalty"]
    assert safe + noise >= 0.995 * cec
    assert penalty <= cec_penalty + 0.002
    assert bare > penalty


@pytest.mark.parametrize("env_id", ["ChanceRAP-v0", "Inventory-v0", "NetworkRevenue-v0"])
def test_a_batch_gets_the_actions_of_single_episodes(env_id):
    env, envs = gym.make(env_id), gym.make_vec(env_id, 3)
    agent = chancegym.make_agent("ppo", env)
    obs, info = envs.reset(seed=0)
    for step in play(env, agent, seed=2, limit=30)[1:]:
        actions = agent.act_batch(obs, info)
        assert np.array_equal(actions[2], step.action)
        obs, _, _, _, info = envs.step(actions)


@pytest.mark.parametrize(("n_requests", "episodes"), [(200, 20), (5000, 3)])
def test_the_allocation_agent_carries_over_to_other_lengths(n_requests, episodes):
    options = {"n_requests": n_requests}
    result = chancegym.compare(
        "ChanceRAP-v0", ["ppo", "opd-corrected"], episodes=episodes, env_kwargs=options, bound=False
    )
    paired = result.paired("opd-corrected").loc["ppo"]
    assert paired["difference"] > paired["difference_ci"]
    assert result.summary.loc["ppo", "chance_penalty"] == 0


def test_another_size_is_refused_or_left_out_with_advice():
    options = {"n_resources": 2, "n_requests": 5}
    with pytest.raises(NotApplicableError, match=r"`mean`.*5 × 4.*5 × 2.*train ChanceRAP-v0"):
        chancegym.make_agent("ppo", gym.make("ChanceRAP-v0", **options))
    result = chancegym.compare("ChanceRAP-v0", episodes=1, env_kwargs=options, bound=False)
    assert "ppo" not in result.summary.index
    assert any(note.startswith("ppo is left out") for note in result.notes)


def test_the_weights_are_small_and_play_without_torch():
    assert sum(file.stat().st_size for file in SHIPPED.iterdir()) < 2_000_000
    code = """
import sys
sys.modules["torch"] = sys.modules["stable_baselines3"] = None
import gymnasium as gym, chancegym
env = gym.make("ChanceRAP-v0")
assert chancegym.make_agent("ppo", env).act(*env.reset(seed=0)) in env.action_space
env = gym.make("Inventory-v0")
assert chancegym.make_agent("ppo-safe", env).act(*env.reset(seed=0)) in env.action_space
"""
    subprocess.run([sys.executable, "-c", code], check=True)
