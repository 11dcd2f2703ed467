"""ChanceRAP on a log: its episodes, what is replayed, and what may be known when."""

import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym
from chancegym.baselines.factory import agents_of
from tests.rap_logs import DATA, HISTORY, LOG, make_log, play

ID = "ChanceRAP-v0"
AGENTS = [name for name in agents_of(ID) if name not in ("ppo", "specialist")]  # those need presets


def make(**options):
    return gym.make(ID, **{"data": DATA, **LOG, **options}).unwrapped


def table(**columns):
    length = max(len(values) for values in columns.values() if isinstance(values, list))
    return pd.DataFrame({"request": range(length), "revenue": 1, **columns})


def take_all(env, seed=0, options=None):
    infos, over = [env.reset(seed=seed, options=options)[1]], False
    while not over:
        _, _, over, _, info = env.step(1)
        infos.append(info)
    return infos


def test_a_seed_plays_its_episode_and_no_seed_the_next():
    env = make()
    assert env.backtest.labels == ("day 2-0", "day 2-1", "day 2-2")
    assert [len(take_all(env, seed)) - 1 for seed in (None, None, 2, None, 4)] == [
        25,
        14,
        30,
        25,
        14,
    ]
    assert (
        env.hindsight().revenue[0].tolist()
        == DATA["revenue"][DATA["day"] == "day 2-1"][:2].tolist()
    )


def test_an_episode_of_a_log_is_observed_as_that_table_alone_would_be():
    stated = DATA.drop(columns=["cpu_estimate", "cpu_actual"])
    options = {"capacity": 20, "revenue_scale": 30}
    log = gym.make(ID, data=stated, episode_by="day", **options)
    alone = gym.make(ID, data=stated[stated["day"] == "day 2-1"], **options)
    ours, theirs = (play(env, chancegym.make_agent("greedy", env), 1) for env in (log, alone))
    assert np.allclose([step[0] for step in ours], [step[0] for step in theirs])
    assert [step[1:3] for step in ours] == [step[1:3] for step in theirs]


def test_the_vector_environment_plays_the_same_uneven_episodes():
    envs, single = gym.make_vec(ID, 4, data=DATA, **LOG), make()
    steps = [envs.reset(seed=1)] + [envs.step(np.ones(4, int))[::4] for _ in range(70)]
    for e in range(4):
        expected, over = single.reset(seed=1 + e), False
        for obs, info in steps:
            assert obs[e].tolist() == expected[0].tolist()
            for key, value in expected[1].items():
                assert np.array_equal(info[key][e], value), key
            assert envs.single.problem_at(info, e).n_requests == expected[1]["episode_length"]
            if over:
                expected, over = single.reset(), False
            else:
                new_obs, _, over, _, new_info = single.step(1)
                expected = new_obs, new_info


def test_a_number_cuts_by_requests_and_keeps_a_short_end():
    env = make(episode_by=30)
    assert env.backtest.lengths.tolist() == [30, 30, 9]
    assert any("last 9 requests" in note for note in env.notes)


@pytest.mark.parametrize(
    "options", [{}, {"order": "shuffle"}, {"episode_by": 3}, {"noise": "two-point"}]
)
def test_the_actual_use_is_replayed_and_the_rest_is_drawn(options):
    data = table(cpu_mean=1, cpu_std=1, cpu_actual=[1, 2, 4], ram_mean=1, ram_std=1)
    env = gym.make(ID, data=data, capacity={"cpu": 6.5, "ram": 100}, **options)
    ends = [take_all(env, seed)[-1] for seed in range(5)]
    assert {end["actual_use"][0] for end in ends} == {7}
    assert len({end["actual_use"][1] for end in ends}) > 1
    assert ends[0]["overrun"].tolist() == [True, False]


def test_only_the_chosen_schemes_use_is_replayed():
    env = make()
    steps = play(env, chancegym.make_agent("random", env), 2)
    requests = DATA[DATA["day"] == "day 2-2"].groupby("request", sort=False)
    rows = [
        rows.iloc[step[2] - 1] for (_, rows), step in zip(requests, steps, strict=True) if step[2]
    ]
    totals = pd.DataFrame(rows)[[f"{name}_actual" for name in env.problem.resources]].sum()
    assert steps[-1][3]["actual_use"] == pytest.approx(totals.to_numpy())


@pytest.mark.parametrize(
    ("history", "data", "mean", "std"),
    [
        ({"x_actual": [1, 3, 5]}, {"x_actual": [9]}, [3], [2]),
        ({"x_actual": [1, 6, 20], "x_estimate": [1, 2, 4]}, {"x_estimate": [10]}, [30], [20]),
        ({"x_actual": [1, 6, 20], "x_mean": [1, 2, 4]}, {"x_mean": [10]}, [10], [800**0.5]),
        ({"x_actual": [1, 3, 5]}, {"x_mean": [7], "x_std": [1]}, [7], [1]),
        (
            {"x_actual": [2] * 10 + [13], "type": ["A"] * 10 + ["rare"]},
            {"type": ["a", "rare", "new"]},
            [2, 3, 3],
            [0, 11**0.5, 11**0.5],
        ),
    ],
)
def test_missing_moments_come_from_the_history(history, data, mean, std):
    env = gym.make(ID, history=table(**history), data=table(**data), capacity=9).unwrapped
    env.reset()
    assert env.hindsight().mean.ravel() == pytest.approx(mean)
    assert env.hindsight().std.ravel() == pytest.approx(std)


def scrambled_from(log, row):
    changed = log.copy()
    numbers = log.select_dtypes("number").columns
    changed.loc[row:, numbers] *= np.random.default_rng(0).uniform(
        0, 300, (len(log) - row, len(numbers))
    )
    changed.loc[row:, "type"] = "new"
    return changed


@pytest.mark.parametrize("name", AGENTS)
def test_later_rows_change_nothing_earlier(name):
    row = DATA.index[(DATA["day"] == "day 2-1") & (DATA["request"] == "job 9")][0]
    longer = pd.concat([scrambled_from(DATA, row), make_log([50], seed=3)])
    runs = []
    for env in (make(), make(data=longer)):
        agent = chancegym.make_agent(name, env)
        runs.append([step[:3] for seed in (0, 1) for step in play(env, agent, seed)])
    assert runs[0][: 25 + 9] == runs[1][: 25 + 9]
    assert runs[0][25 + 9] != runs[1][25 + 9]


@pytest.mark.parametrize("name", ["greedy", "opd-corrected", "resolve"])
def test_without_a_history_later_rows_change_nothing_for_agents_that_do_not_sample(name):
    stated = DATA.drop(columns=["cpu_estimate", "cpu_actual"])
    runs = []
    for data in (stated, scrambled_from(stated, 10)):
        env = gym.make(ID, data=data, episode_by="day", capacity=20)
        runs.append([step[:3] for step in play(env, chancegym.make_agent(name, env), 0)][:7])
        assert env.unwrapped.in_sample
    assert runs[0] == runs[1]


def test_the_problem_holds_nothing_of_the_scored_rows():
    env, other = make(), make(data=scrambled_from(make_log([3, 99], seed=5), 0))
    env.reset(seed=2)
    assert pickle.dumps(env.problem) == pickle.dumps(other.problem)
    assert (env.problem.n_requests, env.in_sample) == (22, False)


@pytest.mark.parametrize(
    ("split", "seed", "n_requests", "past"),
    [
        ("data", 1, 14, [20, 26, 18, 22, 24, 25]),
        ("history", 0, 20, []),
        ("training", 6, 18, [20, 26]),
        ("validation", 3, 24, [20, 26, 18, 22]),
    ],
)
def test_an_episode_knows_its_length_and_only_the_episodes_before_it(split, seed, n_requests, past):
    env = make(split=split, data=DATA if split == "data" else "never read.csv")
    problem = env.problem_at(env.reset(seed=seed)[1])
    assert (problem.n_requests, [len(episode) for episode in problem.past]) == (n_requests, past)
    assert len(problem.table) == sum(past)


def test_a_safety_shift_holds_for_one_episode():
    options = {"data": table(x_mean=[4, 4], x_std=[1, 1]), "capacity": 11}
    env = gym.make(ID, **options).unwrapped
    shift = 2.326348 - 1.644854  # from 95% to 99%
    moved = take_all(env, options={"safety_shift": shift})
    strict = take_all(gym.make(ID, confidence=0.99, **options))
    for key in ("action_mask", "violation", "chance_penalty"):
        assert np.allclose([i[key] for i in moved], [i[key] for i in strict], atol=1e-5)
    assert moved[-1]["violation"] == pytest.approx([8 + 2.326348 * 2**0.5 - 11], abs=1e-5)
    assert env.problem_at(moved[0]).safety == pytest.approx([2.326348], abs=1e-5)
    assert env.problem_at(moved[0]).confidence == [0.95]
    assert env.problem_at(env.reset(options={"safety_shift": -9})[1]).safety == [0]
    assert take_all(env)[-1]["violation"] == [0]
    with pytest.raises(ValueError, match="safety_shift"):
        env.reset(options={"safety_shift": float("nan")})


def test_actions_are_described_in_the_users_labels():
    env = make()
    env.reset(seed=1)
    assert env.describe_action(2) == {"request": "job 0", "scheme": "fast"}
    env.step(0)
    assert [env.describe_action(action)["scheme"] for action in range(3)] == [None, "slow", None]
    data = table(request=["a", "b", "c"], revenue=[1, 2, 3], x_mean=1)
    shuffled = gym.make(ID, data=data, capacity=9, order="shuffle").unwrapped
    shuffled.reset(seed=3)
    named = [(shuffled.describe_action(1)["request"], shuffled.step(1)[1]) for _ in range(3)]
    assert sorted(named) == [("a", 1), ("b", 2), ("c", 3)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": "shuffle"}, "in order"),
        ({"n_requests": 5}, "episode_by decides"),
        ({"episode_by": "week"}, "week"),
        ({"n_schemes": 1}, "from 2 to"),
        ({"data": DATA.drop(columns="ram_std")}, "ram_std"),
        ({"data": DATA.drop(columns="type")}, "type"),
        ({"data": DATA.assign(gpu_mean=1)}, "no such resource"),
        ({"history": HISTORY[:1]}, "two rows or more"),
        ({"history": None, "data": table(x_actual=[1], day=1)}, "give history="),
    ],
)
def test_a_backtest_that_cannot_be_right_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        make(**options)


def test_a_comparison_plays_each_episode_once_however_it_is_run(tmp_path):
    def rewards(agents=("opd-corrected", "resolve"), **options):
        log = {"data": DATA, **LOG}
        episodes = chancegym.compare(ID, agents, env_kwargs=log, bound=False, **options).episodes
        return episodes.sort_values(["agent", "episode"])["reward"].tolist()

    env, expected = make(), []
    for name in ("opd-corrected", "resolve"):
        for seed, (_, day) in enumerate(DATA.groupby("day")):
            actions = [step[2] for step in play(env, chancegym.make_agent(name, env), seed)]
            offers = day.groupby("request", sort=False)["revenue"].agg(lambda r: [0, *r])
            expected.append(sum(offer[a] for offer, a in zip(offers, actions, strict=True)))
    assert rewards() == pytest.approx(expected)
    assert rewards(out=tmp_path, jobs=2) == pytest.approx(expected)
    assert rewards(out=tmp_path) == pytest.approx(expected)  # resumed
