"""The allocator decides as a back-test does, and survives restarts and bad requests."""

import copy
import json
import shutil
from decimal import Decimal
from statistics import NormalDist

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym
from chancegym import Allocator
from chancegym.baselines.factory import agents_of
from chancegym.baselines.learned.agent import SHIPPED
from tests.rap_logs import DATA, HISTORY, LOG, play

ID = "ChanceRAP-v0"
AGENTS = [name for name in agents_of(ID) if name not in ("ppo", "specialist")]  # those need presets
CPU = {"revenue": 50, "cpu_mean": 3, "cpu_std": 1}


def requests_of(day):
    return [rows.to_dict("records") for _, rows in day.groupby("request", sort=False)]


DAYS = [requests_of(day) for _, day in DATA.groupby("day")]


def schemes(steps):
    return [step[2] - 1 if step[2] else None for step in steps]


def decide_all(allocator, requests):
    return [allocator.decide(request) for request in requests]


@pytest.mark.parametrize("name", AGENTS)
def test_every_agent_decides_as_in_a_backtest_and_across_restarts(name, tmp_path):
    env = gym.make(ID, data=DATA, **LOG)
    agent, allocator = chancegym.make_agent(name, env), Allocator(name, n_requests=25, **LOG)
    for seed, requests in enumerate(DAYS):
        if seed:
            allocator.next_episode(len(requests))
        decisions = decide_all(allocator, requests[: 6 * seed])
        allocator.save(tmp_path / "state")
        allocator = Allocator.load(tmp_path / "state")
        decisions += decide_all(allocator, requests[6 * seed :])
        steps = play(env, agent, seed)
        assert [decision.scheme for decision in decisions] == schemes(steps)
        probabilities = [list(decision.satisfaction_prob.values()) for decision in decisions]
        assert probabilities == [step[3]["satisfaction_prob"].tolist() for step in steps]


def preset_log(seed):
    env = gym.make(ID, n_requests=40).unwrapped
    env.reset(seed=seed)
    drawn = env.hindsight()
    log = {"request": np.repeat(range(40), 5), "revenue": drawn.revenue.ravel()}
    for j in range(4):
        log[f"r{j + 1}_mean"] = drawn.mean[..., j].ravel()
        log[f"r{j + 1}_std"] = drawn.std[..., j].ravel()
    return pd.DataFrame(log)


def test_a_trained_file_decides_as_in_a_backtest_and_must_not_change(tmp_path):
    file, state = shutil.copy(SHIPPED / f"{ID}.npz", tmp_path / "agent.npz"), tmp_path / "state"
    options, data = {"history": preset_log(0), "capacity": 40}, preset_log(1)
    env, allocator = gym.make(ID, data=data, **options), Allocator(file, n_requests=40, **options)
    decisions = decide_all(allocator, requests_of(data)[:15])
    allocator.save(state)
    decisions += decide_all(Allocator.load(state), requests_of(data)[15:])
    assert [d.scheme for d in decisions] == schemes(play(env, chancegym.make_agent(file, env), 0))
    moved = file.rename(tmp_path / "moved.npz")
    with pytest.raises(ValueError, match="moved or changed"):
        Allocator.load(state)
    assert Allocator.load(state, agent=moved).remaining == 25


@pytest.mark.parametrize("name", ["ppo", "resolve-model"])
def test_a_preset_is_decided_as_its_environment_is(name):
    env = gym.make(ID, n_requests=40)
    decisions = decide_all(Allocator(name, n_requests=40, seed=3), requests_of(preset_log(3)))
    assert [d.scheme for d in decisions] == schemes(play(env, chancegym.make_agent(name, env), 3))


@pytest.mark.parametrize("name", ["opd-corrected", "resolve"])
def test_without_a_history_it_decides_as_a_backtest_without_one(name):
    data = DATA[["day", "request", "revenue", "ram_mean", "ram_std"]].copy()
    data.loc[:1, "revenue"] = 0.0
    options = {"capacity": {"ram": 20}, "n_schemes": 2}
    env = gym.make(ID, data=data, episode_by="day", **options)
    requests = requests_of(data[data["day"] == "day 2-0"].drop(columns="day"))
    decisions = decide_all(Allocator(name, n_requests=25, **options), requests)
    assert [d.scheme for d in decisions] == schemes(play(env, chancegym.make_agent(name, env), 0))


def test_a_decision_has_the_probability_after_it():
    allocator = Allocator("greedy", n_requests=3, capacity={"cpu": 9})
    first, second, third = decide_all(allocator, [[CPU], [{**CPU, "revenue": 1}, CPU], [CPU]])
    assert (first.scheme, second.scheme, third.scheme, first.prices) == (0, 1, None, None)
    assert second.satisfaction_prob == {"cpu": pytest.approx(NormalDist().cdf(3 / 2**0.5))}


def test_a_decision_has_the_agents_prices_in_the_users_units():
    allocator = Allocator("opd", n_requests=4, capacity={"cpu": 8}, revenue_scale=10)
    # Equation (4)'s update: (3 / 2 - 1) / √4 in units of 10 per 2.
    assert allocator.decide([{**CPU, "cpu_std": 0}]).prices == {"cpu": pytest.approx(1.25)}


@pytest.mark.parametrize("name", ["resolve", "resolve-model", "consensus"])
def test_prices_follow_the_unit_of_revenue(name):
    def prices(unit):
        history, day = (log.assign(revenue=log["revenue"] * unit) for log in (HISTORY, DATA[:20]))
        allocator = Allocator(name, n_requests=25, **{**LOG, "history": history})
        return np.array([[*d.prices.values()] for d in decide_all(allocator, requests_of(day))])

    assert prices(1).max() > 0
    assert prices(64) == pytest.approx(64 * prices(1))


def test_the_safety_factor_follows_a_calibrated_comparison():
    options = {**LOG, "confidence": [0.6, 0.95]}
    kwargs = {"data": DATA, **options}
    episodes = chancegym.compare(
        ID, ["greedy"], env_kwargs=kwargs, calibrate=True, bound=False
    ).episodes
    factors = episodes["safety_factor"].tolist()
    allocator = Allocator("greedy", n_requests=25, safety_factor=factors[0], **options)
    for requests, factor, reward in zip(DAYS, factors, episodes["reward"], strict=True):
        assert (allocator.safety_factor, allocator.remaining) == (
            pytest.approx(factor),
            len(requests),
        )
        chosen = zip(requests, decide_all(allocator, requests), strict=True)
        taken = pd.DataFrame([r[d.scheme] for r, d in chosen if d.scheme is not None])
        assert taken["revenue"].sum() == pytest.approx(reward)
        used = {name: taken[f"{name}_actual"].sum() for name in allocator.resources}
        allocator.next_episode(len(DAYS[(DAYS.index(requests) + 1) % 3]), actual_use=used)


GOOD = DAYS[0][4][0]


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (GOOD, "a list with a dict"),
        ([], "a list with a dict"),
        (None, "a list with a dict"),
        ([GOOD] * 3, "n_schemes=3"),
        ([GOOD, {**GOOD, "ram_std": -1}], 'scheme 1, key "ram_std": got -1'),
        ([{**GOOD, "revenue": float("nan")}], "got nan"),
        ([{**GOOD, "revenue": 10**400}], "must be a number"),
        ([{**GOOD, "cpu_estimate": "3"}], "must be a number"),
        *[([{**GOOD, "type": no}], '"type": got') for no in (None, np.nan, pd.NA, " ", ["a"])],
        ([{**GOOD, "revenue": Decimal("NaN")}], "must be a number"),
        ([{**GOOD, "gpu_mean": 1}], 'unknown key "gpu_mean"'),
        *[
            (
                [{key: value for key, value in GOOD.items() if key != lost}],
                f'"{lost}": it is missing',
            )
            for lost in ("revenue", "type", "cpu_estimate", "ram_mean", "ram_std")
        ],
    ],
)
def test_a_malformed_request_changes_nothing(request_, message):
    allocator = Allocator("opd-corrected", n_requests=25, **LOG)
    decide_all(allocator, DAYS[0][:4])
    twin = copy.deepcopy(allocator)
    with pytest.raises(ValueError, match=message):
        allocator.decide(request_)
    assert decide_all(allocator, DAYS[0][4:]) == decide_all(twin, DAYS[0][4:])


def test_stated_moments_need_no_type_or_estimate_live_or_in_a_table():
    scheme = {**CPU, "revenue": Decimal("50.5"), "cpu_mean": 22, "ram_mean": 1, "ram_std": 0}
    decision = Allocator("greedy", n_requests=1, **LOG).decide([scheme])
    assert decision.satisfaction_prob["cpu"] == pytest.approx(NormalDist(22, 1).cdf(25))
    env = gym.make(ID, data=pd.DataFrame([{**scheme, "day": 1, "request": 1}]), **LOG)
    env.reset(seed=0)
    assert env.step(1)[4]["satisfaction_prob"].min() == pytest.approx(NormalDist(22, 1).cdf(25))


def test_one_request_too_many_is_refused_also_after_a_restart(tmp_path):
    allocator = Allocator("greedy", n_requests=1, capacity={"cpu": 9})
    allocator.decide([CPU])
    allocator.save(tmp_path / "state")
    for finished in (allocator, Allocator.load(tmp_path / "state")):
        with pytest.raises(ValueError, match=r"all 1 requests.*next_episode"):
            finished.decide([CPU])
        finished.next_episode()
        assert finished.decide([CPU]).scheme == 0


def test_keys_are_matched_as_a_tables_columns_are(tmp_path):
    names = {"revenue": "Fee", "ram_std": "RAM SD"}
    options = {**LOG, "history": HISTORY.rename(columns=names), "columns": {"Fee": "revenue"}}
    Allocator("opd", n_requests=25, **options).save(tmp_path / "state")
    renamed = [pd.DataFrame(request).rename(columns=names) for request in DAYS[0]]
    expected = decide_all(Allocator("opd", n_requests=25, **LOG), DAYS[0])
    assert decide_all(Allocator.load(tmp_path / "state"), renamed) == expected


def test_your_own_agent_is_passed_again_and_cannot_undo_saved_decisions(tmp_path):
    allocator = Allocator(lambda obs, info: 1, n_requests=3, capacity={"cpu": 4})
    before = allocator.decide([CPU])
    allocator.save(tmp_path / "state")
    with pytest.raises(ValueError, match="agent of your own"):
        Allocator.load(tmp_path / "state")
    with pytest.warns(UserWarning, match="saved decisions stand"):
        rejecting = Allocator.load(tmp_path / "state", agent=lambda obs, info: 0)
    assert rejecting.decide([CPU]).satisfaction_prob == before.satisfaction_prob


def test_the_file_is_versioned_and_holds_no_pickle(tmp_path):
    path = tmp_path / "state.npz"
    Allocator("resolve", n_requests=5, **LOG).save(path)
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    header = json.loads(arrays["header"].tobytes())
    content = path.read_bytes()
    for damaged in (b"", content[: len(content) // 2], content[:3000] + b"?!" + content[3002:]):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            Allocator.load(path)
    later = json.dumps({**header, "version": header["version"] + 1}).encode()
    np.savez(path, **{**arrays, "header": np.frombuffer(later, np.uint8)})
    with pytest.raises(ValueError, match="later version"):
        Allocator.load(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": DATA, **LOG}, "from decide"),
        ({"capacity": 9}, "name the resources"),
        ({"capacity": {"cpu": 9}, "episode_by": 5}, "only with history"),
        ({"capacity": {"cpu": 9}, "safety_factor": -1}, "safety_factor"),
        ({"capacity": {"cpu": 9}, "confidance": 0.9}, "did you mean confidence"),
    ],
)
def test_impossible_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Allocator("greedy", n_requests=5, **options)
