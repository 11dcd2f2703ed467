"""What is wrong with a demand log is named, and the ways to go on are explicit."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym  # noqa: F401
from tests.envs.demand.logs import SHOP, seen_demand, weekly
from tests.rollouts import play_randomly

LOG = weekly(21)


def make(log=LOG, **options):
    return gym.make("Inventory-v0", **SHOP, demand_log=log, **options)


def replayed(env, seed=0):
    return seen_demand(env, play_randomly(env, seed)).round(4)


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (LOG.drop([3, 9, 10]), {}, r"3 missing steps \(2024-01-04, 2024-01-10 to 2024-01-11\)"),
        (LOG.iloc[[0, 1, 1, 2, 3, 3]], {}, "2024-01-02 is repeated, and so is .*2024-01-04"),
        (LOG.assign(p3=1), {}, "no product is called .p3."),
        (LOG.drop(columns="p2"), {}, "p2"),
        (LOG.assign(p2=-1), {}, "negative"),
        (LOG.assign(p1=LOG["p1"].where(LOG.index != 4)), {}, "p1"),
        (LOG[:4].drop(columns="date").assign(step=[1, 2, 3, 6]), {}, r"\(4 to 5\)"),
        (LOG[:5].assign(date=[0, 2, 4, 6, 7]), {}, "7 falls between two steps"),
        (LOG[10:], {"history": LOG[:12]}, "not after the history, which ends at 2024-01-12"),
        (LOG[10:].drop(columns="date"), {"history": LOG[:10]}, "no dates, but the history has"),
        (LOG.assign(shift=LOG.index % 2), {"episode_by": "shift"}, "one stretch of time"),
        (LOG, {"horizon": 5}, "episode_by="),
        (LOG, {"period": 22}, "21 steps"),
        (LOG, {"missing_steps": "mean"}, "error, zero, skip"),
        (None, {"period": 7, "mean_demand": 1}, "give demand_log="),
    ],
)
def test_a_fault_is_named(log, options, message):
    with pytest.raises(ValueError, match=message):
        make(log, **options)


def test_missing_days_may_be_given_no_demand_within_their_episode():
    log = LOG.assign(week=LOG.index // 7).drop([8, 13])
    env = make(log, episode_by="week", missing_steps="zero")
    expected = LOG[["p1", "p2"]][7:14].to_numpy() * np.array([1, 0, 1, 1, 1, 1, 0])[:, None]
    np.testing.assert_array_equal(replayed(env, 1), expected)
    assert any("2024-01-09, 2024-01-14" in note for note in env.unwrapped.notes)


def test_skipped_days_keep_the_weekdays_in_place():
    log = weekly(70).assign(p1=np.arange(70) % 7 + 1.0, p2=1)
    env = make(log[log["p1"] < 7], missing_steps="skip", episode_by=8)
    steps, base = play_randomly(env, 0), env.unwrapped
    assert replayed(env)[:, 0].tolist() == [1, 2, 3, 4, 5, 6, 1, 2]
    forecasts = [s.obs[base.layout["forecast"]][0] * base.problem.demand_unit[0] for s in steps]
    np.testing.assert_allclose(forecasts[:7], [2, 3, 4, 5, 6, 1, 2], rtol=1e-6)


def test_the_newest_row_may_come_first_and_a_stray_column_can_be_left_out():
    env = make(LOG[::-1].assign(rain=1), columns={"rain": None})
    np.testing.assert_array_equal(replayed(env), LOG[["p1", "p2"]])
    assert any("sorted by date" in note for note in env.unwrapped.notes)


@pytest.mark.parametrize(("frequency", "period"), [("MS", 12), ("ME", 12), ("QS", 4), ("h", 24)])
def test_dates_give_the_step_and_the_season(frequency, period):
    dates = pd.date_range("2020-01-01", periods=4 * period, freq=frequency)
    log = pd.DataFrame({"date": dates, "p1": np.arange(len(dates)) % period, "p2": 1})
    assert make(log).unwrapped.problem.seasonal_demand[:, 0] == pytest.approx(range(period))


def test_a_path_is_not_taken_for_its_reverse():
    links = pd.DataFrame({"source": ["a"], "target": ["b"]})
    with pytest.raises(ValueError, match="a>b"):
        gym.make(
            "NetworkUtility-v0",
            data=links,
            demands={("a", "b"): 1},
            demand_log=pd.DataFrame({"b>a": [1, 2]}),
        )


def test_a_mean_that_the_log_replaces_is_noted():
    base = make(mean_demand=99).unwrapped
    np.testing.assert_allclose(base.problem.mean_demand, LOG[["p1", "p2"]].mean())
    assert any("in place of mean_demand" in note for note in base.notes)
