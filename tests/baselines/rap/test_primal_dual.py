import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import chancegym
from tests.rollouts import play

VARIANTS = {
    "opd": (False, False),
    "opd-scaled": (True, False),
    "opd-paced": (False, True),
    "opd-corrected": (True, True),
}


def as_printed(c, a, gamma, b, eta, use_7, use_8, must_assign):
    """Algorithms 1 and 2 in the paper's letters, with every sum taken anew."""
    n, z = len(c), stats.norm.ppf(eta)
    p, d, x, actions = np.zeros(len(b)), b / n, np.zeros(c.shape), []
    for t in range(1, n + 1):
        linear, squares = np.einsum("tl,tlj->j", x, gamma), np.einsum("tl,tlj->j", x, gamma**2)
        beta = np.sqrt((t - 1) * squares) / linear if use_7 and linear.all() else 1
        a_hat = a[t - 1] + beta * z * gamma[t - 1] / np.sqrt(n)
        v = c[t - 1] - a_hat @ p
        x[t - 1, v.argmax()] = must_assign or v.max() > 0
        actions.append(v.argmax() if must_assign else (v.argmax() + 1) * (v.max() > 0))
        if use_8 and t < n:
            margin = z * np.sqrt(t / n * np.einsum("tl,tlj->j", x, gamma**2))
            d = (b - margin - np.einsum("tl,tlj->j", x, a)) / (n - t)
        p = np.maximum(p + (x[t - 1] @ a_hat - d) / np.sqrt(n), 0)
    return actions


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize("preset", ["uniform", "chi2", "fulfilment"])
def test_decisions_are_those_of_the_printed_algorithms(name, preset):
    env = gym.make("ChanceRAP-v0", preset=preset, n_requests=300)
    steps = play(env, chancegym.make_agent(name, env), seed=0)
    problem, requests = env.unwrapped.problem, env.unwrapped.hindsight()
    unit = 15 if preset == "fulfilment" else 1
    expected = as_printed(
        requests.revenue,
        requests.mean / unit,
        requests.std / unit,
        problem.capacity / unit,
        problem.confidence,
        *VARIANTS[name],
        problem.must_assign,
    )
    assert [step.action for step in steps[1:]] == expected


@pytest.mark.parametrize("name", VARIANTS)
def test_a_shield_removes_the_penalty(name):
    agents = [name, f"{name}:shield=true"]
    options = {"preset": "chi2", "n_requests": 200}
    result = chancegym.compare("ChanceRAP-v0", agents, episodes=10, env_kwargs=options, bound=False)
    bare, shielded = result.summary["chance_penalty"]
    assert bare > shielded == 0


def test_ties_are_broken_at_random():
    rows = pd.DataFrame({"request": np.arange(900) // 3, "revenue": 1, "cpu_mean": 0})
    env = gym.make("ChanceRAP-v0", data=rows, capacity=1)
    actions = [step.action for step in play(env, chancegym.make_agent("opd", env), seed=0)[1:]]
    counts = np.bincount(actions)
    assert counts[0] == 0
    assert stats.chisquare(counts[1:]).pvalue > 0.001
