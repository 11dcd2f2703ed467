import copy
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from chancegym.wrappers import ChancePenalty, PriceShaping, Shield
from tests.rap_logs import LOG, make_log

TIGHT = {"n_requests": 6, "capacity": 2}
PROBLEMS = {
    "ChanceRAP-v0": TIGHT,
    "Inventory-v0": {"horizon": 7, "order_limit": 4},
    "NetworkUtility-v0": {"horizon": 4},
    "MarkovBandit-v0": {"horizon": 4},
}


def wrap(env, env_id):
    env = ChancePenalty(env, weight=3)
    return PriceShaping(env, price=0.3, gamma=0.9) if env_id == "ChanceRAP-v0" else env


def check_against_singles(envs, singles, same_step=False):
    envs.action_space.seed(0)
    envs.reset(seed=5)
    for i, env in enumerate(singles):
        env.reset(seed=5 + i)
    ended, differed = [False] * len(singles), 0
    for time in range(25):
        if time == 9 and not any(ended):
            envs.reset(options={"reset_mask": np.array([False, True, False])})
            singles[1].reset()
        actions = envs.action_space.sample()
        proposed = actions.copy()
        obs, rewards, _, _, info = envs.step(actions)
        assert np.array_equal(actions, proposed)
        for i, env in enumerate(singles):
            if ended[i]:
                (seen, own), reward, ended[i] = env.reset(), 0.0, False
            else:
                seen, reward, terminated, truncated, own = env.step(actions[i])
                ended[i] = terminated or truncated
                if ended[i] and same_step:
                    seen, ended[i] = env.reset()[0], False
            assert np.array_equal(obs[i], seen)
            assert rewards[i] == pytest.approx(reward, abs=1e-12)
            assert info["raw_reward"][i] == own.get("raw_reward", 0.0)
            assert "shielded" not in own or info["shielded"][i] == own["shielded"]
            differed += own.get("shielded", own.get("raw_reward", 0.0) != reward)
    assert differed


@pytest.mark.parametrize("shield", [Shield, lambda env: env])
@pytest.mark.parametrize("env_id", PROBLEMS)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_native_batch_equals_single_environments_across_autoresets(env_id, shield, mode):
    envs = wrap(shield(gym.make_vec(env_id, 3, autoreset_mode=mode, **PROBLEMS[env_id])), env_id)
    singles = [wrap(shield(gym.make(env_id, **PROBLEMS[env_id])), env_id) for _ in range(3)]
    check_against_singles(envs, singles, mode == "SameStep")


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_so_it_does_on_a_log_whose_episodes_differ_in_length(mode):
    env_id, options = "ChanceRAP-v0", {**LOG, "data": make_log([3, 8, 5], seed=3), "capacity": 4}
    envs = wrap(Shield(gym.make_vec(env_id, 3, autoreset_mode=mode, **options)), env_id)
    singles = [wrap(Shield(gym.make(env_id, **options)), env_id) for _ in range(3)]
    check_against_singles(envs, singles, mode == "SameStep")


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("env_id", ["ChanceRAP-v0", "Inventory-v0"])
@pytest.mark.parametrize("limit", [5, 50])
def test_gymnasiums_own_batch_does_too_also_when_truncated(env_id, mode, limit):
    make = partial(gym.make, env_id, max_episode_steps=limit, **PROBLEMS[env_id])
    envs = gym.vector.SyncVectorEnv([make] * 3, autoreset_mode=mode)
    singles = [wrap(Shield(make()), env_id) for _ in range(3)]
    check_against_singles(wrap(Shield(envs), env_id), singles, mode == AutoresetMode.SAME_STEP)


@pytest.mark.parametrize(("env_id", "bad"), [("ChanceRAP-v0", -1), ("Inventory-v0", np.nan)])
def test_the_environment_still_refuses_a_bad_call(env_id, bad):
    envs = Shield(gym.make_vec(env_id, 2))
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(envs.action_space.sample())
    envs.reset(seed=0)
    for actions in (np.full(envs.action_space.shape, bad), envs.action_space.sample()[:1]):
        with pytest.raises(ValueError, match="action"):
            envs.step(actions)


@pytest.mark.parametrize("env_id", PROBLEMS)
def test_a_shield_survives_copying_and_pickling(env_id):
    env = Shield(gym.make(env_id, **PROBLEMS[env_id]))
    env.reset(seed=0)
    action = env.action_space.sample()
    copies = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    assert [each.step(action)[1] for each in copies] == [env.step(action)[1]] * 2
