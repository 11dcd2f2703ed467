"""What every environment promises."""

import copy
import dataclasses
import pickle
import pydoc
import random
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import chancegym
from chancegym.baselines.factory import agents_of
from tests.contract.suite import IDS, PRESETS
from tests.rollouts import (
    Step,
    any_action,
    assert_keeps_contract,
    assert_same_steps,
    play,
    play_randomly,
)

each_id = pytest.mark.parametrize("env_id", IDS)
each_preset = pytest.mark.parametrize(("env_id", "preset"), PRESETS)


@each_preset
def test_gymnasiums_checker_has_no_warning(env_id, preset):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, preset=preset).unwrapped)


@each_preset
def test_stable_baselines_checker_has_no_warning(env_id, preset):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        checker.check_env(gym.make(env_id, preset=preset))


@each_preset
@pytest.mark.parametrize("masked", [False, True])
def test_every_step_keeps_the_contract(env_id, preset, masked):
    env = gym.make(env_id, preset=preset)
    steps = play_randomly(env, seed=1, masked=masked)
    assert_keeps_contract(env, steps)
    assert np.abs([step.obs for step in steps]).mean() < 5


@each_id
@pytest.mark.parametrize(("option", "value"), [("colour", "mauve"), ("preset", "mauve")])
def test_an_unknown_option_is_named_with_what_would_do(env_id, option, value):
    with pytest.raises(ValueError, match=rf"{option}='{value}'.*choose from"):
        gym.make(env_id, **{option: value})


@each_id
def test_every_option_refuses_nonsense_by_name(env_id):
    for option in gym.make(env_id).unwrapped.options.options:
        with pytest.raises(ValueError, match=rf"{option}|no-such-thing"):
            gym.make(env_id, **{option: "no-such-thing"})


@each_id
def test_the_problem_is_frozen(env_id):
    problem = gym.make(env_id).unwrapped.problem
    for field in dataclasses.fields(problem):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(problem, field.name, None)
        value = getattr(problem, field.name)
        assert not isinstance(value, list | dict), field.name
        assert not (isinstance(value, np.ndarray) and value.flags.writeable), field.name


@each_id
def test_help_shows_every_option_and_preset(env_id):
    env = gym.make(env_id).unwrapped
    text = " ".join(pydoc.render_doc(env).replace("|", " ").split())
    for name, entry in (*env.options.options.items(), *env.options.presets.items()):
        assert " ".join(f"{name}: {entry.help}".replace("|", " ").split()) in text


@each_id
def test_what_step_returned_is_never_overwritten(env_id):
    env, rng, copies = gym.make(env_id), np.random.default_rng(0), []

    def policy(obs, info):
        copies.append(copy.deepcopy((obs, info)))
        return any_action(env.action_space, info, rng)

    steps = play(env, policy, seed=0, limit=50)[:-1]
    env.reset(seed=1)
    kept = [s._replace(obs=obs, info=info) for s, (obs, info) in zip(steps, copies, strict=True)]
    assert_same_steps(steps, kept)


@each_id
def test_actions_outside_the_space_and_steps_outside_an_episode_raise(env_id):
    env = gym.make(env_id)
    space = env.action_space
    with pytest.raises(gym.error.ResetNeeded):
        env.step(space.sample())
    _, info = env.reset(seed=0)
    if isinstance(space, gym.spaces.Discrete):
        assert np.array_equal(env.unwrapped.action_masks(), info["action_mask"])
        wrong = [-1, space.n, float("nan"), 0.5, None, [0, 0]]
    else:
        assert (space.low == -1).all()
        assert (space.high == 1).all()
        wrong = [np.full(space.shape, np.nan), np.zeros(space.shape[0] + 1), None, "a"]
    for action in wrong:
        with pytest.raises(ValueError, match="action"):
            env.step(action)
    play_randomly(env, seed=0)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(space.sample())


@each_id
def test_the_seed_alone_fixes_the_episode(env_id):
    before = (random.getstate(), pickle.dumps(np.random.get_state()))  # noqa: NPY002
    used = gym.make(env_id)
    other = play_randomly(used, seed=6, limit=100)
    first = play_randomly(used, seed=5, limit=100)
    assert_same_steps(first, play_randomly(gym.make(env_id), seed=5, limit=100))
    assert any(not np.array_equal(a.obs, b.obs) for a, b in zip(first, other, strict=False))
    assert before == (random.getstate(), pickle.dumps(np.random.get_state()))  # noqa: NPY002


@each_id
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_alike(env_id, clone):
    env = gym.make(env_id)
    info = play_randomly(env, seed=2, masked=True, limit=5)[-1].info
    futures = []
    for twin in (clone(env), env):
        rng, steps = np.random.default_rng(1), [Step(None, np.empty(0), 0.0, False, info)]
        while not steps[-1].terminated and len(steps) < 100:
            action = any_action(twin.action_space, steps[-1].info, rng, masked=True)
            obs, reward, terminated, _, step_info = twin.step(action)
            steps.append(Step(action, obs, reward, terminated, step_info))
        futures.append(steps)
    assert_same_steps(*futures)


@each_id
def test_a_vector_environment_plays_the_single_episodes_and_those_after_them(env_id):
    vector, singles = gym.make_vec(env_id, 3), [gym.make(env_id) for _ in range(3)]
    obs, info = vector.reset(seed=7)
    expected = [env.reset(seed=7 + i) for i, env in enumerate(singles)]
    rng, ended, steps_after_the_end = np.random.default_rng(0), np.zeros(3, bool), 0
    while steps_after_the_end < 5:
        assert obs in vector.observation_space
        for i, (single_obs, single_info) in enumerate(expected):
            assert np.array_equal(obs[i], single_obs)
            for key, value in single_info.items():
                assert info[f"_{key}"][i]
                assert np.array_equal(info[key][i], value), key
        actions = [any_action(vector.single_action_space, None, rng) for _ in singles]
        obs, rewards, terminated, truncated, info = vector.step(np.array(actions))
        for i, env in enumerate(singles):
            if ended[i]:
                expected[i], outcome = env.reset(), [0.0, False, False]
            else:
                single_obs, *outcome, single_info = env.step(actions[i])
                expected[i] = single_obs, single_info
            assert [rewards[i], terminated[i], truncated[i]] == outcome
        ended = terminated
        steps_after_the_end += bool(steps_after_the_end or ended.any())


@each_id
def test_pictures_follow_the_episode_to_its_end(env_id):
    frames = {}
    for mode in ("ansi", "rgb_array"):
        env = gym.make(env_id, render_mode=mode)
        env.reset(seed=0)
        first = env.render()
        play_randomly(env, seed=0, masked=True)
        frames[mode] = first, env.render()
        assert not np.array_equal(*frames[mode])
    assert all(isinstance(text, str) and text for text in frames["ansi"])
    assert all(f.shape == (480, 800, 3) and f.dtype == np.uint8 for f in frames["rgb_array"])
    vector = gym.make_vec(env_id, 2, render_mode="ansi")
    vector.reset(seed=0)
    assert vector.render()[0] == frames["ansi"][0]


@each_id
def test_the_bound_says_its_kind_and_is_above_random_play(env_id):
    env = gym.make(env_id)
    steps = play(env, chancegym.make_agent("random", env), seed=3)
    bound = chancegym.bound(env)
    assert bound.kind in ("hindsight", "expectation", "best-found")
    assert bound.note
    assert sum(step.reward for step in steps) < bound


@each_id
def test_an_agent_repeats_an_episode_whatever_it_played_before(env_id):
    env = gym.make(env_id)
    for name, factory in agents_of(env_id).items():
        try:
            agent = chancegym.make_agent(name, env)
        except chancegym.core.errors.NotApplicableError:
            continue
        assert getattr(factory, "func", factory).__doc__, name
        first = play(env, agent, seed=4, limit=6)
        play(env, agent, seed=9, limit=3)
        assert_same_steps(first, play(env, agent, seed=4, limit=6))
