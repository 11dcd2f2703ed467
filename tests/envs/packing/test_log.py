"""Back-tests: episodes of different lengths, replayed lengths, and moments from a history."""

import runpy
import statistics
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym
from chancegym.core.errors import DataError, OptionError
from tests.rollouts import assert_keeps_contract, assert_same_steps, play, play_randomly

ID = "ChanceBinPacking-v0"
ROOMS = {"capacity": [300] * 4, "opening_cost": [1, 2, 3, 4], "ambiguity": "gaussian"}


def cases(seed, lengths, *extra):
    """Days of these lengths. The `extra` columns give items figures of their own."""
    rng, size = np.random.default_rng(seed), sum(lengths)
    types = rng.choice(["hip", "eye"], size)
    usual = np.where(types == "hip", 90.0, 30.0)
    day = np.repeat([f"day {seed}.{i}" for i in range(len(lengths))], lengths)
    log = pd.DataFrame({"day": day, "type": types, "duration": usual * rng.uniform(0.5, 1.5, size)})
    return log.assign(**{name: usual * rng.uniform(0.2, 1, size) for name in extra})


HISTORY, DATA = cases(0, [6, 7, 5, 8, 6]), cases(1, [3, 10, 5])


def make(data=DATA, history=HISTORY, **options):
    return gym.make(ID, data=data, history=history, **{"episode_by": "day", **ROOMS, **options})


@pytest.mark.parametrize("options", [{}, {"reveal": "all"}, {"reveal": "all", "correlation": 0.2}])
def test_each_day_is_an_episode_whose_real_lengths_are_replayed(options):
    env = make(**options)
    assert env.unwrapped.backtest.labels == ("day 1.0", "day 1.1", "day 1.2")
    for seed in range(4):
        day, steps = DATA[DATA["day"] == f"day 1.{seed % 3}"], play_randomly(env, seed)
        assert_keeps_contract(env, steps)
        actions, last = [step.action for step in steps[1:]], steps[-1].info
        load = np.bincount(actions, day["duration"], 4)
        assert last["actual_load"] == pytest.approx(load)
        assert last["overrun"].tolist() == (load > 300).tolist()
        assert last["at_risk"].tolist() == (load > 0).tolist()


def test_the_vector_environment_plays_the_same_days_one_after_another():
    options = {"data": DATA, "history": HISTORY, "episode_by": "day", "reveal": "all", **ROOMS}
    envs, env = gym.make_vec(ID, 2, **options), gym.make(ID, **options)
    envs.reset(seed=1)
    for day in (2, 0, 1):
        for step in play(env, lambda obs, info: 1, day)[1:]:
            obs, _, terminated, _, info = envs.step([1, 1])
            assert np.array_equal(obs[1], step.obs) and terminated[1] == step.terminated
            assert all(np.array_equal(info[key][1], value) for key, value in step.info.items())
        envs.step([1, 1])


def believed(env, seed=0):
    """The mean and std of each item of an episode."""
    _, info = env.reset(seed=seed)
    items, types = env.unwrapped.problem_at(info).items, env.unwrapped.hindsight().types
    return np.column_stack([items.mean[0, types], items.std[0, types]])


def moments(values):
    return [statistics.mean(values), statistics.stdev(values)]


def test_moments_are_the_historys_by_type_and_pooled_for_rare_and_unseen_types():
    history = pd.concat([HISTORY, pd.DataFrame({"day": "z", "type": ["toe"], "duration": 5})])
    env = make(pd.DataFrame({"day": "a", "type": ["HIP", "toe", "ear"], "duration": 1}), history)
    hip, pooled = moments(history.query("type == 'hip'")["duration"]), moments(history["duration"])
    assert believed(env) == pytest.approx(np.array([hip, pooled, pooled]))
    assert any("2 of 3 rows" in note for note in env.unwrapped.notes)


def test_moments_are_a_ratio_to_the_estimate_where_there_is_one():
    history, data = (cases(seed, [30], "estimate").drop(columns="type") for seed in (2, 3))
    ratio = moments(history["duration"] / history["estimate"])
    assert believed(make(data, history)) == pytest.approx(np.outer(data["estimate"], ratio))


def test_a_log_may_have_a_row_for_each_item_and_bin():
    rows = [("mon", "a", "x", 5), ("mon", "a", "y", 7), ("mon", "b", "y", 2), ("tue", "a", "x", 3)]
    log = pd.DataFrame(rows, columns=["day", "item", "bin", "actual"]).assign(mean=1, std=0)
    env = gym.make(ID, data=log, episode_by="day", capacity={"y": 8, "x": 9})
    assert play(env, lambda obs, info: 0, 0)[-1].info["actual_load"].tolist() == [9, 0]
    last = play(env, lambda obs, info: 0, 1)[-1].info
    assert (last["actual_load"].tolist(), last["repair"]) == ([0, 3], 1)


@pytest.mark.parametrize("extra", [(), ("estimate", "cost"), ("mean", "std")])
@pytest.mark.parametrize("agent", ["best-fit", "consensus", "expectation:budget=8"])
def test_changing_later_rows_changes_no_earlier_decision(agent, extra):
    history, data = cases(0, [6, 7, 5, 8, 6], *extra), cases(1, [3, 10, 5], *extra)
    changed = pd.concat([data[:13], cases(7, [20, 2], *extra)], ignore_index=True)
    changed.loc[8:, ["duration", *extra]] *= 50
    changed.loc[8:, "type"] = "ear"
    envs = [make(log, history) for log in (data, changed)]
    assert envs[0].observation_space == envs[1].observation_space
    one, other = (play(env, chancegym.make_agent(agent, env), 1) for env in envs)
    assert [step.action for step in one[:6]] == [step.action for step in other[:6]]
    assert np.array_equal([step.obs for step in one[:5]], [step.obs for step in other[:5]])
    assert not np.array_equal(one[5].obs, other[5].obs)
    assert np.array_equal(*(env.unwrapped.problem.items.mean for env in envs))


@pytest.mark.parametrize(
    ("split", "days"), [("history", range(5)), ("training", range(4)), ("validation", [4])]
)
def test_a_split_plays_the_history_and_knows_only_the_days_before(split, days):
    env = make("no such file.csv", split=split, reveal="all")
    assert env.observation_space == make(reveal="all").observation_space
    for seed, day in enumerate(days):
        last = play(env, lambda obs, info: 0, seed)[-1].info
        taken = HISTORY.loc[HISTORY["day"] == f"day 0.{day}", "duration"]
        assert last["actual_load"][0] == pytest.approx(taken.sum())
        assert len(env.unwrapped.problem_at(last).items.listed) == taken.index[0]


def test_a_list_longer_than_the_historys_moves_up_through_the_observation():
    env = make(reveal="all")
    fields = [env.unwrapped.layout.split(step.obs) for step in play_randomly(env, 1)]
    means = [step["item_mean"][0] for step in fields[:10]]
    assert fields[0]["list_mean"][0] == pytest.approx(means[:8])
    assert fields[5]["list_mean"][0] == pytest.approx(means[2:])


def test_only_a_log_without_a_history_is_in_sample():
    stated = cases(1, [3, 4], "mean", "std")
    assert make(stated, None).unwrapped.in_sample
    assert not make().unwrapped.in_sample and not gym.make(ID).unwrapped.in_sample
    one_day = make(DATA.rename(columns={"duration": "actual"}), episode_by=None).unwrapped
    assert (len(one_day.backtest), one_day.in_sample) == (1, False)


def test_decisions_name_the_item_and_the_bin_as_the_user_does():
    data = DATA.assign(item=[f"case {row}" for row in range(len(DATA))])
    env = make(data, capacity={"north": 300, "south": 300}, opening_cost=1).unwrapped
    env.reset(seed=1)
    env.step(0)
    assert env.describe_action(1) == {"item": "case 4", "bin": "south"}


def test_a_safety_shift_lasts_one_episode_and_is_a_change_of_confidence():
    env, normal = gym.make(ID, ambiguity="gaussian", n_bins=2), statistics.NormalDist()
    nominal = play_randomly(env, 0)
    moved = gym.make(ID, ambiguity="gaussian", n_bins=2, confidence=0.999)
    shift = normal.inv_cdf(0.999) - normal.inv_cdf(0.95)
    env.reset(seed=0, options={"safety_shift": shift})
    for step in play(moved, lambda obs, info: 0, 0)[1:]:
        obs, _, _, _, info = env.step(0)
        assert obs == pytest.approx(step.obs)
        for key in ("action_mask", "violation", "chance_penalty"):
            assert info[key] == pytest.approx(step.info[key])
    assert info["chance_penalty"] > 0
    assert_same_steps(nominal, play_randomly(env, 0))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA, {"order": "shuffle"}, "played as they are"),
        (DATA, {"noise": "lognormal"}, "replayed"),
        (DATA, {"history": None}, "mean"),
        (DATA, {"history": HISTORY[:1]}, "two cases"),
        (DATA.drop(columns="type"), {}, 'column "type"'),
        (DATA.assign(mean=1, std=1), {}, "leave out one"),
        (DATA.assign(cost=1), {"correlation": 0.1}, "differ only in type"),
        (DATA.assign(duration=-1), {}, "negative"),
        (
            DATA.rename(columns={"duration": "Duration (h)"}),
            {"history": HISTORY.rename(columns={"duration": "Duration (min)"})},
            "convert",
        ),
    ],
)
def test_what_does_not_fit_a_log_is_refused(data, options, message):
    with pytest.raises((DataError, OptionError), match=message):
        make(data, **options)


def test_real_operations_keep_the_promise_once_calibrated(shared_data):
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "vitaldb_log.py"))
    log = example["options"](shared_data("logs/vitaldb_cases.csv"))
    assert len(log["history"]) + len(log["data"]) == 6388 - 2
    result = chancegym.compare(ID, ["best-fit"], env_kwargs=log, calibrate=True, bound=False)
    assert 0.04 < result.summary["overrun"]["best-fit"] < 0.06


def test_without_episode_by_only_a_column_called_actual_is_replayed():
    items = pd.DataFrame({"mean": [10, 20], "std": [1, 2]})
    plain, planned, real = (
        gym.make("ChanceBinPacking-v0", data=items.assign(**more), capacity=100).unwrapped
        for more in ({}, {"duration": [11, 30]}, {"actual": [11, 30]})
    )
    assert np.array_equal(planned.reset(seed=0)[0], plain.reset(seed=0)[0])
    assert planned.backtest is None and "duration" in planned.notes[0]
    real.reset(seed=0), real.step(0)
    assert real.step(0)[4]["actual_load"][0] == 41
