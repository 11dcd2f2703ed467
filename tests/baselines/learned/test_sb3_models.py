import cloudpickle
import gymnasium as gym
import numpy as np
import pytest

import chancegym
from chancegym.baselines.factory import agent_source
from chancegym.core.errors import DataError, NotApplicableError, OptionError
from tests.rollouts import play

contrib = pytest.importorskip("sb3_contrib")

import stable_baselines3 as sb3  # noqa: E402
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize  # noqa: E402

from chancegym.wrappers import DictObservation, SB3VecEnv  # noqa: E402

SHORT = {"n_requests": 30}
QUICK = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


@pytest.fixture
def env():
    return gym.make("ChanceRAP-v0", **SHORT)


def actions(env, policy):
    return [np.asarray(step.action).tolist() for step in play(env, policy, seed=3)[1:]]


def test_plain_ppo_trains_on_the_single_environment_and_its_file_plays(env, tmp_path):
    model = sb3.PPO("MlpPolicy", gym.make("ChanceRAP-v0", **SHORT), **QUICK).learn(32)
    model.save(tmp_path / "model.zip")
    expected = actions(env, lambda obs, _: model.predict(obs, deterministic=True)[0])
    assert actions(env, chancegym.make_agent(model, env)) == expected
    assert actions(env, chancegym.make_agent(tmp_path / "model.zip", env)) == expected
    with pytest.raises(NotApplicableError, match="chancegym train ChanceRAP-v0"):
        chancegym.make_agent(model, gym.make("ChanceRAP-v0", n_resources=2))
    model.policy.action_net.bias.data[1] = 100
    assert play(env, chancegym.make_agent(model, env), 0)[-1].info["chance_penalty"] > 0.5
    assert play(env, chancegym.make_agent(model, env, shield=True), 0)[-1].info["cost"] == 0


def test_masks_are_passed_on_unless_declined(env):
    model = contrib.MaskablePPO("MlpPolicy", env, **QUICK)
    model.policy.action_net.bias.data[1] = 100
    assert play(env, chancegym.make_agent(model, env), 0)[-1].info["chance_penalty"] == 0
    unmasked = chancegym.make_agent(model, env, shield=False)
    assert play(env, unmasked, 0)[-1].info["chance_penalty"] > 0.5


def test_the_file_of_an_off_policy_model_plays(tmp_path):
    env = gym.make("Inventory-v0", horizon=4)
    model = sb3.SAC("MlpPolicy", env, buffer_size=10, policy_kwargs={"net_arch": [8]})
    model.save(tmp_path / "sac.zip")
    expected = actions(env, lambda obs, _: model.predict(obs, deterministic=True)[0])
    assert actions(env, chancegym.make_agent(tmp_path / "sac.zip", env)) == expected


def test_a_model_of_dict_observations_plays_the_flat_environment(env):
    named = DictObservation(gym.make("ChanceRAP-v0", **SHORT))
    model = sb3.PPO("MultiInputPolicy", named, **QUICK)
    expected = actions(named, lambda obs, _: model.predict(obs, deterministic=True)[0])
    assert actions(env, chancegym.make_agent(model, env)) == expected


@pytest.mark.filterwarnings("ignore:The environment is already wrapped")
def test_a_model_behind_vec_normalize_plays_with_its_statistics(env, tmp_path):
    envs = VecNormalize(VecMonitor(SB3VecEnv(gym.make_vec("ChanceRAP-v0", 4, **SHORT))))
    model = sb3.PPO("MlpPolicy", envs, **QUICK).learn(128)
    file, statistics = tmp_path / "model.zip", tmp_path / "statistics.pkl"
    model.save(file), envs.save(statistics)
    expected = actions(
        env, lambda obs, _: model.predict(envs.normalize_obs(obs), deterministic=True)[0]
    )
    sent = cloudpickle.loads(cloudpickle.dumps(agent_source(model, env).portable().given))
    assert actions(env, chancegym.make_agent(model, env)) == expected
    assert actions(env, chancegym.make_agent(sent, env)) == expected
    assert actions(env, chancegym.make_agent(file, env, normalize=statistics)) == expected
    assert actions(env, chancegym.make_agent(f"{file}:normalize={statistics}", env)) == expected
    assert actions(env, chancegym.make_agent(file, env, normalize=False)) != expected
    with pytest.raises(OptionError, match="trained behind VecNormalize"):
        chancegym.make_agent(file, env)
    with pytest.raises(DataError, match=r"absent\.pkl: no such file"):
        chancegym.make_agent(file, env, normalize=tmp_path / "absent.pkl")
