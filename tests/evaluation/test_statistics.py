import numpy as np
import pytest
from scipy import stats

from chancegym import compare
from chancegym.evaluation.report.aggregates import Stratum, aggregate
from chancegym.evaluation.statistics import mean_interval, ratio_interval

THRESHOLDS = np.array([0.5])


def assert_covers(hits):
    """95% of the time, within three standard errors of so many trials."""
    assert np.mean(hits) == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / len(hits)))


def test_the_interval_is_students():
    sample = [3.0, 1.0, 4.0, 1.5, 9.0]
    value, ci = mean_interval(sample)
    expected = stats.ttest_1samp(sample, 0).confidence_interval()
    assert (value - ci, value + ci) == pytest.approx(tuple(expected))


@pytest.mark.parametrize("count", [3, 30])
def test_intervals_cover_a_known_mean(count):
    samples = np.random.default_rng(0).normal(7, 2, (4000, count))
    assert_covers([abs(value - 7) <= ci for value, ci in map(mean_interval, samples)])


@pytest.mark.parametrize(("sign", "truth"), [(1, 0.8), (-1, 1.25)])
def test_intervals_cover_a_known_ratio(sign, truth):
    rng = np.random.default_rng(0)
    bounds = sign * rng.normal(100, 15, (4000, 10))
    rewards = 0.8 * bounds + rng.normal(0, 5, bounds.shape)
    estimates = map(ratio_interval, rewards, bounds)
    assert_covers([abs(value - truth) <= ci for value, ci in estimates])


def test_the_intervals_of_compare_cover_the_true_reward_ratio_and_difference(orchard):
    hits = []
    for trial in range(200):
        result = compare(orchard, ["choosy", "picker"], episodes=12, seed=12 * trial)
        row = {**result.summary.loc["choosy"], **result.paired("picker").loc["choosy"]}
        truths = {"reward": 3, "ratio": 0.75, "difference": -1}
        hits.append([abs(row[name] - truth) <= row[f"{name}_ci"] for name, truth in truths.items()])
    for column in np.transpose(hits):
        assert_covers(column)


def strata(rows, shared_seeds=False):
    return [
        Stratum(np.arange(len(row)) + (0 if shared_seeds else 1000 * i), np.asarray(row, float))
        for i, row in enumerate(rows)
    ]


def test_the_interquartile_mean_is_the_trimmed_mean_and_the_profile_a_share():
    rows = np.random.default_rng(0).random((3, 8))
    found = aggregate(strata(rows), THRESHOLDS)
    assert found.interquartile_mean[0] == pytest.approx(stats.trim_mean(rows.ravel(), 0.25))
    assert found.profile[0, 0] == pytest.approx((rows >= 0.5).mean())


def test_a_comparison_weighs_the_same_with_more_episodes():
    found = aggregate(strata([[0.2] * 100, [1.0]]), THRESHOLDS)
    assert found.interquartile_mean[0] == pytest.approx(0.6)
    assert found.profile[0, 0] == pytest.approx(0.5)
    assert np.isnan(found.interquartile_mean[1:]).all()


@pytest.mark.parametrize("shared_seeds", [False, True])
def test_bootstrap_intervals_cover_a_known_interquartile_mean(shared_seeds):
    rng, hits = np.random.default_rng(0), []
    for _ in range(250):
        # Symmetric about 0.5. With shared seeds, the comparisons have the same luck.
        luck = rng.normal(0, 0.1, (1 if shared_seeds else 3, 15))
        rows = np.array([[0.45], [0.5], [0.55]]) + luck
        _, low, high = aggregate(strata(rows, shared_seeds), THRESHOLDS).interquartile_mean
        hits.append(low <= 0.5 <= high)
    assert_covers(hits)
