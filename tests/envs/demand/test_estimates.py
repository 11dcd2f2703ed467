"""Seasons and forecasts, on series whose truth is known."""

import numpy as np
import pytest

from chancegym.envs.demand.estimates import estimate
from tests.envs.demand.logs import WEEK


def learn(demand, period=None, calendar=()):
    return estimate(demand, np.arange(len(demand)), period, calendar)


@pytest.mark.parametrize(
    "cycle", [WEEK, np.array([2, 9]), 10 + 6 * np.sin(np.arange(12) * np.pi / 6)]
)
def test_the_season_is_found_without_dates(cycle):
    means = np.resize(cycle, 420)[:, None]
    found = learn(means + np.random.default_rng(0).normal(0, 0.5, (420, 2)))
    np.testing.assert_allclose(found.seasonal[:, 1], cycle, atol=0.3)
    np.testing.assert_allclose(found.spread, 0.5, atol=0.06)


@pytest.mark.parametrize("rows", [1, 2, 30, 300])
def test_noise_has_no_season(rows):
    for seed in range(10):
        demand = np.random.default_rng(seed).uniform(0, 9, (rows, 3))
        assert learn(demand).period == learn(demand, calendar=[7]).period == 1


def test_a_long_season_seen_three_times_is_smoothed():
    truth = 20 + 10 * np.sin(np.arange(288) * 2 * np.pi / 288)
    demand = np.tile(truth, 3)[:, None] + np.random.default_rng(0).normal(0, 3, (864, 1))
    # Plain means of three would be off by 3 / √3.
    assert np.std(learn(demand, period=288).seasonal[:, 0] - truth) < 0.7


def test_persistent_demand_is_forecast_from_its_last_value_and_noise_from_its_mean():
    demand = np.random.default_rng(0).normal(0, 1, (2000, 2))
    for row in range(1, 2000):
        demand[row, 0] += 0.9 * demand[row - 1, 0]
    found = learn(50 + demand, period=1)
    level = found.smoothing.update(np.zeros(2), np.array([10.0, 10.0]))
    expected = 50 + np.outer(0.9 ** np.arange(1, 4), [10, 0])
    np.testing.assert_allclose(found.forecast(level, np.zeros(3, int)), expected, atol=0.6)
