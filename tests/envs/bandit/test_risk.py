"""MarkovBandit's chance constraint, against SciPy's binomial laws and against what happens."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import signal, stats

import chancegym  # noqa: F401

ID = "MarkovBandit-v0"


def exact_law(counts, risks):
    """The least count with any chance, and the distribution function from there on."""
    least, masses = 0, np.ones(1)
    for count, risk in zip(np.ravel(counts).astype(int), np.ravel(risks), strict=True):
        reach = 40 + 10 * np.sqrt(count * risk * (1 - risk))
        values = np.arange(int(max(count * risk - reach, 0)), min(count * risk + reach, count) + 1)
        masses = signal.convolve(masses, stats.binom.pmf(values, count, risk))
        least += int(values[0])
    return least, np.cumsum(masses)


def failing_arms(counts, risks, limit, **options):
    """Arms that move to a last, bad state with these risks, and otherwise stay."""
    moves = np.diag([*(1 - np.array(risks)), 1])
    moves[:-1, -1] = risks
    arms = sum(counts)
    return {
        "transitions": [moves, moves],
        "rewards": np.zeros((len(moves), 2)),
        "initial": np.array([*counts, 0]) / arms,
        "arms": arms,
        "bad_state": len(risks),
        "bad_limit": limit / arms,
        **options,
    }


def first_step(**options):
    env = gym.make(ID, **options).unwrapped
    env.reset(seed=0)
    info = env.step(np.zeros(env.action_space.shape))[4]
    return env, info


def test_three_failures_in_a_thousand_have_the_binomial_probability():
    _, info = first_step(**failing_arms([1000], [0.001], 3))
    assert info["satisfaction_prob"][0] == pytest.approx(stats.binom.cdf(3, 1000, 0.001), abs=1e-12)


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.999999])
@pytest.mark.parametrize(
    ("counts", "risks"),
    [
        ([1], [0.3]),
        ([7, 2], [0.5, 0.9]),
        ([10**6], [1e-6]),
        ([10**6], [1e-3]),
        ([10**9], [2e-9]),
        ([10**9], [0.01]),
        ([10**9 - 5, 5], [1 - 3e-9, 0.2]),
        ([900, 60, 40], [0.001, 1, 0]),
        ([999_000, 990, 10], [1e-5, 0.999, 0.5]),
    ],
)
def test_rare_failures_have_their_exact_probability_and_quantile(counts, risks, confidence):
    least, below = exact_law(counts, risks)
    quantile = least + np.searchsorted(below, confidence)
    limits = least + np.searchsorted(below, [1e-9, 0.1, 0.6, 0.99])
    for limit in {*limits, quantile, max(quantile - 1, 0)}:
        _, info = first_step(**failing_arms(counts, risks, limit, confidence=confidence))
        assert info["satisfaction_prob"][0] == pytest.approx(below[limit - least], abs=1e-9)
        assert info["violation"][0] * sum(counts) == pytest.approx(max(quantile - limit, 0))
        assert (info["violation"][0] > 0) == (info["cost"] > 0)


def test_a_probability_that_equals_the_confidence_is_no_violation():
    _, info = first_step(**failing_arms([1], [0.05], 0))
    assert (info["violation"][0], info["cost"]) == (0, 0)


@pytest.mark.parametrize("confidence", [0.95, 0.9999])
@pytest.mark.parametrize("arms", [1, 99, 300, 1000, 10**5])
@pytest.mark.parametrize("preset", ["cycle", "maintenance"])
def test_common_failures_err_by_a_small_share_of_the_allowed_risk(preset, arms, confidence):
    options = {"preset": preset, "arms": arms, "confidence": confidence}
    env, _ = first_step(**options)
    risks = env.problem.transitions[:, :, env.problem.bad_state].T
    least, below = exact_law(env._scene().chosen, risks)
    quantile = least + np.searchsorted(below, confidence)
    for limit in {quantile, *(least + np.searchsorted(below, [0.02, 0.2, 0.5, 0.8, 0.96]))}:
        _, info = first_step(bad_limit=limit / arms, **options)
        error = abs(info["satisfaction_prob"][0] - below[limit - least])
        assert error <= 0.03 * (1 - confidence)
        assert info["violation"][0] * arms == pytest.approx(max(quantile - limit, 0), abs=2)
        assert (info["violation"][0] > 0) == (info["cost"] > 0)


@pytest.mark.parametrize("options", [{"bad_limit": 0.43}, failing_arms([1000], [0.001], 3)])
def test_overruns_are_what_happened_and_as_frequent_as_the_probability_says(options):
    env = gym.make_vec(ID, 4000, **options)
    problem = env.unwrapped.problem
    assert not env.reset(seed=0)[1]["overrun"].any()
    overruns, risks = [], []
    for _ in range(4):
        obs, *_, info = env.step(np.zeros(env.action_space.shape))
        bad_arms = np.round(obs[:, [problem.bad_state]] * problem.arms)
        assert info["overrun"].dtype == bool
        assert (info["overrun"] == (bad_arms > problem.most_bad_arms)).all()
        overruns.append(info["overrun"])
        risks.append(1 - info["satisfaction_prob"])
    assert 0.05 < np.mean(risks) < 0.95
    assert np.mean(overruns) == pytest.approx(np.mean(risks), abs=0.012)
