"""Huge costs and lengths, with which modellers forbid an option."""

import ctypes
import math
import os

import numpy as np
import pytest

from chancegym.solvers.packing import Instance, relaxation_bound, solve, solve_sample_average
from tests.solvers.packing.problems import brute_force, random_instance

pytest.importorskip("pyscipopt")

HUGE = (1e6, 1e12, 1e30)


def spoiled(instance, field, value, rng):
    """The instance with a huge value for some options, and the instance without those options."""
    bad = np.zeros(instance.mean.shape, bool)
    bad[rng.integers(instance.n_bins), slice(None) if field == "opening_cost" else [0, 3]] = True
    where = bad.any(axis=1) if field == "opening_cost" else bad
    changed = instance.replace(**{field: np.where(where, value, getattr(instance, field))})
    return changed, instance.replace(eligible=instance.eligible & ~bad)


@pytest.mark.parametrize("field", ["assignment_cost", "opening_cost", "mean", "std"])
def test_an_option_never_worth_taking_changes_nothing(field):
    checked = 0
    for seed in range(9):
        kind = "diagonal" if field == "std" or seed % 2 else "general"
        instance = random_instance(seed, kind, n_bins=4)
        changed, without = spoiled(instance, field, HUGE[seed % 3], np.random.default_rng(seed))
        if (best := brute_force(without)) < math.inf:
            checked += 1
            for warm_start in (True, False):
                solution = solve(changed, warm_start=warm_start)
                assert (solution.cost, solution.bound) == pytest.approx((best, best), rel=1e-9)
            assert 0.5 * best < relaxation_bound(changed) <= best + 1e-9
    assert checked >= 6


@pytest.mark.parametrize("huge", HUGE)
def test_the_sample_average_ignores_a_huge_cost_and_a_huge_length(huge):
    instance = Instance(
        capacity=[10, 10, 10],
        mean=[4, 4, 4],
        std=[0, 0, 0],
        safety=0,
        opening_cost=[1, 2, huge],
        assignment_cost=[[0, 0, 0], [1, 3, 2], [0, 0, 0]],
    )
    scenarios = np.full((20, 3, 3), 4.0)
    scenarios[:, 1, 0] = huge
    solution = solve_sample_average(instance, scenarios)
    assert (solution.cost, solution.bound, solution.assignment.tolist()) == (5, 5, [0, 0, 1])


def test_an_item_that_is_dear_everywhere_does_not_blur_the_others():
    for seed in range(4):
        instance = random_instance(seed, "diagonal", n_bins=4)
        dear = instance.replace(assignment_cost=instance.assignment_cost + 1e10 * np.eye(6)[0])
        solution = solve(dear, warm_start=False)
        assert solution.bound - 1e10 == pytest.approx(brute_force(instance), abs=1e-4)


def test_a_huge_cost_that_cannot_be_avoided_leaves_a_valid_bound():
    for seed in range(4):
        instance = Instance(
            capacity=[10] * 3,
            mean=[4] * 6,
            std=[0] * 6,
            safety=0,
            opening_cost=[1, 2, 1e12],
            assignment_cost=np.random.default_rng(seed).uniform(0, 9, (3, 6)),
        )
        best = brute_force(instance)
        assert best * (1 - 2e-6) < solve(instance, warm_start=False).bound <= best
        assert best * (1 - 2e-6) < relaxation_bound(instance) <= best


def test_an_item_that_fits_only_beside_its_opposite_is_kept():
    covariance = [[100, -100], [-100, 100]]
    instance = Instance(capacity=[5], mean=[1, 1], covariance=covariance, safety=2)
    assert solve(instance).cost == 1


@pytest.mark.skipif(os.name != "posix", reason="it prints through the C library")
def test_nothing_that_scip_prints_reaches_standard_output(capfd, monkeypatch):
    from chancegym.solvers.packing.separation import _CutHandler

    libc, check = ctypes.CDLL(None), _CutHandler.conscheck

    def noisy(*arguments):
        libc.printf(b"from C ")
        return check(*arguments)

    monkeypatch.setattr(_CutHandler, "conscheck", noisy)
    solve(random_instance(1, "diagonal"), warm_start=False)
    libc.printf(b"afterwards")
    libc.fflush(None)
    out, err = capfd.readouterr()
    assert out == "afterwards"
    assert "from C" in err
