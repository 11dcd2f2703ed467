import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import chancegym
from chancegym.baselines.learned.agent import LearnedAgent
from chancegym.baselines.learned.weights import read_weights
from chancegym.core.errors import NotApplicableError, OptionError
from chancegym.training import es
from chancegym.training.config import make_config
from chancegym.training.es_population import Population, flatten, unflatten
from chancegym.training.es_run import run_evolution
from tests.rollouts import play, total_reward

ROUTING, SMALL = "DynamicRouting-v0", {"n_customers": 6, "horizon": 60}


def small_config(env_id=ROUTING, options=SMALL, steps=1500, seed=0):
    config = make_config(env_id, options, algo="es", steps=steps, seed=seed)
    return replace(config, recipe=replace(config.recipe, num_envs=16, episodes=8))


def test_a_step_weighs_each_direction_by_its_pair_s_difference():
    # The differences are 7 and -1, whose root mean square is 5.
    directions, returns = np.array([[1.0, 0.0], [0.0, 2.0]]), np.array([107.0, 9.0, 100.0, 10.0])
    assert es.ascend(np.ones(2), directions, returns, rate=10) == pytest.approx([8, -1])
    assert es.ascend(np.ones(2), directions, np.ones(4), rate=10).tolist() == [1, 1]


def test_it_finds_the_top_of_a_bowl_under_luck_that_a_pair_shares():
    rng, top, theta = np.random.default_rng(0), np.array([1.0, -2.0, 0.5]), np.zeros(3)
    for rate in np.linspace(0.2, 0, 100):
        directions, thetas = es.perturb(theta, rng, 10, 0.1)
        returns = np.tile(rng.normal(0, 1000, 10), 2) - ((thetas - top) ** 2).sum(axis=1)
        theta = es.ascend(theta, directions, returns, rate)
    assert theta == pytest.approx(top, abs=0.02)


def test_each_member_of_a_population_earns_what_it_would_alone(tmp_path):
    weights = run_evolution(small_config(steps=1), tmp_path / "a.npz").weights
    env, rng = gym.make(ROUTING, **SMALL), np.random.default_rng(0)
    _, thetas = es.perturb(flatten(weights.layers), rng, 2, 0.5)
    seeds = [3, 4, 3, 4]
    returns, steps = Population(env, weights, "").returns(
        gym.make_vec(ROUTING, 4, **SMALL), thetas, seeds
    )
    members = [replace(weights, layers=unflatten(theta, weights.layers)) for theta in thetas]
    alone = [play(env, LearnedAgent(env, w, ""), s) for w, s in zip(members, seeds, strict=True)]
    assert returns == pytest.approx([total_reward(episode) for episode in alone])
    assert steps == sum(len(episode) - 1 for episode in alone)
    assert len(set(returns)) == 4


def test_it_learns_box_actions_with_a_plain_mlp_that_fits_no_other_size(tmp_path):
    config = small_config("Inventory-v0", {}, steps=20_000)
    curve = run_evolution(config, tmp_path / "a.npz").record.curve
    assert curve[-1].reward > curve[0].reward + 5
    with pytest.raises(NotApplicableError, match="Inventory"):
        chancegym.make_agent(tmp_path / "a.npz", gym.make(ROUTING))


def test_a_resumed_run_repeats_an_uninterrupted_one_and_another_seed_does_not(tmp_path):
    def interrupt(done, total, point):
        if done > total / 2:
            raise KeyboardInterrupt

    whole = run_evolution(small_config(), tmp_path / "whole.npz")
    with pytest.raises(KeyboardInterrupt):
        run_evolution(small_config(), tmp_path / "parts.npz", callback=interrupt)
    with pytest.raises(OptionError, match="seed=0, not 1"):
        run_evolution(small_config(seed=1), tmp_path / "parts.npz", resume=True)
    reported = []
    parts = run_evolution(
        small_config(), tmp_path / "parts.npz", resume=True, callback=lambda *a: reported.append(a)
    )
    other = run_evolution(small_config(seed=1), tmp_path / "other.npz")
    assert reported[0][0] > 750
    assert parts.record.curve == whole.record.curve != other.record.curve
    saved = [flatten(read_weights(tmp_path / f"{n}.npz").layers) for n in ("whole", "parts")]
    assert np.array_equal(*saved)
    assert not list(tmp_path.glob("*.checkpoint.zip"))


def test_train_needs_no_torch_and_its_zip_file_is_an_agent(tmp_path):
    code = (
        "import sys, chancegym; sys.modules['torch'] = None; "
        f"chancegym.train({ROUTING!r}, env_kwargs={SMALL}, algo='es', steps=1)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["agent.curve.png", "agent.zip"]
    agent = chancegym.make_agent(tmp_path / "agent.zip", gym.make(ROUTING))
    assert agent.note.endswith("by evolution strategies from scratch")


def test_tensorboard_is_refused(tmp_path):
    with pytest.raises(OptionError, match="tensorboard"):
        chancegym.train(ROUTING, algo="es", out=tmp_path / "a.zip", tensorboard=tmp_path)
