import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import chancegym
from tests.rollouts import play, total_reward

ID = "NetworkRevenue-v0"
# Topaloglu (2009): the DLP bound, the mean hindsight LP and its error, the Lagrangian bound and
# the revenue of its policy.
PUBLISHED = {
    "rm_200_4_1.0_4.0.txt": (21_531, 20_904, 19, 20_439, 20_018),
    "rm_200_4_1.6_8.0.txt": (30_570, 30_494, 40, 29_413, 28_381),
    "rm_200_5_1.2_4.0.txt": (21_263, 20_778, 21, 20_184, 19_818),
}


def bounds_of(env, episodes, **options):
    values = []
    for seed in range(episodes):
        env.reset(seed=seed)
        values.append(chancegym.bound(env, **options))
    return np.array(values)


@pytest.mark.parametrize("name", PUBLISHED)
def test_bounds_and_the_lagrangian_policy_agree_with_the_published_ones(shared_data, name):
    dlp, hindsight, error, lagrangian, revenue = PUBLISHED[name]
    env = gym.make(ID, data=shared_data(f"airline/{name}"))
    assert round(chancegym.bound(env, method="dlp")) == dlp
    assert revenue < chancegym.bound(env, method="lagrangian") <= 1.003 * lagrangian
    ours = bounds_of(env, 400)
    assert abs(ours.mean() - hindsight) < 3 * stats.sem(ours) + error
    # The gap to hindsight varies far less than the revenue does.
    agent = chancegym.make_agent("lagrangian", env)
    gaps = [ours[seed] - total_reward(play(env, agent, seed)) for seed in range(40)]
    assert hindsight - np.mean(gaps) + 2 * stats.sem(gaps) >= 0.995 * revenue


@pytest.mark.parametrize("periods", [1, 5])
def test_the_hub_has_the_papers_dlp_bound(periods):
    bound = chancegym.bound(gym.make(ID, preset="hub", intensity_periods=periods), method="dlp")
    assert (bound, bound.kind) == (pytest.approx(434_000), "expectation")


def test_hindsight_on_one_leg_sells_the_dearest_requests_up_to_the_limit():
    products = pd.DataFrame({"product": list("xyz"), "legs": "a", "fare": [1, 5, 3], "demand": 9})
    env = gym.make(ID, data=products, capacity={"a": 12}, show_up=0.7)
    limit = np.flatnonzero(stats.binom.cdf(12, np.arange(40), 0.7) >= 0.95).max()
    env.reset(seed=0)
    fares = np.sort(products.fare[env.unwrapped.hindsight().products])
    bound = chancegym.bound(env)
    assert (bound, bound.kind) == (pytest.approx(fares[-limit:].sum()), "hindsight")


def test_the_lagrangian_bound_of_one_poisson_product_is_the_seats_that_it_fills():
    products = pd.DataFrame({"product": ["x"], "legs": "a+b", "fare": 4, "demand": 6})
    env = gym.make(ID, data=products, capacity={"a": 6, "b": 6})
    assert bounds_of(env, 10, method="lagrangian") == pytest.approx(bounds_of(env, 10))


def test_the_lagrangian_bound_of_mixed_demand_lies_between_its_policy_and_hindsight():
    env = gym.make(ID, preset="hub", n_spokes=1, capacity=25)
    agent = chancegym.make_agent("lagrangian:resolves=0", env)
    revenue = np.mean([total_reward(play(env, agent, seed)) for seed in range(100)])
    assert revenue < bounds_of(env, 100, method="lagrangian").mean() < bounds_of(env, 100).mean()


@pytest.mark.parametrize("options", [{"method": "exact"}, {"iterations": 5}])
def test_impossible_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        chancegym.bound(gym.make(ID), **options)
