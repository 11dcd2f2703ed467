"""The CEC experiment, at a tiny size."""

import gymnasium as gym
import numpy as np
import pytest

import chancegym
from chancegym.reproductions import cec
from chancegym.reproductions.cec_episodes import controlled_rewards, noise_prices
from chancegym.reproductions.reproduction import Settings
from tests.plots import panels_of
from tests.rollouts import play, total_reward


def test_the_control_variate_removes_the_spread_and_has_mean_zero():
    env, seeds = gym.make(cec.NETWORK, preset="diamond", sigma=0.05, horizon=4), range(100)
    agent = chancegym.make_agent("greedy", env)
    plain = np.array([total_reward(play(env, agent, seed)) for seed in seeds])
    steady = controlled_rewards(env, "greedy", seeds, noise_prices(env))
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

    noise, arms, hybrid = (outcome.tables[name] for name in ("noise", "arms", "hybrid"))
    diamond, _ = panels_of(outcome.figures["noise"])
    label = f"cec-update, slope {slopes['cec-update']:.2f}"
    assert diamond.x(label) == [0.01, 0.03]
    assert (
        diamond.y(label) == noise.query("preset == 'diamond' & agent == 'cec-update'").gap.tolist()
    )
    (bandit,) = panels_of(outcome.figures["arms"])
    whittle = arms.query("agent == 'whittle'")
    label = f"whittle, slope {whittle.slope.iloc[0]:.2f}"
    assert (bandit.x(label), bandit.y(label)) == ([10, 1000], whittle.gap.tolist())
    for panel, horizon in zip(panels_of(outcome.figures["hybrid"])[:3], (30, 50, 36), strict=True):
        assert panel.x("cec-hybrid")[::2] == [horizon, 0]
        assert panel.y("cec-hybrid") == hybrid[hybrid.env == panel.title].reward.tolist()
