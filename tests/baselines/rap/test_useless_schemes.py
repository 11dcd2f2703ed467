import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym
from chancegym.solvers.rap import relaxation
from tests.rollouts import play, total_reward

N = 40
AGENTS = ["greedy", "opd", "opd-corrected", "resolve", "resolve-model", "consensus", "regret"]
AGENTS += ["generalist"]
USELESS = [
    {"revenue": -1e6},
    {"revenue": -1e12, "cpu_mean": 0, "cpu_std": 0},
    {"cpu_mean": 1e9},
    {"cpu_std": 1e12},
    {"revenue": 1e12, "ram_mean": 1e15},
]


def table(seed):
    """Each request has a small scheme and a large one, so it can always be assigned."""
    rng, size = np.random.default_rng(seed), np.tile([1, 4], N)
    columns = {"revenue": 10, "cpu_mean": 1, "cpu_std": 0.3, "ram_mean": 1}
    rows = {name: unit * size * rng.uniform(0.5, 1.5, 2 * N) for name, unit in columns.items()}
    return pd.DataFrame({"request": np.arange(2 * N) // 2, **rows})


def make(rows, must_assign, capacity=2.5 * N):
    env = gym.make("ChanceRAP-v0", data=rows, capacity=capacity, must_assign=must_assign)
    env.reset(seed=0)
    return env


def outcome(env):
    earned = [total_reward(play(env, chancegym.make_agent(name, env), 0)) for name in AGENTS]
    return dict(zip(AGENTS, earned, strict=True)), chancegym.bound(env)


@pytest.mark.parametrize("must_assign", [False, True])
@pytest.mark.parametrize("seed", range(len(USELESS)))
def test_a_scheme_never_worth_taking_changes_nothing(seed, must_assign):
    rows = table(seed)
    earned, bound = outcome(make(rows, must_assign))
    for copied in (rows.iloc[[1]], rows.iloc[1::2]):
        more = pd.concat([rows, copied.assign(**USELESS[seed])])
        earned_with, bound_with = outcome(make(more, must_assign))
        assert bound_with == pytest.approx(bound, rel=1e-6)
        assert bound_with.note == bound.note
        if must_assign:  # greedy runs out of room, and then only the free scheme fits
            earned_with["greedy"] = earned["greedy"]
        assert earned_with == pytest.approx(earned)


@pytest.mark.parametrize("seed", range(6))
def test_no_agent_that_keeps_the_constraints_beats_the_bound(seed):
    rng, rows = np.random.default_rng(seed), table(seed)
    rows["revenue"] *= rng.choice([1, -1, 1e-7, 1e8], len(rows), p=[0.9, 0.04, 0.03, 0.03])
    env = make(rows, must_assign=bool(seed % 2), capacity=rng.uniform(2, 4) * N)
    runs = [play(env, chancegym.make_agent(name, env), 0) for name in AGENTS]
    kept = [total_reward(steps) for steps in runs if not steps[-1].info["violation"].any()]
    assert max(kept) <= chancegym.bound(env)
    assert "loose" not in chancegym.bound(env).note


@pytest.mark.parametrize("cost", [1e3, 1e12])
def test_a_huge_cost_that_cannot_be_avoided_counts_in_the_bound(cost):
    # Three requests earn 5 each, but only two fit; the third must pay.
    rows = {"request": [1, 1, 2, 2, 3, 3], "revenue": [5, -cost] * 3, "cpu_mean": [1, 0] * 3}
    env = make(pd.DataFrame(rows), must_assign=True, capacity=2)
    assert chancegym.bound(env) == pytest.approx(10 - cost, rel=1e-6)


def test_a_solver_that_stops_early_gives_a_true_bound_with_a_label(monkeypatch):
    env = make(table(0), must_assign=False)
    tight = chancegym.bound(env)
    monkeypatch.setattr(relaxation, "_ROUNDS", 1)
    assert chancegym.bound(env) == pytest.approx(tight, rel=1e-6)  # from Clarabel's dual
    monkeypatch.setattr(relaxation, "_LARGEST_CONE_MODEL", 0)
    assert chancegym.bound(env) > tight
    assert "may be loose" in chancegym.bound(env).note
