"""Each library takes the environments as they are."""

import gymnasium as gym
import minari
import numpy as np
import pytest
import torch
from skrl.envs.wrappers.torch import wrap_env
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.utils.net.common import Net
from torchrl.envs import ActionMask, GymEnv, TransformedEnv

from chancegym.wrappers import MaskInObservation
from tests.contract.suite import IDS
from tests.rap_logs import DATA, LOG
from tests.rollouts import play, play_randomly

TIGHT = {"n_requests": 30, "capacity": 10}
SHORT = {"ChanceRAP-v0": TIGHT, "PacketScheduling-v0": {"horizon": 30}}
each_problem = pytest.mark.parametrize(
    ("env_id", "options"),
    [
        *(pytest.param(env_id, SHORT.get(env_id, {}), id=env_id) for env_id in IDS),
        pytest.param("ChanceRAP-v0", {**LOG, "data": DATA}, id="log"),
    ],
)


@each_problem
def test_torchrl_makes_it_by_id_and_reads_every_key_of_the_info(env_id, options):
    env = GymEnv(env_id, categorical_action_encoding=True, **options).auto_register_info_dict()
    env.set_seed(3)
    rollout = env.rollout(10, tensordict=env.reset(seed=3), auto_reset=False)
    actions = iter(rollout["action"].numpy())
    first, *steps = play(gym.make(env_id, **options), lambda *_: next(actions), 3, len(rollout))
    assert rollout["next", "reward"].ravel().tolist() == pytest.approx([s.reward for s in steps])
    for key in first.info:
        assert np.array_equal(rollout["next", key], [step.info[key] for step in steps]), key


def test_torchrl_samples_within_the_mask():
    env = GymEnv("ChanceRAP-v0", categorical_action_encoding=True, **TIGHT)
    env = TransformedEnv(env.auto_register_info_dict(), ActionMask())
    env.set_seed(0)
    torch.manual_seed(0)
    rollout = env.rollout(100)
    assert len(rollout) == 30 and not rollout["action_mask"].all()
    assert rollout["next", "cost"].sum() == 0 < rollout["next", "reward"].sum()


def test_tianshou_explores_within_the_mask_across_episodes():
    env = MaskInObservation(gym.make("ChanceRAP-v0", **TIGHT))
    envs = DummyVectorEnv([lambda: MaskInObservation(gym.make("ChanceRAP-v0", **TIGHT))] * 2)
    model = Net(state_shape=env.observation_space["obs"].shape, action_shape=env.action_space.n)
    policy = DiscreteQLearningPolicy(model=model, action_space=env.action_space, eps_inference=1.0)
    collector = Collector(policy, envs, VectorReplayBuffer(200, 2), exploration_noise=True)
    np.random.seed(0)  # noqa: NPY002 (Tianshou explores with the global generator)
    collector.reset(gym_reset_kwargs={"seed": 0})
    assert collector.collect(n_step=140).n_collected_episodes == 4
    steps, _ = collector.buffer.sample(0)
    assert not steps.obs.mask.all() and steps.info.cost.sum() == 0 < steps.rew.sum()


@pytest.mark.parametrize("num_envs", [1, 3])
@pytest.mark.parametrize("env_id", IDS)
def test_skrl_detects_it_and_steps_it(env_id, num_envs):
    bare = gym.make(env_id) if num_envs == 1 else gym.make_vec(env_id, num_envs)
    env = wrap_env(bare, verbose=False)
    env.reset()
    actions = torch.zeros(num_envs, *env.action_space.shape or (1,))
    obs, rewards, *_ = env.step(actions)
    assert obs.shape == (num_envs, bare.layout.size) and rewards.shape == (num_envs, 1)


@each_problem
@pytest.mark.filterwarnings("error:reset ignores", "error:.* is not in", "ignore:`.*` is set to")
def test_minari_records_every_key_with_zeros_before_those_of_the_last_step(env_id, options):
    env = minari.DataCollector(gym.make(env_id, **options), record_infos=True)
    env.reset(options={"minari_autoseed": False})
    played = [play_randomly(env, seed, masked=True) for seed in (0, 2**64 - 1)]
    if "data" in options:  # Minari cannot write a DataFrame into its record of the environment
        dataset = env.create_dataset("played-v0", eval_env=env_id)
    else:
        dataset = env.create_dataset("played-v0")
        assert np.array_equal(dataset.recover_environment().reset(seed=0)[0], played[0][0].obs)
    for episode, steps in zip(minari.load_dataset("played-v0"), played, strict=True):
        assert episode.rewards.tolist() == [step.reward for step in steps[1:]]
        assert episode.infos.keys() == steps[-1].info.keys()
        for key, last in steps[-1].info.items():
            expected = [step.info.get(key, np.zeros_like(last)) for step in steps]
            assert np.array_equal(episode.infos[key], expected), key


def test_with_minari_loaded_the_keys_of_the_last_step_stay_absent_until_then():
    steps = play_randomly(gym.make("ChanceRAP-v0", **TIGHT), 0)
    assert ["overrun" in step.info for step in steps] == [False] * 30 + [True]
