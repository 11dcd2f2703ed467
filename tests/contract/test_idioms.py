"""What users of Gymnasium expect to work in any environment."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

import chancegym
from chancegym.wrappers import MaskInObservation
from tests.contract.suite import IDS, PRESETS
from tests.rollouts import any_action

each_id = pytest.mark.parametrize("env_id", IDS)


@pytest.mark.parametrize("clone", [lambda env: env, copy.deepcopy])
def test_sampling_takes_the_boolean_mask_and_keeps_to_it(clone):
    options = {"n_requests": 50, "capacity": 4}
    env, envs = gym.make("ChanceRAP-v0", **options), gym.make_vec("ChanceRAP-v0", 8, **options)
    for each in map(clone, (env, envs)):
        each.action_space.seed(0)
        info, masks = each.reset(seed=0)[1], []
        for _ in range(49):
            masks.append(info["action_mask"])
            action = each.action_space.sample(info["action_mask"])
            assert np.take_along_axis(masks[-1], np.asarray(action)[..., None], -1).all()
            info = each.step(action)[4]
        assert masks[0].dtype == bool and 0 < np.mean(masks) < 0.9
        assert b"chancegym" not in pickle.dumps(each.action_space)
        assert pickle.loads(pickle.dumps(each.action_space)) == each.action_space


@each_id
def test_a_spec_survives_json(env_id):
    env = gym.make(env_id)
    spec = EnvSpec.from_json(env.spec.to_json())
    assert np.array_equal(gym.make(spec).reset(seed=1)[0], env.reset(seed=1)[0])
    assert np.array_equal(gym.make_vec(spec, 2).reset(seed=0)[0][1], env.reset(seed=1)[0])


@pytest.mark.parametrize(("env_id", "preset"), PRESETS)
def test_every_preset_is_an_id(env_id, preset):
    own_id = env_id.replace("-v0", f"-{preset}-v0")
    expected = gym.make(env_id, preset=preset).reset(seed=0)[0]
    assert np.array_equal(gym.make(f"chancegym:{own_id}").reset(seed=0)[0], expected)


def test_a_presets_id_has_its_familys_agents_and_bound():
    how = {"agents": ["opd", "greedy"], "episodes": 2}
    by_id = chancegym.compare("ChanceRAP-chi2-v0", env_kwargs={"n_requests": 30}, **how)
    options = {"preset": "chi2", "n_requests": 30}
    by_option = chancegym.compare("ChanceRAP-v0", env_kwargs=options, **how)
    assert by_id.summary["ratio"].equals(by_option.summary["ratio"])
    env = gym.make("ChanceRAP-chi2-v0", n_requests=30)
    env.reset(seed=0)
    assert chancegym.bound(env) == by_option.episodes["bound"][0]
    with pytest.raises(ValueError, match="names the preset chi2"):
        chancegym.compare("ChanceRAP-chi2-v0", env_kwargs={"preset": "shift"})


def test_an_unknown_key_among_the_options_of_a_reset_warns():
    for env in (gym.make("ChanceRAP-v0"), gym.make_vec("ChanceRAP-v0", 2)):
        with pytest.warns(UserWarning, match=r"ignores 'capacity'.*gym\.make"):
            env.reset(options={"capacity": 5})


def assert_same_info(ours, theirs):
    assert ours.keys() == theirs.keys()
    for name, values in theirs.items():
        if name == "final_info":
            assert_same_info(ours[name], values)
        elif name.startswith("_"):
            assert np.array_equal(ours[name], values), name
        else:
            for index in theirs[f"_{name}"].nonzero()[0]:
                assert np.array_equal(ours[name][index], values[index]), name


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        ("ChanceRAP-v0", {"n_requests": 4}),
        ("ChanceRAP-v0", {"n_requests": 4, "max_episode_steps": 4}),
        *((env_id, {"max_episode_steps": 3}) for env_id in IDS),
    ],
)
def test_autoreset_and_time_limits_are_as_in_gymnasiums_own_vector_environment(
    env_id, options, mode
):
    if gym.spec(env_id).vector_entry_point is None:
        pytest.skip("no native vector environment")
    ours = gym.make_vec(env_id, 3, autoreset_mode=mode, **options)
    theirs = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **options)
    rng, ended = np.random.default_rng(0), np.array([False, True, False])
    assert ours.metadata["autoreset_mode"] == mode
    for envs in (ours, theirs):
        envs.reset(seed=0)
    for time in range(11):
        if ended.any() and (time == 1 or (time and mode == AutoresetMode.DISABLED)):
            starts = [envs.reset(options={"reset_mask": ended})[0] for envs in (ours, theirs)]
            assert np.array_equal(*starts)
        actions = np.array([any_action(ours.single_action_space, None, rng) for _ in range(3)])
        (*outcome, info), (*expected, expected_info) = ours.step(actions), theirs.step(actions)
        assert all(map(np.array_equal, outcome, expected))
        assert_same_info(info, expected_info)
        ended = expected[2] | expected[3] if time else ended


def test_without_autoreset_a_step_after_the_end_raises():
    envs = gym.make_vec("ChanceRAP-v0", 2, n_requests=1, autoreset_mode="Disabled")
    envs.reset(seed=0)
    envs.step([0, 0])
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step([0, 0])


@pytest.mark.parametrize(
    ("style", "obs_key", "mask_key"),
    [("tianshou", "obs", "mask"), ("rllib", "observations", "action_mask")],
)
def test_the_mask_goes_into_the_observation(style, obs_key, mask_key):
    bare = gym.make("ChanceRAP-v0", capacity=3)
    env = MaskInObservation(gym.make("ChanceRAP-v0", capacity=3), style)
    bare.reset(seed=0), env.reset(seed=0)
    (seen, *_), (obs, *_, info) = env.step(0), bare.step(0)
    assert seen in env.observation_space and seen.keys() == {obs_key, mask_key}
    assert np.array_equal(seen[obs_key], obs)
    assert np.array_equal(seen[mask_key], info["action_mask"]) and not seen[mask_key].all()
