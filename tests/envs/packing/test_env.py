import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import chancegym
from chancegym.core.rng import episode_key
from chancegym.envs.packing.lengths import draw_lengths
from tests.rollouts import play, play_randomly

ID = "ChanceBinPacking-v0"


def make(mean, std, **options):
    return gym.make(ID, data=pd.DataFrame({"mean": mean, "std": std}), **options)


def follow(env, actions, seed=0):
    plan = iter(actions)
    return play(env, lambda obs, info: next(plan), seed, len(actions))


def test_the_default_is_the_slides_instance():
    env = gym.make(ID).unwrapped
    env.reset(seed=0)
    episode, problem = env.hindsight(), env.problem
    moments = zip(
        *(a[0, episode.types] for a in (problem.items.mean, problem.items.std)), strict=True
    )
    assert sorted(moments) == sorted([(25, 25), (25, 7.5), (12.5, 3.75), (12.5, 12.5)] * 8)
    assert ((episode.capacity >= 420) & (episode.capacity <= 540)).all()
    assert episode.assignment_cost.shape == (6, 32)
    assert 0 <= episode.assignment_cost.min() < 1 and 17 < episode.assignment_cost.max() <= 18
    hours = episode.capacity[2] / 60
    assert env.step(2)[1] == pytest.approx(-(hours**2) - 3 * hours - episode.assignment_cost[2, 0])
    assert env.step(2)[1] == -episode.assignment_cost[2, 1]


@pytest.mark.parametrize(
    ("ambiguity", "safety", "probability"),
    [
        ("gaussian", 1.645, norm.cdf(1)),
        ("exact-moments", 4.359, 0.5),
        ("uncertain-moments", 6.325, 0),
    ],
)
def test_a_broken_constraint_is_carried_out_and_reported(ambiguity, safety, probability):
    env = make([10, 20], [3, 4], capacity=[35, 99], ambiguity=ambiguity)
    _, first, last = follow(env, [0, 0])
    assert first.info["action_mask"].tolist() == [False, True]
    violation = 30 + 5 * safety - 35
    assert last.info["violation"] == pytest.approx([violation, 0], abs=3e-3)
    assert last.info["satisfaction_prob"] == pytest.approx([probability, 1], abs=1e-6)
    assert last.info["chance_penalty"] == pytest.approx((0.95 - probability) / 2)
    assert last.info["cost"] == pytest.approx(violation / 35, abs=1e-4)


def test_where_no_bin_fits_the_mask_shows_the_least_harmful():
    _, info = make([10], [0], capacity=[5, 9, 8]).reset(seed=0)
    assert info["action_mask"].tolist() == [False, True, False]


def test_an_exact_fit_is_allowed_even_where_items_cancel():
    covariance = np.outer([0.1, 0.2, -0.3], [0.1, 0.2, -0.3])
    env = gym.make(
        ID, data=pd.DataFrame({"mean": [0.1, 0.2, 0.3]}), covariance=covariance, capacity=[0.6, 9]
    )
    *_, before, last = follow(env, [0, 0, 0])
    assert before.info["violation"][0] > 0
    assert before.info["action_mask"][0]
    assert (last.info["chance_penalty"], last.info["cost"]) == (0, 0)
    assert not last.info["overrun"].any()


def test_moments_and_costs_differ_by_bin_and_eligibility_is_hard():
    rows = [("a", "x", 1, 0, 5), ("a", "y", 7, 0, 2), ("b", "y", 4, 0, 3)]
    data = pd.DataFrame(rows, columns=["item", "bin", "mean", "std", "cost"])
    env = gym.make(ID, data=data, capacity={"Y": 20, "x": 10}, opening_cost=[100, 200])
    _, first, last = follow(env, [0, 0])
    assert (first.reward, first.info["repair"]) == (-105, 0)
    assert first.info["action_mask"].tolist() == [False, True]
    assert (last.reward, last.info["repair"]) == (-203, 1)
    assert last.info["actual_load"].tolist() == [1, 4]


@pytest.mark.parametrize("by_bin", [False, True])
def test_the_margin_follows_the_full_covariance(by_bin):
    factors = np.random.default_rng(0).normal(size=(2, 8, 3))
    covariance = factors @ factors.transpose(0, 2, 1)
    given = covariance if by_bin else covariance[0]
    env = gym.make(ID, n_bins=2, n_items=8, capacity=100, covariance=given)
    last = play_randomly(env, seed=1)[-1]
    types = env.unwrapped.hindsight().types
    for bin_ in range(2):
        held = np.isin(np.arange(8), types[last.info["assignment"] == bin_])
        expected = np.sqrt(19 * held @ covariance[bin_ * by_bin] @ held) / 100
        assert env.unwrapped.layout.get_field(last.obs, "margin")[bin_] == pytest.approx(expected)


@pytest.mark.parametrize("preset", ["appointments", "correlated"])
def test_overruns_are_as_frequent_as_the_gaussian_probability_says(preset):
    env = gym.make(ID, preset=preset, n_items=6, capacity=[160], ambiguity="gaussian")
    lasts = [play(env, lambda obs, info: 0, seed)[-1].info for seed in range(1500)]
    overruns = np.mean([info["overrun"][0] for info in lasts])
    assert 0.1 < overruns == pytest.approx(1 - lasts[0]["satisfaction_prob"][0], abs=0.03)


@pytest.mark.parametrize("noise", ["gaussian", "two-point", "lognormal"])
def test_actual_lengths_have_the_believed_moments(noise):
    covariance = np.array([[4, -2, 0], [-2, 9, 3], [0, 3, 4]])
    problem = make([10, 20, 30], [2, 3, 2], covariance=covariance, noise=noise).unwrapped.problem
    lengths = draw_lengths(problem, np.arange(3), episode_key(0), 10_000)[:, 0]
    assert lengths.mean(axis=0) == pytest.approx([10, 20, 30], abs=0.1)
    assert np.cov(lengths.T) == pytest.approx(covariance, abs=0.3)


@pytest.mark.parametrize(
    ("truth", "std"),
    [("high-mean-high-variance", 25), ("high-mean-low-variance", 7.5), ((25, 1), 1)],
)
def test_misspecified_two_point_lengths_are_those_of_the_slides(truth, std):
    problem = gym.make(ID, true_moments=truth, noise="two-point").unwrapped.problem
    lengths = draw_lengths(problem, np.arange(4), episode_key(0), 2000)
    low, high = 25 - np.sqrt(0.21) / 0.7 * std, 25 + 0.7 / np.sqrt(0.21) * std
    assert np.unique(lengths) == pytest.approx([low, high])
    assert (lengths > 25).mean() == pytest.approx(0.3, abs=0.02)


def test_arrivals_and_lengths_do_not_depend_on_actions():
    env = gym.make(ID)
    one, other = (play_randomly(env, 3, action_seed=s) for s in (0, 1))
    for a, b in zip(one, other, strict=True):
        assert np.array_equal(a.info["item_types"], b.info["item_types"])
        assert np.array_equal(a.info["assignment_cost"], b.info["assignment_cost"])
    assert one[-1].info["actual_load"].sum() == pytest.approx(other[-1].info["actual_load"].sum())


@pytest.mark.parametrize("order", ["shuffle", "resample"])
def test_online_hides_the_future_and_all_shows_it(order):
    online, whole = (gym.make(ID, reveal=r, order=order).unwrapped for r in ("online", "all"))
    (obs, info), (whole_obs, whole_info) = online.reset(seed=2), whole.reset(seed=2)
    episode = online.hindsight()
    assert info["item_types"].tolist() == [episode.types[0]] + [-1] * 31
    assert np.array_equal(info["assignment_cost"], episode.assignment_cost[:, :1])
    expected = 8 - np.eye(4)[episode.types[0]] if order == "shuffle" else np.full(4, 31 / 4)
    assert 32 * obs[online.layout["waiting"]] == pytest.approx(expected)
    assert np.array_equal(whole_info["item_types"], episode.types)
    fields = whole.layout.split(whole_obs)
    assert fields["list_cost"] * whole.problem.typical_cost == pytest.approx(
        episode.assignment_cost
    )
    assert 32 * fields["waiting"] == pytest.approx(np.bincount(episode.types[1:]))


def test_units_do_not_change_the_observations():
    plays = [
        play_randomly(make([3 * k, k], [k, k], capacity=[9 * k] * 2, opening_cost=k), seed=0)
        for k in (1, 1e6)
    ]
    assert np.array([s.obs for s in plays[0]]) == pytest.approx(np.array([s.obs for s in plays[1]]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"capacity": [400, 400], "n_bins": 3}, "capacity lists 2"),
        ({"capacity": []}, "capacity"),
        ({"correlation": -0.1}, "semidefinite"),
        ({"correlation": np.triu(np.full((4, 4), 0.1))}, "symmetric"),
        ({"n_items": 2, "covariance": [[1, 2], [2, 1]]}, "semidefinite"),
        ({"covariance": np.eye(3)}, "32 × 32"),
        ({"covariance": np.eye(32), "correlation": 0.1}, "either"),
        ({"gammas": (1, 3)}, "uncertain-moments"),
        ({"assignment_cost": (5, 1)}, "low, high"),
        ({"true_moments": (0, 1), "noise": "lognormal"}, "mean 0"),
        ({"n_items": 10_000, "correlation": 0.1}, "limit"),
    ],
)
def test_impossible_options_are_refused(options, message):
    with pytest.raises(chancegym.core.errors.OptionError, match=message):
        gym.make(ID, **options)
