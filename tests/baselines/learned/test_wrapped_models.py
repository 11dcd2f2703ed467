"""A model earns in `compare` what it earns in its own loop, behind its own wrappers."""

import threading
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium import wrappers as gw

import chancegym
from chancegym.wrappers import ChancePenalty, DictObservation, MaskInObservation, Shield

contrib = pytest.importorskip("sb3_contrib")

import stable_baselines3 as sb3  # noqa: E402
import torch  # noqa: E402
from sb3_contrib.common.maskable.utils import get_action_masks  # noqa: E402
from sb3_contrib.common.wrappers import ActionMasker  # noqa: E402
from stable_baselines3.common import vec_env  # noqa: E402
from stable_baselines3.common.monitor import Monitor  # noqa: E402
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize  # noqa: E402

from chancegym.wrappers import SB3VecEnv  # noqa: E402

RAP, STOCK = "ChanceRAP-v0", "Inventory-v0"
OPTIONS = {RAP: {"n_requests": 24, "capacity": 5}, STOCK: {"horizon": 8}}


class Repeat(gym.Wrapper):
    """Takes each action twice, scales the reward, and hides the cost."""

    def step(self, action):
        for _ in range(2):
            obs, reward, terminated, truncated, info = self.env.step(action)
            if terminated:
                break
        info["chance_penalty"] = 0.0
        return obs, 100 * reward, terminated, truncated, info


class LastReward(gym.Wrapper):
    def step(self, action):
        obs, reward, *rest = self.env.step(action)
        return obs + np.float32(reward), reward, *rest


class Smoothed(vec_env.VecEnvWrapper):
    def __init__(self, venv):
        super().__init__(venv)
        self.mean = np.zeros((venv.num_envs, *venv.observation_space.shape), np.float32)

    def reset(self):
        self.mean[:] = self.venv.reset()
        return self.mean.copy()

    def step_wait(self):
        obs, *rest = self.venv.step_wait()
        self.mean[:] = (self.mean + obs) / 2
        return self.mean.copy(), *rest


def same(env):
    return env


def normalized(env):
    return gw.NormalizeObservation(env)


def rescaled(env):
    return gw.RescaleAction(env, np.float32(0), np.float32(1))


def clipped(env):
    env = gw.ClipAction(env)
    env.action_space = gym.spaces.Box(-5, 5, env.action_space.shape)
    return env


def with_closure(env):
    return gw.TransformObservation(env, lambda obs: obs * (-1) ** env.unwrapped._time, None)


def timed(env):
    return gw.TimeAwareObservation(gw.TimeLimit(env, 24), normalize_time=True)


def own_masks(env):
    few = np.arange(env.action_space.n) < 2
    return ActionMasker(env, lambda env: env.unwrapped.action_masks() & few)


def singles(env_id, wrap=same, count=1, **options):
    options = OPTIONS[env_id] | options
    return vec_env.DummyVecEnv([lambda: wrap(Monitor(gym.make(env_id, **options)))] * count)


def native(env_id, wrap=same):
    return SB3VecEnv(wrap(gym.make_vec(env_id, 3, **OPTIONS[env_id])), seed_offset=0)


def trained(envs, algorithm=sb3.PPO):
    """A model whose actions depend strongly on what it sees, with its wrappers' statistics."""
    by_key = isinstance(envs.observation_space, gym.spaces.Dict)
    policy = "MultiInputPolicy" if by_key else "MlpPolicy"
    policy = "MlpLstmPolicy" if algorithm is contrib.RecurrentPPO else policy
    model = algorithm(policy, envs, n_steps=32, batch_size=32, seed=0)
    torch.nn.init.normal_(model.policy.action_net.weight, std=0.4)
    envs.reset()
    for _ in range(30):
        envs.step(np.array([envs.action_space.sample() for _ in range(envs.num_envs)]))
    return model


def own_loop(model, envs=None, episodes=3):
    """Return the rewards of the model's own loop, as the bare environment gave them."""
    envs, layer = envs or model.get_env(), envs or model.get_env()
    while True:
        for flag in ("training", "_update_running_mean"):
            if flag in vars(layer):
                setattr(layer, flag, False)
        held = vars(layer)
        if not (inner := held.get("venv") or held.get("env") or held.get("envs", [None])[0]):
            break
        layer = inner
    rewards, step = [], layer.step

    def spy(action):
        outcome = step(action)
        rewards[-1] += np.ravel(outcome[1])[0]
        return outcome

    layer.step = spy
    for seed in range(episodes):
        envs.seed(seed)
        obs, done, state = envs.reset(), [False], None
        rewards.append(0.0)
        while not done[0]:
            masked = isinstance(model, contrib.MaskablePPO)
            masks = {"action_masks": get_action_masks(envs)} if masked else {}
            action, state = model.predict(obs, state, deterministic=True, **masks)
            obs, _, done, _ = envs.step(action)
    del layer.step
    return rewards


def compared(agent, env_id, options=None, **how):
    options = OPTIONS[env_id] | (options or {})
    how = {"episodes": 3, "bound": False} | how
    return chancegym.compare(env_id, {"mine": agent}, env_kwargs=options, **how)


def scores(*args, **how):
    return compared(*args, **how).episodes["reward"].tolist()


@pytest.mark.parametrize(
    ("env_id", "wrap"),
    [
        (RAP, normalized),
        (RAP, timed),
        (RAP, MaskInObservation),
        (RAP, lambda env: gw.FrameStackObservation(Shield(env), 3)),
        (RAP, lambda env: DictObservation(normalized(env))),
        (RAP, with_closure),
        (RAP, lambda env: LastReward(ChancePenalty(env, 50))),
        (RAP, lambda env: gw.NormalizeReward(Repeat(env))),
        (STOCK, rescaled),
        (STOCK, clipped),
        (STOCK, lambda env: normalized(rescaled(Shield(env)))),
    ],
)
def test_single_wrappers_come_along_exactly(env_id, wrap):
    model = trained(singles(env_id, wrap))
    result = compared(model, env_id)
    assert result.episodes["reward"].tolist() == own_loop(model)
    assert any("mine plays whole episodes behind" in note for note in result.notes)


@pytest.mark.parametrize(
    ("env_id", "make"),
    [
        (RAP, singles),
        (RAP, lambda i: singles(i, Shield)),
        (STOCK, lambda i: singles(i, Shield)),
        (RAP, lambda i: VecFrameStack(VecNormalize(singles(i, DictObservation)), 2)),
        (STOCK, lambda i: VecNormalize(VecFrameStack(singles(i, count=2), 3))),
        (STOCK, lambda i: VecFrameStack(VecNormalize(native(i)), 3)),
        (STOCK, lambda i: VecNormalize(singles(i, rescaled))),
        (STOCK, lambda i: Smoothed(VecFrameStack(VecNormalize(singles(i, rescaled, 2)), 2))),
        (STOCK, lambda i: VecNormalize(Smoothed(native(i, Shield)))),
        (RAP, lambda i: native(i, lambda envs: gw.vector.NormalizeObservation(Shield(envs)))),
        (STOCK, lambda i: native(i, lambda envs: rescaled_batch(ChancePenalty(envs)))),
    ],
)
def test_wrappers_of_batches_come_along(env_id, make):
    model = trained(make(env_id))
    assert scores(model, env_id) == pytest.approx(own_loop(model), rel=1e-4)


def rescaled_batch(envs):
    return gw.vector.RescaleAction(envs, np.float32(0), np.float32(1))


@pytest.mark.parametrize(
    ("algorithm", "wrap"),
    [(contrib.MaskablePPO, own_masks), (contrib.MaskablePPO, same), (contrib.RecurrentPPO, same)],
)
def test_masks_and_memory_are_those_of_training(algorithm, wrap):
    model = trained(singles(RAP, wrap), algorithm)
    assert scores(model, RAP) == pytest.approx(own_loop(model))


def test_a_plain_model_is_asked_once_for_all_episodes():
    model, sizes = trained(VecNormalize(singles(RAP))), set()
    model.policy.action_net.register_forward_hook(lambda _, __, out: sizes.add(len(out)))
    compared(model, RAP)
    assert sizes == {3}


def test_constraints_and_decisions_are_read_beneath_the_wrappers(tmp_path):
    model = trained(singles(RAP, Repeat))
    model.policy.action_net.bias.data[1] = 100
    result = compared(model, RAP, decisions=tmp_path / "mine.csv")
    bare = compared(lambda obs, info: 1, RAP, decisions=tmp_path / "bare.csv")
    assert result.episodes["chance_penalty"].tolist() == bare.episodes["chance_penalty"].tolist()
    assert result.episodes["chance_penalty"].min() > 0.5
    assert pd.read_csv(tmp_path / "mine.csv").equals(pd.read_csv(tmp_path / "bare.csv"))


def test_the_training_environment_is_left_as_it_was():
    model = trained(singles(RAP, normalized))
    env = model.get_env().envs[0]
    before = env.obs_rms.count, env.unwrapped._time, env.env.get_total_steps()
    compared(model, RAP)
    assert (env.obs_rms.count, env.unwrapped._time, env.env.get_total_steps()) == before
    assert env.update_running_mean


def test_the_shield_follows_other_options_and_calibration():
    def wrap(env):
        return gw.FrameStackObservation(Shield(env), 2)

    model, other = trained(singles(STOCK, wrap)), {"confidence": 0.999, "horizon": 6}
    assert scores(model, STOCK, other) == own_loop(model, singles(STOCK, wrap, **other))
    model = trained(singles(RAP, wrap))
    model.policy.action_net.bias.data[1] = 100
    shielded = chancegym.make_agent(lambda obs, info: 1, gym.make(RAP), shield=True)
    calibrated = scores(model, RAP, calibrate=True, episodes=12)
    assert calibrated == scores(shielded, RAP, calibrate=True, episodes=12)
    assert calibrated != scores(model, RAP, episodes=12)
    with pytest.raises(ValueError, match="does not fit this problem"):
        compared(model, RAP, {"n_resources": 2})


def test_workers_get_the_wrappers_and_a_stored_run_knows_them(tmp_path):
    model = trained(VecNormalize(singles(RAP, lambda env: normalized(with_closure(env)))))
    stored = scores(model, RAP, jobs=2, out=tmp_path)
    assert stored == scores(model, RAP, out=tmp_path)
    for moments in (model.get_env().obs_rms, model.get_env().envs[0].obs_rms):
        moments.var, before = moments.var + 1, moments.var
        with pytest.raises(ValueError, match="a different run"):
            compared(model, RAP, out=tmp_path)
        moments.var = before
    assert stored == own_loop(model)


def test_a_file_plays_behind_the_wrappers_named_for_it(tmp_path):
    model, file = trained(singles(STOCK, rescaled)), tmp_path / "model.zip"
    model.save(file)
    expected, env = own_loop(model), gym.make(STOCK, **OPTIONS[STOCK])
    assert scores(chancegym.with_wrappers(file, rescaled), STOCK) == expected
    assert scores(f"{file}:wrappers=[ClipAction,{__name__}:same]", STOCK) != expected
    assert scores(f"{file}:wrappers={__name__}:rescaled", STOCK) == expected
    assert scores(chancegym.make_agent(file, rescaled(env)), STOCK) == expected
    assert "actions had other bounds (0 to 1; here -1 to 1)" in compared(file, STOCK).notes[0]
    assert not any("bounds" in note for note in compared(f"{file}:wrappers=[]", STOCK).notes)
    with pytest.warns(RuntimeWarning, match="may have been trained behind a wrapper"):
        chancegym.make_agent(file, env)
    chancegym.make_agent(file, env, wrappers=[])


def test_a_file_takes_wrappers_and_statistics_from_an_environment(tmp_path):
    envs = VecFrameStack(VecNormalize(singles(RAP, normalized, 2)), 2)
    model, file = trained(envs), tmp_path / "model.zip"
    model.save(file)
    given = [chancegym.with_wrappers(agent, envs) for agent in (file, model)]
    assert scores(given[0], RAP) == scores(given[1], RAP) == pytest.approx(own_loop(model))
    with pytest.raises(ValueError, match="If it was trained behind wrappers, name"):
        compared(file, RAP)


def test_make_agent_says_when_the_wrappers_are_missing():
    model, env = trained(singles(RAP, normalized)), gym.make(RAP, **OPTIONS[RAP])
    with pytest.warns(RuntimeWarning, match="behind NormalizeObservation, which this env"):
        chancegym.make_agent(model, env)
    with warnings.catch_warnings(action="error"):
        agent = chancegym.make_agent(model, model.get_env().envs[0])
    assert scores(agent, RAP) == own_loop(model)
    with pytest.raises(ValueError, match="behind TimeAwareObservation"):
        chancegym.make_agent(trained(singles(RAP, timed)), env)


def test_a_wrapper_that_cannot_be_copied_is_named():
    def locked(env):
        env = Repeat(normalized(env))
        env.lock = threading.Lock()
        return env

    notes = compared(trained(singles(RAP, locked)), RAP).notes
    assert "trained behind Repeat, which cannot be copied" in notes[0]
    assert "behind NormalizeObservation" in notes[1]


def test_wrappers_in_other_processes_are_named():
    envs = vec_env.SubprocVecEnv([lambda: Monitor(normalized(gym.make(RAP)))], "fork")
    model = trained(envs)
    try:
        assert "behind NormalizeObservation, which cannot" in compared(model, RAP).notes[0]
    finally:
        envs.close()
    assert "closed processes" in compared(model, RAP).notes[0]
