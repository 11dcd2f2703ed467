import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym
from tests.rollouts import play, total_reward

ID = "ChanceRAP-v0"

# Ratio to the bound and chance penalty from an independent implementation, with a standard error
# of about 0.001. Its two paced penalties on chi2 (0.009 and 0.008) are left out: they match
# equation (8) with n - t + 1 below the line, and test_primal_dual.py holds ours to n - t.
INDEPENDENT = {
    "uniform": {
        "opd": (0.936, 0.002),
        "opd-scaled": (0.932, 0),
        "opd-paced": (0.940, 0.008),
        "opd-corrected": (0.940, 0.010),
        "resolve": (0.991, 0),
        "resolve-model": (0.995, 0),
    },
    "chi2": {
        "opd": (1.007, 0.30),
        "opd-scaled": (0.995, 0.15),
        "opd-paced": (0.979, None),
        "opd-corrected": (0.978, None),
        "resolve": (0.985, 0),
        "resolve-model": (0.992, 0),
    },
}


@pytest.mark.parametrize("preset", INDEPENDENT)
def test_figures_agree_with_an_independent_implementation(preset):
    expected = INDEPENDENT[preset]
    result = chancegym.compare(ID, list(expected), episodes=20, env_kwargs={"preset": preset})
    for name, (ratio, penalty) in expected.items():
        ours = result.summary.loc[name]
        assert ours["ratio"] == pytest.approx(ratio, abs=0.002 + ours["ratio_ci"]), name
        slack = 0 if name.startswith("resolve") else 0.003 + ours["chance_penalty_ci"]
        if penalty is not None:
            assert ours["chance_penalty"] == pytest.approx(penalty, abs=slack), name


def test_resolve_comes_near_the_lp_bound_of_the_large_knapsacks(shared_data):
    published = pd.read_csv(shared_data("knapsack/published.csv"))
    ratios = []
    for row in published[published["file"] == "mknapcb3.txt"].to_dict("records"):
        env = gym.make(ID, data=shared_data("knapsack/mknapcb3.txt"), index=row["index"])
        steps = play(env, chancegym.make_agent("resolve", env), seed=0)
        ratios.append(total_reward(steps) / row["lp_bound"])
    assert np.mean(ratios) >= 0.97


@pytest.mark.parametrize("name", ["greedy", "opd-corrected", "resolve", "resolve-model"])
def test_units_do_not_matter(name):
    jobs = pd.read_csv("examples/jobs.csv")
    rescaled = jobs.assign(
        revenue=jobs.revenue * 1e5, cpu_mean=jobs.cpu_mean / 3600, cpu_std=jobs.cpu_std / 3600
    )
    runs = []
    for data, cpu in [(jobs, 500), (rescaled, 500 / 3600)]:
        env = gym.make(ID, data=data, capacity={"cpu": cpu, "memory": 1400})
        steps = play(env, chancegym.make_agent(name, env), seed=0)
        runs.append(([step.action for step in steps], total_reward(steps), chancegym.bound(env)))
    assert runs[0][0] == runs[1][0]
    assert np.array(runs[0][1:]) * 1e5 == pytest.approx(runs[1][1:], rel=1e-6)


def test_resolving_keeps_the_constraint_when_nothing_may_be_rejected():
    options = {"preset": "fulfilment", "n_requests": 300}
    result = chancegym.compare(ID, ["resolve", "resolve-model"], episodes=15, env_kwargs=options)
    assert not result.summary["breaks_constraints"].any()
    assert (result.summary["ratio"] > 0.98).all()


def test_only_the_model_foresees_the_shift():
    options = {"preset": "shift", "n_requests": 400}
    result = chancegym.compare(ID, ["resolve", "resolve-model"], episodes=5, env_kwargs=options)
    assert (
        result.summary["ratio"]["resolve"] < 0.9 < 0.97 < result.summary["ratio"]["resolve-model"]
    )
