import itertools

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym
from chancegym.core.errors import OptionError
from chancegym.envs.packets.arrivals import fit_traffic
from chancegym.solvers.packets import schedule
from tests.rollouts import play, play_randomly, total_reward


def make(**options):
    return gym.make("PacketScheduling-v0", **options)


def field(env, steps, name):
    return env.layout.get_field(np.array([step.obs for step in steps]), name)


def scripted(actions):
    actions = iter(actions)
    return lambda obs, info: max(next(actions, 0), 0)


def test_a_small_episode_by_hand():
    data = pd.DataFrame({"time": [0, 0, 0, 1, 2], "class": ["a", "b", "b", "b", "b"]})
    env = make(data=data, weights={"a": 5, "b": 2}, lifetime=1)
    steps = play(env, scripted([1, 1, 0, 1, 0]), seed=0)
    # a expires after its second step; an empty class serves nothing, and the b of step 1 is lost.
    assert [step.reward for step in steps[1:]] == [2, 2, 0, 2, 0]
    assert [step.info["cost"] for step in steps[1:]] == [0, 5, 2, 0, 0]
    assert [step.info["repair"] for step in steps[1:]] == [0, 0, 1, 0, 0]
    assert field(env, steps, "queue")[1].tolist() == [[1, 0], [1, 1]]
    masks = [step.info["action_mask"].tolist() for step in steps]
    assert (masks[2], masks[4]) == ([False, True], [True, True])
    assert chancegym.bound(env) == 5 + 3 * 2


@pytest.mark.parametrize("hidden", [False, True])
def test_every_packet_in_hindsight_arrives_and_is_served_or_lost_whatever_is_done(hidden):
    env = make(horizon=300, hidden=hidden)
    for action_seed in range(2):
        steps = play_randomly(env, seed=3, action_seed=action_seed)
        arrivals = field(env, steps, "queue")[:-1, :, -1]
        assert np.array_equal(arrivals[:-21], env.hindsight())
        assert not arrivals[-21:].any()
        lost = sum(step.info["cost"] for step in steps)
        assert total_reward(steps) + lost == arrivals.sum(axis=0) @ env.problem.weights


def test_the_hindsight_schedule_earns_the_bound():
    env = make(preset="heavy")
    env.reset(seed=1)
    plan = schedule(env.hindsight(), env.problem.weights, env.problem.lifetime)
    assert total_reward(play(env, scripted(plan), seed=1)) == chancegym.bound(env)


@pytest.mark.parametrize(
    ("preset", "chances"), [("default", [0.02, 0.1, 0.6]), ("heavy", [0.02, 0.2, 0.7])]
)
def test_the_chains_move_and_send_packets_at_the_stated_rates(preset, chances):
    env = make(preset=preset, horizon=8000)
    steps = play(env, lambda obs, info: 0, seed=0)[:-22]
    states, arrived = field(env, steps, "belief").argmax(-1), field(env, steps, "queue")[..., -1]
    assert [arrived[states == s].mean() for s in range(3)] == pytest.approx(chances, abs=0.012)
    moves = np.bincount(((states[1:] - states[:-1]) % 3).ravel()) / states[1:].size
    assert moves == pytest.approx([0.95, 0.025, 0.025], abs=0.003)


def test_the_hidden_belief_is_the_posterior_over_all_paths():
    chances, stay = np.array([0.1, 0.4, 0.9]), 0.7
    env = make(hidden=True, arrival_probs=chances, stay=stay, lifetime=1, horizon=8)
    steps = play_randomly(env, seed=0)
    for c, arrived in enumerate(env.hindsight().T):
        posterior = np.zeros(3)
        for path in map(np.array, itertools.product(range(3), repeat=6)):
            moves = np.where(np.diff(path) == 0, stay, (1 - stay) / 2).prod()
            posterior[path[-1]] += (
                moves * np.where(arrived, chances[path], 1 - chances[path]).prod()
            )
        assert field(env, steps, "belief")[5, c] == pytest.approx(posterior / posterior.sum())


def test_fitting_recovers_the_chains_that_made_the_arrivals():
    env = make(weights=[1], arrival_probs=[0.02, 0.35, 0.9], stay=0.96, horizon=30_000)
    env.reset(seed=0)
    traffic = fit_traffic(env.hindsight())
    assert traffic.emission[0, :, 1] == pytest.approx([0.02, 0.35, 0.9], abs=0.03)
    assert np.diag(traffic.transition[0]) == pytest.approx(0.96, abs=0.015)
    assert traffic.initial[0] == pytest.approx(1 / 3, abs=0.06)


def test_a_history_alone_gives_new_episodes_with_its_bursts():
    history = pd.DataFrame({"time": range(0, 3000, 4), "class": 0, "count": 3})
    env = make(history=history, weights=[1, 1], horizon=20_000)
    env.reset(seed=0)
    assert env.hindsight().mean(axis=0) == pytest.approx([0.75, 0], abs=0.03)


def test_the_text_shows_the_queue():
    data = pd.DataFrame({"time": [0, 0, 1], "class": "video", "weight": 3})
    env = make(data=data, lifetime=2, render_mode="ansi")
    play(env, scripted([0]), seed=0, limit=1)
    assert "video (weight 3) [.11]" in env.render()


_TABLE = pd.DataFrame({"time": [0], "class": [0]})


@pytest.mark.parametrize(
    "options",
    [
        {"weights": []},
        {"weights": {}},
        {"weights": [1, -1]},
        {"weights": {"a": 1, "A": 2}},
        {"lifetime": -1},
        {"horizon": 21},
        {"horizon": 10**9},
        {"arrival_probs": [0.5, 1.5]},
        {"arrival_probs": [[0.5], [0.1]]},
        {"arrival_probs": "high"},
        {"stay": [0.5, 0.5]},
        {"hidden": "yes"},
        {"step_length": 2},
        {"step_length": 0, "data": _TABLE},
        {"hidden": False, "data": _TABLE},
        {"stay": 0.5, "history": _TABLE},
        {"horizon": 500, "data": _TABLE},
    ],
)
def test_an_impossible_option_is_named(options):
    with pytest.raises(OptionError, match=next(iter(options))):
        make(**options)
