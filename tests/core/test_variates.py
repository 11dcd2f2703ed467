"""The samplers, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from chancegym.core import rng
from chancegym.core.binomial import BINOMIAL_ROWS, binomials, trial_constants
from chancegym.core.variates import truncated_normal, truncated_normal_below, truncated_normals

KEYS = [rng.episode_key(seed) for seed in range(30_000)]


def draw_binomials(trials, probability, keys=KEYS):
    n, constants = len(keys), trial_constants(np.array(probability))
    counts, work = np.empty(n), np.empty((BINOMIAL_ROWS, n))
    binomials(n, np.array(keys), np.full(n, trials, float), constants, counts, work)
    return counts


@pytest.mark.parametrize("bound", [0.01, 1.0, 2.9, 3.1, 50.0])
def test_truncated_normals_have_scipys_distribution(bound):
    law = stats.truncnorm(-bound / 2, bound / 2, scale=2)
    draws = np.array([truncated_normal(key, 2.0, bound) for key in KEYS])
    assert np.abs(draws).max() < bound
    assert stats.kstest(draws, law.cdf).pvalue > 1e-3
    for value in (-60.0, -0.5, 0.004, 2.0):
        assert truncated_normal_below(value, 2.0, bound) == pytest.approx(law.cdf(value), abs=1e-12)


@pytest.mark.parametrize(
    ("trials", "probability"),
    [
        (1, 0.3),
        (29, 0.5),
        (31, 0.5),
        (400, 0.9),
        (2000, 0.5),
        (10**6, 0.02),
        (10**9, 1e-8),
        (10**9, 0.7),
    ],
)
def test_binomials_have_scipys_distribution(trials, probability):
    law, draws = stats.binom(trials, probability), draw_binomials(trials, probability)
    cuts = np.unique(law.ppf(np.linspace(0.002, 0.998, 40)))
    cuts = cuts[cuts < trials]
    seen = np.bincount(np.searchsorted(cuts, draws), minlength=len(cuts) + 1)
    expected = np.diff([0, *law.cdf(cuts), 1]) * len(draws)
    assert stats.chisquare(seen, expected).pvalue > 1e-3


def test_degenerate_draws_are_certain():
    assert truncated_normal(KEYS[0], 0.0, 1.0) == truncated_normal(KEYS[0], 1.0, 0.0) == 0
    assert set(draw_binomials(7, 0.0)) == {0}
    assert set(draw_binomials(7, 1.0)) == {7}


@pytest.mark.parametrize("probability", [0.02, 0.4, 0.9])
def test_a_binomial_does_not_depend_on_the_others_in_its_batch(probability):
    trials = np.random.default_rng(0).integers(0, 3000, 500) // np.tile([1, 50], 250)
    alone = [draw_binomials(n, probability, [key])[0] for n, key in zip(trials, KEYS, strict=False)]
    assert draw_binomials(trials, probability, KEYS[:500]).tolist() == alone


@pytest.mark.parametrize("sigma", [0.0, 0.3, 2.0])
def test_a_batch_of_truncated_normals_is_the_single_draws(sigma):
    bounds, draws = np.resize(np.linspace(0, 5, 101), len(KEYS)), np.empty(len(KEYS))
    truncated_normals(len(KEYS), np.array(KEYS), 4, sigma, bounds, draws)
    keys = [rng.substream(key, 4) for key in KEYS]
    assert draws.tolist() == list(map(truncated_normal, keys, [sigma] * len(keys), bounds))
