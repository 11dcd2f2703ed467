import itertools
import math

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym
from chancegym.baselines.rap.pricing import as_offers
from chancegym.solvers.rap import relaxation
from chancegym.solvers.rap.cone_model import solve_cone_model


def episode(seed=0, **options):
    env = gym.make("ChanceRAP-v0", **options).unwrapped
    env.reset(seed=seed)
    return env


def by_clarabel(env):
    offers, problem = as_offers(env.hindsight(), env.problem), env.problem
    return solve_cone_model(offers, problem.capacity, problem.safety).value


def test_bound_without_noise_is_the_published_lp_value(shared_data):
    published = pd.read_csv(shared_data("knapsack/published.csv"))
    assert len(published) == 60
    for row in published.to_dict("records"):
        env = episode(data=shared_data(f"knapsack/{row['file']}"), index=row["index"])
        assert chancegym.bound(env) == pytest.approx(row["lp_bound"], rel=1e-6)


@pytest.mark.parametrize("preset", ["uniform", "chi2", "fulfilment"])
def test_the_fast_method_alone_is_just_above_clarabel(preset, monkeypatch):
    env = episode(preset=preset, n_requests=300)
    exact = by_clarabel(env)
    monkeypatch.delattr(relaxation, "solve_cone_model")
    assert exact * (1 - 1e-8) <= chancegym.bound(env) <= exact * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_odd_problems_agree_with_clarabel(seed):
    pick = np.random.default_rng(seed).choice
    n = int(pick([1, 3, 40]))
    env = episode(
        seed,
        preset=str(pick(["uniform", "chi2"])),
        n_requests=n,
        n_schemes=int(pick([1, 4])),
        n_resources=int(pick([1, 6])),
        capacity=n * pick([0.001, 0.5, 3, 1000]),
        confidence=pick([0.5, 0.9, 0.9999]),
        ambiguity=str(pick(["gaussian", "uncertain-moments"])),
        must_assign=bool(pick([False, False, True])),
    )
    assert chancegym.bound(env) == pytest.approx(by_clarabel(env), rel=2e-6, abs=1e-7, nan_ok=True)


def test_no_feasible_choice_earns_more():
    env = episode(n_requests=5, n_schemes=2, n_resources=2)
    requests, problem, best = env.hindsight(), env.problem, 0
    for choice in itertools.product(np.eye(3)[:, 1:], repeat=5):
        x = np.array(choice)[..., None]
        std = np.sqrt((x * requests.std**2).sum((0, 1)))
        if ((x * requests.mean).sum((0, 1)) + problem.safety * std <= 5).all():
            best = max(best, (x[..., 0] * requests.revenue).sum())
    assert 0 < best <= chancegym.bound(env)


def test_one_request_by_hand():
    # Half of it fits: 4x + 2 · 3x <= 5.
    rows = pd.DataFrame({"request": [1], "revenue": [8], "cpu_mean": [4], "cpu_std": [3]})
    options = {"data": rows, "capacity": 5, "confidence": 0.8, "ambiguity": "exact-moments"}
    assert chancegym.bound(episode(**options)) == pytest.approx(4, rel=1e-6)
    assert math.isnan(chancegym.bound(episode(**options, must_assign=True)))
