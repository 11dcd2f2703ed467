"""The hard presets have the statistics of their logs, and a hidden state that explains them."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from chancegym.core import rng
from chancegym.envs.demand import bursts
from chancegym.envs.rap import hidden
from chancegym.envs.rap.arrivals import hidden_states
from tests.rollouts import play_randomly
from tools import hard_task_statistics as statistics

BURSTY = ["Inventory-bursty-v0", "NetworkUtility-bursty-v0"]


def episodes(env_id, count, **options):
    env = gym.make(env_id, **options).unwrapped
    for seed in range(count):
        env.reset(seed=seed)
        yield env.hidden_state(), env.hindsight()


def test_the_constants_of_bookings_are_the_hotels(shared_data):
    found = statistics.bookings(shared_data("logs"))
    np.testing.assert_allclose(hidden.BANDS, found["bands"], rtol=0.02, atol=0.001)
    np.testing.assert_allclose(hidden.STAYS, found["stays"], atol=0.001)
    for name in ("party_rooms", "group_rooms", "demand_spread", "fare_spread", "correlation"):
        assert getattr(hidden, name.upper()) == pytest.approx(found[name], rel=0.02)
    assert pytest.approx(14 * 150 * 0.6 / found["orders"], rel=0.001) == hidden.ROOM_NIGHTS


def test_the_constants_of_drift_are_the_clusters(shared_data):
    found = statistics.drift(shared_data("logs"))
    ours = [1000 * hidden.REGIME_SHARE, *hidden.SIZE_SPREADS, *hidden.PRICE_SPREADS, hidden.USE_CV]
    logged = [
        found["regime_length"],
        *found["size"],
        *np.divide(found["price"], 2),
        found["use_cv"],
    ]
    np.testing.assert_allclose(ours, logged, rtol=0.01)


@pytest.mark.parametrize("log", ["restaurant", "abilene"])
def test_the_constants_of_bursty_demand_are_the_logs(shared_data, log):
    found = getattr(statistics, log)(shared_data("logs"))
    for name, value in getattr(bursts, log.upper())._asdict().items():
        assert value == pytest.approx(found[name], rel=0.06)


def test_bookings_are_stays_on_consecutive_nights_at_the_hidden_rate():
    loads = []
    for (rate, _), requests in episodes("ChanceRAP-bookings-v0", 100):
        nights = requests.mean[:, 0] > 0
        assert (np.diff(nights.astype(int), prepend=0, axis=1) == 1).sum(axis=1).max() == 1
        assert nights.any(axis=1).mean() == pytest.approx(rate, abs=0.06)
        assert np.array_equal(nights.any(axis=1), requests.revenue[:, 0] > 0)
        loads.append(requests.mean.sum() / (14 * 92))
    # In the hotel's 53 fortnights, demand is 1.20 times the capacity, with a deviation of 0.32.
    assert (np.mean(loads), np.std(loads)) == pytest.approx((1.2, 0.32), abs=0.15)


def test_late_bookings_pay_more_and_turn_up_more_often():
    rows = np.stack([requests.rows for _, requests in episodes("ChanceRAP-bookings-v0", 50)])
    revenue, mean, variance = rows[..., 0], rows[..., 1:15].sum(-1), (rows[..., 15:29] ** 2).sum(-1)
    early, late = np.s_[:, :100], np.s_[:, 950:]
    turn_up = [1 - variance[part].sum() / mean[part].sum() for part in (early, late)]
    assert turn_up == pytest.approx([0.37, 0.88])
    assert revenue[late].sum() / mean[late].sum() > 1.1 * revenue[early].sum() / mean[early].sum()


def test_drift_switches_five_times_an_episode_and_its_state_sets_sizes_and_prices():
    env, switches, errors = gym.make("ChanceRAP-drift-v0").unwrapped, [], []
    for seed in range(60):
        env.reset(seed=seed)
        requests, keys = env.hindsight(), np.full(1000, rng.episode_key(seed))
        states = hidden_states(env.problem, keys, np.arange(1000))
        switches.append(np.count_nonzero(np.diff(states[:, 0])))
        size = requests.mean.mean(axis=(1, 2)) / 2
        errors.append(np.c_[size, requests.revenue.mean(axis=1) / size] / np.exp(states))
    assert np.mean(switches) == pytest.approx(5, abs=0.9)
    assert np.mean(errors, axis=(0, 1)) == pytest.approx([1, 1], abs=0.03)


@pytest.mark.parametrize("preset", ["bookings", "drift"])
def test_hindsight_holds_the_requests_that_are_played(preset):
    env = gym.make("ChanceRAP-v0", preset=preset, n_requests=60, revenue_scale=1)
    played = [step.obs[0] for step in play_randomly(env, 4)[:-1]]
    np.testing.assert_allclose(played, env.unwrapped.hindsight().revenue[:, 0], rtol=1e-6)


def test_drawn_demand_gives_back_the_statistics_of_abilene():
    factors = bursts.episode_factors(bursts.ABILENE, rng.episode_key(0), 30_000, 4)
    assert factors.mean() == pytest.approx(1, abs=0.03)
    found = statistics.describe_bursts(pd.DataFrame(factors))
    assert found["persistence"] == pytest.approx(0.973, abs=0.005)
    assert found["level"] == pytest.approx(0.42, abs=0.03)
    assert found["spike_rate"] == pytest.approx(0.014, abs=0.003)
    assert found["spike_size"] == pytest.approx(2.7, abs=0.1)


@pytest.mark.parametrize("env_id", BURSTY)
def test_hindsight_holds_the_demand_that_is_played(env_id):
    env = gym.make(env_id).unwrapped
    unit = env.problem.demand_unit if "Inventory" in env_id else env.problem.fair_share
    played = [step.obs[env.layout["demand"]] * unit for step in play_randomly(env, 4)[:-1]]
    np.testing.assert_allclose(played, env.hindsight_demand(), rtol=1e-6)


def test_inventory_shows_the_forecast_that_the_classical_agents_use():
    env = gym.make("Inventory-bursty-v0").unwrapped
    steps, demand = play_randomly(env, 2), env.hindsight_demand()
    for time in (0, 5, 20):
        shown = steps[time].obs[env.layout["forecast"]] * env.problem.demand_unit
        np.testing.assert_allclose(
            shown, env.demand_episode.forecast(demand[: time + 1], 1)[0], 1e-6
        )


def test_options_that_a_preset_cannot_follow_are_refused():
    with pytest.raises(ValueError, match="bursty demand has a spread of its own"):
        gym.make("Inventory-bursty-v0", sigma=1)
    with pytest.raises(ValueError, match="the bookings preset has 1"):
        gym.make("ChanceRAP-bookings-v0", n_schemes=2)
