"""The CEC experiment, at a tiny size."""

import gymnasium as gym
import numpy as np
import pytest

import chancegym
from chancegym.envs.drawing import to_pixels
from chancegym.reproductions import cec
from chancegym.reproductions.cec_episodes import noise_prices, rewards_less_luck
from chancegym.reproductions.reproduction import Settings
from tests.rollouts import play, total_reward


def test_the_control_variate_removes_the_spread_and_has_mean_zero():
    env, seeds = gym.make(cec.NETWORK, preset="diamond", sigma=0.05, horizon=4), range(100)
    agent = chancegym.make_agent("greedy", env)
    plain = np.array([total_reward(play(env, agent, seed)) for seed in seeds])
    steady = rewards_less_luck(env, "greedy", seeds, noise_prices(env))
    assert steady.std() < 0.1 * plain.std()
    assert abs((plain - steady).mean()) < 3 * plain.std() / 10


def test_the_experiment_finds_the_papers_orders_and_draws_them(monkeypatch):
    monkeypatch.setattr(cec, "SIGMAS", (0.01, 0.03))
    monkeypatch.setattr(cec, "ARMS", (10, 1000))
    monkeypatch.setattr(cec, "THRESHOLDS", (0, 1, np.inf))
    outcome = cec.reproduce(Settings(episodes=2))
    slopes = outcome.tables["noise"].groupby(["preset", "agent"])["slope"].first()["diamond"]
    assert slopes["cec-projection"] == pytest.approx(1, abs=0.1)
    assert slopes["cec-update"] == pytest.approx(2, abs=0.2)
    assert len(outcome.claims) == 7
    assert all(to_pixels(draw).std() > 0 for draw in outcome.figures.values())
