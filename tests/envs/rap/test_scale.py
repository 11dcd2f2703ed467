"""The default revenue_scale."""

import gymnasium as gym
import pandas as pd
import pytest

GAINS, MIXED, COSTS = [50, 80, 20, 10], [50, -80, 20, -10], [-50, -80, -20, -10]


def make(revenues, extra=(), **options):
    rows = [(i // 2, revenue, 1) for i, revenue in enumerate(revenues)] + list(extra)
    data = pd.DataFrame(rows, columns=["request", "revenue", "cpu_mean"])
    return gym.make("ChanceRAP-v0", data=data, capacity=5, **options).unwrapped


@pytest.mark.parametrize("must_assign", [False, True])
@pytest.mark.parametrize("revenues", [GAINS, MIXED, COSTS])
@pytest.mark.parametrize(
    "extra",
    [[], [(0, -1e6, 1)], [(1, -1e12, 1)] * 9, [(0, 30, 1e9)], [(0, 1e12, 6)], [(0, -1e100, 1e100)]],
)
def test_a_scheme_that_a_huge_number_rules_out_does_not_move_it(revenues, extra, must_assign):
    env = make(revenues, extra, must_assign=must_assign)
    assert env.problem.revenue_scale == 40
    assert env.reset(seed=0)[0] in env.observation_space


def test_a_request_with_nothing_worth_taking_does_not_move_it():
    assert make(GAINS, [(7, -1e6, 1)]).problem.revenue_scale == 40


def test_a_large_revenue_that_is_worth_taking_counts():
    assert make(GAINS, [(0, 99_840, 1)]).problem.revenue_scale == 20_000
