import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import chancegym
from chancegym.envs.routing.arrivals import calls_of, draw_future
from chancegym.envs.routing.day import CLOCK, N_KNOWN
from chancegym.envs.routing.state import ACCEPT, HOME, REJECT, SERVE, WAIT, State
from tests.envs.routing.checker import facts_of_day, replay
from tests.rollouts import play, play_randomly, total_reward

ID = "DynamicRouting-v0"


def street(x, horizon=100, n_vehicles=1, capacity=9, max_wait=10, **columns):
    """Customers on a line, with the depot at 0; they call in the morning unless told."""
    table = pd.DataFrame({"x": x, "y": 0, "request_time": 0} | columns)
    fleet = {"n_vehicles": n_vehicles, "capacity": capacity}
    return gym.make(ID, data=table, depot=[0, 0], horizon=horizon, max_wait=max_wait, **fleet)


def follow(env, *actions):
    queue = iter(actions)
    return play(env, lambda obs, info: next(queue), seed=0, limit=len(actions))


def allowed(step):
    return np.flatnonzero(step.info["action_mask"]).tolist()


def test_a_day_worked_out_by_hand():
    env = street([3, 7], service=[2, 1], request_time=[0, 20])
    steps = follow(env, ACCEPT, SERVE, WAIT, WAIT, ACCEPT, SERVE + 1, HOME)
    assert [step.info["time"] for step in steps] == [0, 0, 5, 15, 20, 20, 25, 32]
    assert [step.reward for step in steps[1:]] == [0, -3, 0, 0, 0, -4, -7]
    assert steps[-1].terminated
    assert [steps[-1].info[key] for key in ("served", "missed", "distance")] == [2, 0, 14]
    assert env.unwrapped.routes() == [[1, 2]]


def test_an_observation_worked_out_by_hand():
    env = street([4, -6], demand=[3, 1], service=[2, 0], ready=[0, 30], due=[50, 60])
    parts = env.unwrapped.layout.split(follow(env, ACCEPT, ACCEPT, SERVE)[-1].obs)
    assert parts["remaining"] == pytest.approx(0.94)
    assert parts["workload"] == pytest.approx(10 / 90)
    assert parts["vehicles"][0] == pytest.approx([0.4, 0, 1, 1, 0, 6 / 9, 0.4])
    assert not parts["customers"][0].any()
    assert parts["customers"][1] == pytest.approx([-0.6, 0, 1, 0, 0, 1 / 9, 0, 0.24, 0.44, 1, 0.6])


def test_losing_an_accepted_customer_is_worse_than_rejecting_and_is_the_cost():
    env = street([50])
    served, rejected, lost = (
        follow(env, *actions) for actions in ([ACCEPT, SERVE, HOME], [REJECT, HOME], [ACCEPT, HOME])
    )
    assert [total_reward(steps) for steps in (served, rejected, lost)] == [-100, -101, -202]
    assert [steps[-1].info["cost"] for steps in (served, rejected, lost)] == [0, 0, 1]


def test_a_customer_is_lost_when_its_window_closes():
    steps = follow(street([1], due=[15]), ACCEPT, WAIT, WAIT, HOME)
    assert [step.info["cost"] for step in steps] == [0, 0, 0, 1, 0]


def test_going_home_early_misses_whoever_has_yet_to_call():
    assert follow(street([1, 2], request_time=[30, 40]), HOME)[-1].info["missed"] == 2


@pytest.mark.parametrize(
    ("fits", "breaks"),
    [
        ({"demand": [4, 5]}, {"demand": [4, 5.001]}),
        ({"due": [99, 20]}, {"due": [99, 19.999]}),
        ({"service": [0, 60]}, {"service": [0, 60.001]}),
        ({"ready": [70, 0]}, {"ready": [70.001, 0]}),
    ],
)
def test_the_mask_allows_an_exact_fit_and_no_more(fits, breaks):
    for columns, expected in ((fits, True), (breaks | {"x": [10, 20]}, False)):
        env = street(**{"x": [10, 20]} | columns)
        assert (SERVE + 1 in allowed(follow(env, ACCEPT, ACCEPT, SERVE)[-1])) == expected


def test_a_request_that_no_vehicle_can_reach_cannot_be_accepted():
    first, second = follow(street([51]), ACCEPT)
    assert allowed(first) == [REJECT]
    assert (second.info["repair"], second.info["missed"], second.info["cost"]) == (1, 1, 0)


def test_a_wait_ends_in_time_to_drive_home_and_a_masked_action_then_goes_home():
    steps = follow(street([47]), ACCEPT, SERVE, ACCEPT, WAIT)
    assert (steps[3].info["time"], allowed(steps[3])) == (53, [HOME])
    assert [step.info["repair"] for step in steps] == [0, 0, 0, 1, 1]
    assert (steps[-1].terminated, steps[-1].info["time"]) == (True, 100)


@pytest.mark.parametrize("seed", range(5))
def test_any_actions_give_feasible_routes_and_a_reward_that_adds_up(seed):
    env, rng = gym.make(ID, capacity=12, horizon=150), np.random.default_rng(seed)

    def never_home(obs, info):
        options = [a for a in np.flatnonzero(info["action_mask"]) if a != HOME]
        return rng.choice([*options, *options, rng.integers(SERVE, 50)])

    steps = play(env, never_home, seed)
    last, routes = steps[-1].info, env.unwrapped.routes()
    assert last["served"] == sum(map(len, routes)) > 5
    assert last["served"] + last["missed"] == last["customers"][:, 0].max()
    assert last["distance"] == pytest.approx(replay(facts_of_day(last, 12, 2 / 3), routes), 1e-4)
    penalties = last["missed"] + sum(step.info["cost"] for step in steps)
    assert total_reward(steps) == pytest.approx(-last["distance"] - 201 * penalties)


def test_calls_do_not_depend_on_actions():
    env = gym.make(ID)
    careful = play(env, chancegym.make_agent("greedy", env), seed=3)[-1].info["customers"]
    careless = play_randomly(env, seed=3)[-1].info["customers"]
    assert np.array_equal(careful[:, :-1], careless[:, :-1])


def test_nothing_shows_a_customer_before_the_call():
    one, other = (street([-9, 9, x], request_time=[0, 0, t]) for x, t in ((1, 50), (5, 70)))
    for a, b in zip(*(follow(env, ACCEPT, ACCEPT, SERVE) for env in (one, other)), strict=True):
        assert np.array_equal(a.obs, b.obs)
        assert all(np.array_equal(a.info[key], b.info[key]) for key in a.info)


def test_the_state_survives_its_trip_through_info():
    env = gym.make(ID, preset="courier", speed=0.7)
    info = play(env, chancegym.make_agent("greedy", env), seed=0, limit=250)[-1].info
    true, decoded = env.unwrapped._day(), State.from_info(env.unwrapped.problem, info)
    assert decoded.clock == true.now[CLOCK] > 0
    assert np.array_equal(decoded.customers, true.customers[: true.now[N_KNOWN]])
    assert np.array_equal(decoded.vehicles, true.vehicles)


@pytest.mark.parametrize("data", [None, Path(__file__).parents[2] / "cases/forbidden_arc.vrp"])
def test_a_batch_has_the_infos_of_gymnasiums_own_vector_environment(data):
    options = {"n_customers": 5, "max_wait": 60} if data is None else {"data": data}
    native, sync = (
        gym.make_vec(ID, 3, vectorization_mode=mode, **options)
        for mode in ("vector_entry_point", "sync")
    )
    rng, ended = np.random.default_rng(0), 0
    np.testing.assert_equal(native.reset(seed=4), sync.reset(seed=4))
    for _ in range(60):
        actions = (rng.random(native.action_masks().shape) + native.action_masks()).argmax(axis=1)
        ours, theirs = native.step(actions), sync.step(actions)
        np.testing.assert_equal(ours, theirs)
        assert all(ours[4][key].dtype == theirs[4][key].dtype for key in theirs[4])
        ended += ours[2].sum()
    assert ended > 3


def test_actions_are_described_in_the_users_labels_and_as_repaired():
    env = street([3, 7], name=["bakery", "mill"], service=2)
    env.reset(seed=0)
    described = []
    for action in (WAIT, ACCEPT, SERVE + 1, SERVE, HOME):
        described.append(tuple(env.unwrapped.describe_action(action).values()))
        env.step(action)
    assert described == [
        (0, "reject", "bakery", None),
        (0, "accept", "mill", None),
        (0, "serve", "mill", 0),
        (9, "wait", None, 0),
        (19, "home", None, 0),
    ]


def test_only_late_calls_from_a_file_are_in_sample():
    envs = (gym.make(ID), street([1, 2]), street([1, 2], request_time=[0, 5]))
    assert [env.unwrapped.in_sample for env in envs] == [False, False, True]


def test_courier_days_have_the_papers_distribution():
    env, days = gym.make(ID, preset="courier", dynamism=0.25), []
    for seed in range(150):
        env.reset(seed=seed)
        table = env.unwrapped.hindsight().to_info()["customers"]
        days.append(table[table[:, 0] > 0])
    assert table[0, [1, 2, 6]] == pytest.approx([10, 10, 480])
    late = np.array([np.count_nonzero(day[:, 7]) for day in days])
    assert {len(day) - count for day, count in zip(days, late, strict=True)} == {120}
    assert (late.mean(), late.var()) == (pytest.approx(40, abs=1.5), pytest.approx(40, abs=14))
    _, x, y, _, service, _, _, calls, _ = np.concatenate(days).T
    assert (service.mean(), service.var()) == pytest.approx((3, 5), rel=0.08)
    assert stats.kstest(calls[calls > 0] / 480, "uniform").pvalue > 0.001
    assert 0 <= min(x.min(), y.min()) < max(x.max(), y.max()) <= 20
    assert np.mean(x + y < 20) == pytest.approx(0.5, abs=0.02)
    assert np.corrcoef(x, y)[0, 1] > 0.5


def test_sampled_futures_come_later_and_at_the_believed_rate():
    problem = gym.make(ID).unwrapped.problem
    noon = int(problem.scale.deadline(120))
    futures = [draw_future(calls_of(problem), np.uint64(key), noon, 0, 60) for key in range(200)]
    assert np.concatenate(futures)[:, 7].min() > noon
    assert np.mean(list(map(len, futures))) == pytest.approx(30, abs=1.2)


def test_futures_of_a_recorded_day_do_not_give_away_its_calls():
    days = (street([1, 2, 3], request_time=times) for times in ([0, 20, 90], [55, 0, 40]))
    calls = (calls_of(day.unwrapped.problem) for day in days)
    one, other = (draw_future(each, np.uint64(1), 0, 1, 2) for each in calls)
    assert len(one) == 2
    assert np.array_equal(one, other)


@pytest.mark.parametrize(
    "options",
    [
        {"dynamism": 1.01},
        {"n_vehicles": 0},
        {"n_customers": 10**9},
        {"capacity": 2.5},
        {"max_wait": 0},
        {"speed": float("nan")},
        {"rounding": "nearest"},
    ],
)
def test_an_impossible_option_is_refused_by_name(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))}="):
        gym.make(ID, **options)


def test_stepping_and_greedy_need_no_extra():
    script = (
        "import sys; sys.modules.update(pyvrp=None)\n"
        "import gymnasium, chancegym\n"
        f"env = gymnasium.make('{ID}'); obs, info = env.reset(seed=0)\n"
        "print(env.step(chancegym.make_agent('greedy', env).act(obs, info))[1])\n"
        "chancegym.make_agent('consensus:solver=nearest', env); chancegym.bound(env)"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout == "0.0\n"
    assert "[routing]" in result.stderr.splitlines()[-1]
