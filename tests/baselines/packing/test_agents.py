import itertools
import math
import sys

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym
from chancegym.baselines.packing.bound import instance_of
from chancegym.baselines.packing.sampling_model import PackingModel
from chancegym.core.errors import MissingExtraError, NotApplicableError
from tests.rollouts import play, play_randomly, total_reward
from tests.solvers.packing.problems import brute_force

ID = "ChanceBinPacking-v0"
SMALL = {"n_items": 7, "capacity": [150, 180, 200]}


def certain(lengths, **options):
    return gym.make(ID, data=pd.DataFrame({"mean": lengths, "std": 0}), **options)


def run(name, env, seed=0):
    return play(env, chancegym.make_agent(name, env), seed)


@pytest.mark.parametrize(
    ("name", "bins"), [("first-fit", [0, 1, 0]), ("best-fit", [2, 1, 1]), ("greedy", [2, 1, 1])]
)
def test_the_classic_rules_by_hand(name, bins):
    env = certain([5, 7, 3], capacity=[10] * 3, opening_cost=[3, 2, 1])
    assert [step.action for step in run(name, env)[1:]] == bins


def test_greedy_opens_a_bin_when_that_is_cheaper():
    rows = [("a", "x", 0), ("a", "y", 9), ("b", "x", 5), ("b", "y", 1)]
    data = pd.DataFrame(rows, columns=["item", "bin", "cost"]).assign(mean=1, std=0)
    env = gym.make(ID, data=data, opening_cost=2)
    assert (total_reward(run("greedy", env)), total_reward(run("best-fit", env))) == (-5, -7)


def test_consensus_closes_most_of_the_gap_and_keeps_the_constraints():
    pytest.importorskip("pyscipopt")
    summary = chancegym.compare(ID, ["greedy", "consensus"], episodes=6).summary
    assert 0 <= summary["gap"]["consensus"] < 0.3 * summary["gap"]["greedy"]
    assert (summary["chance_penalty"] == 0).all()


@pytest.mark.parametrize("name", ["consensus:horizon=2", "expectation", "hedging", "regret"])
@pytest.mark.parametrize(
    "options", [{"order": "resample"}, {"preset": "correlated", "reveal": "all"}]
)
def test_the_sampling_agents_keep_to_the_mask(name, options):
    steps = run(name, gym.make(ID, **SMALL, **options))
    assert all(before.info["action_mask"][s.action] for before, s in itertools.pairwise(steps))


def test_a_sampled_future_holds_the_items_not_yet_seen():
    env = gym.make(ID)
    last, model = play_randomly(env, seed=0, limit=20)[-1], PackingModel(env)
    model.observe(last.obs, last.info)
    future, episode = model.sample(np.random.default_rng(0), None), env.unwrapped.hindsight()
    assert sorted(future.types) == sorted(episode.types[21:])
    assert not np.isin(future.assignment_cost, episode.assignment_cost).any()


@pytest.mark.parametrize("preset", ["appointments", "correlated"])
def test_branch_and_cut_earns_the_bound_which_is_the_optimum(preset):
    pytest.importorskip("pyscipopt")
    env = gym.make(ID, preset=preset, reveal="all", **SMALL)
    steps, bound = run("branch-and-cut", env), chancegym.bound(env)
    best = brute_force(instance_of(env.unwrapped.problem, env.unwrapped.hindsight()))
    assert (total_reward(steps), bound) == pytest.approx((-best, -best))
    assert steps[-1].info["chance_penalty"] == 0
    assert "optimum" in bound.note


def test_saa_plans_for_gaussian_lengths_and_so_breaks_the_robust_constraint():
    pytest.importorskip("pyscipopt")
    last = run("saa", gym.make(ID, reveal="all"))[-1].info
    assert last["chance_penalty"] > 0
    gaussian = run("saa", gym.make(ID, reveal="all", ambiguity="gaussian"))[-1].info
    assert gaussian["satisfaction_prob"].min() > 0.9


def test_an_infeasible_episode_is_played_and_has_no_bound():
    pytest.importorskip("pyscipopt")
    env = certain([6, 6, 5], capacity=[10, 10], reveal="all")
    assert run("branch-and-cut", env)[-1].info["violation"].sum() == 1
    assert math.isnan(chancegym.bound(env))


def test_planners_need_the_whole_list():
    with pytest.raises(NotApplicableError, match='reveal="all"'):
        chancegym.make_agent("branch-and-cut", gym.make(ID))


@pytest.mark.parametrize(("limit", "value"), [("time_limit", 0), ("node_limit", 1)])
def test_a_bound_cut_short_is_valid_and_labelled(limit, value):
    pytest.importorskip("pyscipopt")
    env = gym.make(ID)
    env.reset(seed=0)
    short = chancegym.bound(env, **{limit: value})
    assert short > chancegym.bound(env)
    assert limit.replace("_", " ") in short.note


def test_a_problem_too_large_to_solve_gets_a_labelled_bound():
    env = gym.make(ID, n_bins=100, n_items=501, opening_cost=7, assignment_cost=2)
    env.reset(seed=0)
    bound = chancegym.bound(env)
    assert (bound, bound.note[:9]) == (-(7 + 2 * 501), "too large")


def test_without_the_extra_the_bound_is_weaker_and_says_so(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    env = gym.make(ID, reveal="all", **SMALL)
    run("consensus", env)
    bound = chancegym.bound(env)
    best = brute_force(instance_of(env.unwrapped.problem, env.unwrapped.hindsight()))
    assert -best <= bound + 1e-6 < -0.6 * best
    assert "weaker" in bound.note
    with pytest.raises(MissingExtraError, match="packing"):
        chancegym.make_agent("saa", env)
