import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from chancegym.core.rng import episode_key
from chancegym.envs.revenue.arrivals import episode_requests, make_arrivals
from chancegym.envs.revenue.demand import Demand
from chancegym.envs.revenue.forecast import Forecast
from tests.rollouts import play

PROBABILITIES = np.array([[0.5, 0.1], [0.0, 0.0], [0.2, 0.8], [0.3, 0.3]])


def mixed(periods):
    """Two products that share an intensity of shape 0.7, and a plain Poisson one."""
    curves = np.array([[2.0, 6.0], [1.0, 1.0], [6.0, 2.0]])
    return Demand.poisson(np.array([6.0, 3, 4]), curves, [0, 0, -1], [0.7], periods)


def episodes(demand, count=4000):
    arrivals = make_arrivals(demand)
    return [episode_requests(arrivals, episode_key(seed)) for seed in range(count)]


def counts_of(played, n_products):
    return np.array([np.bincount(each.products, minlength=n_products) for each in played])


def test_slots_hold_each_product_with_its_probability():
    seen = np.zeros_like(PROBABILITIES)
    for requests in episodes(Demand.slotted(PROBABILITIES)):
        seen[requests.times.astype(int), requests.products] += 1 / 4000
    assert seen == pytest.approx(PROBABILITIES, abs=0.03)


def test_intensities_are_gamma_and_times_are_beta():
    played = episodes(mixed(periods=2))
    intensities = np.array([each.intensities[:, 0] for each in played])
    assert stats.kstest(intensities.ravel(), stats.gamma(0.7, scale=1 / 0.7).cdf).pvalue > 0.01
    assert abs(np.corrcoef(intensities.T)[0, 1]) < 0.05
    times = np.concatenate([each.times[each.products == 2] for each in played]) / 200
    assert stats.kstest(times, stats.beta(6, 2).cdf).pvalue > 0.01


def test_the_distribution_of_counts_is_the_textbook_one():
    pmf = Forecast(mixed(periods=1)).pmf()
    counts = np.arange(pmf.shape[1])
    assert pmf[0] == pytest.approx(stats.nbinom.pmf(counts, 0.7, 0.7 / 6.7), abs=1e-9)
    assert pmf[2] == pytest.approx(stats.poisson.pmf(counts, 4), abs=1e-9)
    last_two = Forecast(Demand.slotted(PROBABILITIES), start=1.5).pmf()
    assert last_two[0, :4] == pytest.approx([0.8 * 0.7, 0.8 * 0.3 + 0.2 * 0.7, 0.2 * 0.3, 0])


@pytest.mark.parametrize("demand", [Demand.slotted(PROBABILITIES), mixed(1), mixed(3)])
def test_episodes_and_samples_both_follow_the_forecast(demand):
    forecast = Forecast(demand)
    cdf = forecast.pmf().cumsum(axis=1)
    sampled = forecast.sample(np.random.default_rng(0), 4000)
    for counts in (counts_of(episodes(demand), len(cdf)), sampled):
        seen = (counts[..., None] <= np.arange(cdf.shape[1])).mean(axis=0)
        assert np.abs(seen - cdf).max() < 0.03
        assert counts.mean(axis=0) == pytest.approx(forecast.mean(), rel=0.08)


def test_a_posterior_intensity_scales_only_the_rest_of_its_period():
    demand = mixed(periods=2)
    mean = Forecast(demand, start=50, intensity=np.array([3.0])).mean()
    assert mean[1] == pytest.approx(3 * (0.25 * 3.0 + 0.5))
    assert mean[2] == pytest.approx(4 * stats.beta.sf(0.25, 6, 2))


@pytest.mark.parametrize("periods", [1, 5])
def test_the_observed_intensity_is_the_conjugate_posterior_mean(periods):
    env = gym.make("NetworkRevenue-v0", preset="hub", n_spokes=1, intensity_periods=periods)
    steps = play(env, lambda obs, info: 0, seed=0)
    requests = env.unwrapped.hindsight()
    times = requests.times / 200
    start = np.floor(times * periods) / periods

    def share(time):
        return 0.75 * stats.beta.cdf(time, 2, 6) + 0.25 * stats.beta.cdf(time, 6, 2)

    for step, now, since in zip(steps, times, start, strict=False):
        seen = ((requests.products < 2) & (times >= since) & (times <= now)).sum()
        expected = (40 + seen) / (40 + 40 * (share(now) - share(since)))
        assert step.obs[env.unwrapped.layout["intensity"]][0] == pytest.approx(expected, rel=1e-3)
