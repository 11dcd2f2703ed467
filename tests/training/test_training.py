import dataclasses
import itertools
import zipfile

import gymnasium as gym
import numpy as np
import pytest

import chancegym
from chancegym.baselines.learned.recipe import Recipe
from chancegym.baselines.learned.weights import read_weights
from chancegym.core import rng
from chancegym.core.errors import NotApplicableError, OptionError
from chancegym.core.registry import family_of
from chancegym.training.config import make_config
from chancegym.training.paths import checkpoint_path
from chancegym.training.schedule import make_schedule
from chancegym.training.validation import FIRST_VALIDATION_SEED
from tests import own_environment
from tests.rollouts import play, total_reward
from tests.training.pickles import STABLE_MODULE, pickled_modules

contrib = pytest.importorskip("sb3_contrib")

import stable_baselines3 as sb3  # noqa: E402

from chancegym.training.run import run_training  # noqa: E402

# Each differs in size from the preset that its recipe was made for.
SMALL = {
    "ChanceRAP-v0": {"n_requests": 12, "n_schemes": 2, "n_resources": 1, "must_assign": True},
    "NetworkUtility-v0": {"horizon": 5, "preset": "diamond"},
    "MarkovBandit-v0": {"horizon": 5, "preset": "maintenance"},
    "Inventory-v0": {"horizon": 5},
    "PacketScheduling-v0": {
        "horizon": 20,
        "lifetime": 3,
        "weights": [5, 1],
        "arrival_probs": [0.8, 0.9],
    },
    "NetworkRevenue-v0": {"n_slots": 20, "n_spokes": 2, "show_up": 0.9},
    "ChanceBinPacking-v0": {"n_bins": 2, "n_items": 6, "preset": "correlated", "reveal": "all"},
    "DynamicRouting-v0": {"n_customers": 3, "n_vehicles": 1, "horizon": 60},
}


@pytest.fixture
def own(monkeypatch):
    monkeypatch.setattr("chancegym.core.registry._families", {})
    own_environment.register()
    yield
    del gym.registry["Guess-v0"], gym.registry["Dose-v0"]


def config_for(env_id, recipe=None, **request):
    config = make_config(env_id, SMALL.get(env_id), **{"steps": 200, **request})
    changes = {"episodes": 4, **(recipe or {})}
    return dataclasses.replace(config, recipe=dataclasses.replace(config.recipe, **changes))


def same(first, second):
    return all(
        np.array_equal(one, other)
        for layers in zip(first.weights.layers, second.weights.layers, strict=True)
        for one, other in zip(*layers, strict=True)
    )


@pytest.mark.parametrize(
    ("env_id", "algo"), [*((env_id, "ppo") for env_id in SMALL), ("Inventory-v0", "sac")]
)
def test_the_saved_file_acts_alike_in_numpy_and_in_torch(env_id, algo, tmp_path):
    out, env = tmp_path / "agent.zip", gym.make(env_id, **SMALL[env_id])
    saved = run_training(config_for(env_id, algo=algo), out)
    discrete = isinstance(env.action_space, gym.spaces.Discrete)
    model = (sb3.SAC if algo == "sac" else contrib.MaskablePPO if discrete else sb3.PPO).load(out)
    in_numpy, in_torch = chancegym.make_agent(out, env), chancegym.make_agent(model, env)
    rewards = []
    for seed in range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + 4):
        steps = play(env, in_numpy, seed)
        rewards.append(total_reward(steps))
        for before, step in itertools.pairwise(steps):
            assert in_torch.act(before.obs, before.info) == pytest.approx(step.action, abs=1e-4)
    assert saved.record.kept.reward == pytest.approx(np.mean(rewards))
    assert list(tmp_path.iterdir()) == [out]
    assert pickled_modules(out) == (set() if algo == "sac" else {STABLE_MODULE})


@pytest.mark.parametrize(
    ("env_id", "algo"),
    [("ChanceRAP-v0", "ppo"), ("MarkovBandit-v0", "ppo-lagrangian"), ("Inventory-v0", "sac")],
)
def test_a_resumed_run_ends_as_an_uninterrupted_one(env_id, algo, tmp_path):
    config, out = config_for(env_id, algo=algo, steps=400), tmp_path / "agent.npz"
    whole = run_training(config, tmp_path / "whole.npz")

    def interrupt(done, total, _):
        if done > 0.7 * total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_training(config, out, callback=interrupt)
    assert not out.exists()
    assert pickled_modules(checkpoint_path(out)) <= {STABLE_MODULE}
    assert 0 < read_weights(checkpoint_path(out)).record.provenance["steps"] < whole.record.steps
    with pytest.raises(OptionError, match="seed=0, not 1"):
        run_training(dataclasses.replace(config, seed=1), out, resume=True)
    seen = []
    resumed = run_training(config, out, resume=True, callback=lambda done, *_: seen.append(done))
    assert seen[0] > 100
    assert same(resumed, whole)
    assert resumed.record.curve == whole.record.curve


def test_training_plays_no_evaluation_seed_and_each_seed_its_own(tmp_path, monkeypatch):
    seeds, episode_key = [], rng.episode_key
    monkeypatch.setattr(rng, "episode_key", lambda seed: seeds.append(seed) or episode_key(seed))
    runs = [
        run_training(config_for("ChanceRAP-v0", seed=seed), tmp_path / "a.npz") for seed in (0, 1)
    ]
    given = [seed for seed in seeds if seed is not None]
    assert len(given) > 8
    assert min(given) >= rng.FIRST_TRAINING_SEED
    assert not same(*runs)


@pytest.mark.parametrize(
    ("env_id", "algo"),
    [("MarkovBandit-v0", "ppo"), ("Inventory-v0", "sac"), ("ChanceRAP-v0", "ppo-lagrangian")],
)
def test_an_agent_trained_behind_the_shield_plays_as_it_was_validated(env_id, algo, tmp_path):
    config = config_for(env_id, algo=algo, shield=True)
    options = {
        "MarkovBandit-v0": {"horizon": 5},
        "Inventory-v0": {"horizon": 9, "order_limit": 6},
        "ChanceRAP-v0": {"n_requests": 12, "capacity": 8},
    }[env_id]
    saved = run_training(dataclasses.replace(config, options=options), tmp_path / "agent.npz")
    env, seeds = (
        gym.make(env_id, **options),
        range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + 4),
    )

    def reward(**agent_options):
        agent = chancegym.make_agent(tmp_path / "agent.npz", env, **agent_options)
        return np.mean([total_reward(play(env, agent, seed)) for seed in seeds])

    assert reward() == pytest.approx(saved.record.kept.reward) != reward(shield=False)


def test_the_generic_recipe_learns_an_environment_in_awkward_units(own, tmp_path):
    run_training(config_for("Guess-v0", steps=4000), tmp_path / "agent.zip")
    with zipfile.ZipFile(tmp_path / "agent.zip") as archive:
        (tmp_path / "inner.npz").write_bytes(archive.read("chancegym.npz"))
    result = chancegym.compare("Guess-v0", [tmp_path / "inner.npz"], episodes=3)
    assert result.summary["reward"].item() == 5000


def test_the_multiplier_holds_the_penalty_to_its_target(own, tmp_path):
    recipe = {"rollout": 16, "learning_rate": 3e-3, "epochs": 2, "hidden": (8,)}
    free = run_training(config_for("Dose-v0", recipe, steps=4000), tmp_path / "a.npz").record.kept
    config = config_for("Dose-v0", recipe, steps=8000, algo="ppo-lagrangian", target=0.05)
    held = run_training(config, tmp_path / "a.npz").record.kept
    assert free.chance_penalty > 3 * 0.05
    # Two doses of 4.5 are the most that the target allows.
    assert held.chance_penalty <= 0.05
    assert 7 < held.reward <= 9


@pytest.mark.parametrize("env_id", ["ChanceRAP-v0", "PacketScheduling-v0"])
def test_shaping_adds_the_same_to_every_policy(env_id):
    env = gym.make(env_id, **SMALL[env_id])
    shaping, totals = family_of(env_id).recipe.shaping(env), []
    for name in ("random", "greedy"):
        steps = play(env, chancegym.make_agent(name, env), seed=1)
        obs, ended = np.array([s.obs for s in steps]), np.array([s.terminated for s in steps])
        totals.append((total_reward(steps), shaping(obs[:-1], obs[1:], ended[1:]).sum()))
    assert totals[0][0] != totals[1][0]
    assert totals[0][1] == pytest.approx(totals[1][1])


@pytest.mark.parametrize("steps", [1, 100, 5_000, 123_456, 10**7])
@pytest.mark.parametrize(("length", "size"), [(1, 3), (30, 12), (1000, 63), (20_000, 100_000)])
@pytest.mark.parametrize("rollout", [None, 25])
def test_a_schedule_has_about_the_steps_asked_and_bounded_memory(steps, length, size, rollout):
    schedule = make_schedule(Recipe(steps=steps, rollout=rollout), length, size)
    assert 0.66 * steps <= schedule.steps <= 2 * steps + 4
    assert schedule.num_envs * schedule.rollout * size <= 50_000_000


@pytest.mark.parametrize(("stagger", "steps"), [(True, 128), (False, 1000)])
def test_a_round_is_shorter_than_an_episode_only_if_episodes_are_staggered(stagger, steps):
    recipe = Recipe(steps=640_000, num_envs=500, rollout=8, stagger=stagger, round_length=128)
    schedule = make_schedule(recipe, 1000, 63)
    assert schedule.rollouts * schedule.rollout == steps


def test_an_algorithm_that_cannot_apply_is_refused(own, tmp_path):
    for algo, cause in (("sac", "needs Box actions"), ("ppo-lagrangian", "needs info")):
        with pytest.raises(NotApplicableError, match=cause):
            run_training(config_for("Guess-v0", algo=algo), tmp_path / "agent.zip")
