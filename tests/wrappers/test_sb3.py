import gymnasium as gym
import numpy as np
import pytest

from chancegym.core.rng import FIRST_TRAINING_SEED
from tests.own_environment import Guess

vec_env = pytest.importorskip("stable_baselines3.common.vec_env")

from chancegym.wrappers import SB3VecEnv  # noqa: E402


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("ChanceRAP-v0", {"n_requests": 7}),
        # Here the episodes end at different steps.
        ("NetworkRevenue-v0", {"preset": "hub", "capacity": 2}),
    ],
)
def test_the_adapter_plays_what_dummy_vec_env_does(env_id, options, mode):
    ours = SB3VecEnv(gym.make_vec(env_id, 3, vectorization_mode=mode, **options), seed_offset=0)
    peer = vec_env.DummyVecEnv([lambda: gym.make(env_id, **options)] * 3)
    ours.seed(5), peer.seed(5)
    assert np.array_equal(ours.reset(), peer.reset())
    rng, ends = np.random.default_rng(0), 0
    while ends < 5:
        masks = np.stack(peer.env_method("action_masks"))
        assert np.array_equal(np.stack(ours.env_method("action_masks")), masks)
        actions = rng.integers(ours.action_space.n, size=3)
        *arrays, infos = ours.step(actions)
        *expected, expected_infos = peer.step(actions)
        assert all(map(np.array_equal, arrays, expected))
        for done, info, other in zip(expected[2], infos, expected_infos, strict=True):
            ends += done
            if not done:
                del other["TimeLimit.truncated"]
            assert info.keys() - {"episode"} == other.keys()
            assert all(np.array_equal(info[key], other[key]) for key in other)


def test_a_last_step_has_the_episode_and_every_key():
    envs = SB3VecEnv(gym.make_vec("ChanceRAP-v0", 2, n_requests=2), info_keys=["cost"])
    envs.reset()
    for _ in range(2):
        _, first, _, infos = envs.step(np.array([1, 2]))
        assert infos[1].keys() == {"cost"}
        _, second, _, infos = envs.step(np.array([1, 2]))
        assert infos[1]["episode"]["r"] == pytest.approx(first[1] + second[1])
        assert infos[1]["episode"]["l"] == 2
        assert "overrun" in infos[1]


def test_a_seed_of_stable_baselines3_is_not_an_evaluation_seed():
    envs, single = SB3VecEnv(gym.make_vec("ChanceRAP-v0", 2)), gym.make("ChanceRAP-v0")
    envs.seed(0)
    obs = envs.reset()
    assert np.array_equal(obs[1], single.reset(seed=FIRST_TRAINING_SEED + 1)[0])
    assert not np.array_equal(obs[1], single.reset(seed=1)[0])


def test_truncation_and_a_mask_method_are_passed_on():
    envs = SB3VecEnv(gym.vector.SyncVectorEnv([Guess] * 2))
    obs = envs.reset()
    for _ in range(10):
        assert np.array_equal(envs.action_masks(), obs > 1000)
        obs, _, done, infos = envs.step(obs.argmax(axis=1))
    assert done.all()
    assert infos[0]["TimeLimit.truncated"]


def test_what_cannot_be_adapted_is_refused():
    with pytest.raises(ValueError, match="make_vec"):
        SB3VecEnv(gym.make("ChanceRAP-v0"))
    # CartPole's native vector environment ignores the reset mask.
    envs = SB3VecEnv(gym.make_vec("CartPole-v1", 8))
    envs.seed(0)
    envs.reset()
    with pytest.raises(ValueError, match="cannot reset one sub-environment"):
        for _ in range(50):
            envs.step(np.ones(8, int))
