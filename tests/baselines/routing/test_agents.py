import itertools

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import chancegym
from chancegym.baselines.routing.bound import hindsight_routes
from chancegym.envs.routing.state import SERVE
from tests.contract.strategies.routing import OPTIONS
from tests.envs.routing.checker import facts_of_day, facts_of_file, replay
from tests.rollouts import assert_keeps_contract, play, total_reward

pytest.importorskip("pyvrp")

ID = "DynamicRouting-v0"
PATIENT = "consensus:least_commitment=true"
QUICK_AGENTS = [
    "greedy",
    "local-optimal:iterations=1",
    "consensus:iterations=1,pool=3",
    f"{PATIENT},iterations=1,pool=3",
    f"{PATIENT},solver=nearest,pointwise=false",
    "regret:iterations=1,pool=3,second_batch=2",
    "regret:least_commitment=true,solver=nearest,pointwise=false,second_batch=3",
]
OPTIMA = {"A-n32-k5.vrp": 784, "E-n13-k4.vrp": 247, "C101.txt": 827.3}


def run(env, name, seed=0):
    return play(env, chancegym.make_agent(name, env), seed)


def assert_keeps_its_word(steps):
    assert [step.info["cost"] + step.info["repair"] for step in steps] == [0] * len(steps)


@pytest.mark.parametrize(("name", "optimum"), OPTIMA.items())
def test_without_dynamism_the_bound_and_local_optimal_reach_the_published_optimum(
    shared_data, name, optimum
):
    path = shared_data(f"routing/{name}")
    env, facts = gym.make(ID, data=path, dynamism=0), facts_of_file(path)
    reward = total_reward(run(env, "local-optimal"))
    in_hindsight, missed, distance = hindsight_routes(env.unwrapped)
    assert missed == 0
    for routes, claimed in ((env.unwrapped.routes(), -reward), (in_hindsight, distance)):
        assert sorted(c for route in routes for c in route) == list(range(1, len(facts.demand)))
        assert replay(facts, routes) == pytest.approx(claimed)
        assert optimum - 1e-9 <= claimed <= 1.01 * optimum


def test_the_bound_is_labelled_and_serves_nobody_before_the_call():
    table = pd.DataFrame({"x": [10, 20], "y": 0, "request_time": [85, 85]})
    env = gym.make(ID, data=table, depot=[0, 0], horizon=100, n_vehicles=1)
    env.reset(seed=0)
    bound = chancegym.bound(env, iterations=10)
    assert (bound, bound.kind) == (-20 - env.unwrapped.problem.penalty, "best-found")


@pytest.mark.parametrize("name", QUICK_AGENTS)
def test_on_an_overfull_day_agents_reject_some_and_serve_the_rest(name):
    env = gym.make(ID, horizon=70, capacity=14)
    steps = run(env, name)
    last = steps[-1].info
    assert_keeps_its_word(steps)
    assert min(last["served"], last["missed"]) >= 10
    facts = facts_of_day(last, 14, 2 / 3)
    assert replay(facts, env.unwrapped.routes()) == pytest.approx(last["distance"], 1e-4)


@settings(max_examples=60)
@given(OPTIONS, st.sampled_from(QUICK_AGENTS), st.integers(0, 99))
def test_no_agent_ever_loses_a_customer_that_it_accepted(options, name, seed):
    env = gym.make(ID, **options)
    steps = run(env, name, seed)
    assert_keeps_contract(env, steps)
    assert_keeps_its_word(steps)


@pytest.mark.parametrize("seed", range(4))
def test_promises_hold_where_a_detour_is_shorter_than_the_direct_way(tmp_path, seed):
    rng, n = np.random.default_rng(seed), 13
    matrix = "\n".join(" ".join(map(str, row)) for row in rng.choice([1, 2, 9, 20], (n, n)))
    demands = "\n".join(f"{i + 1} 1" for i in range(n))
    (tmp_path / "maze.vrp").write_text(
        f"DIMENSION: {n}\nCAPACITY: 7\nEDGE_WEIGHT_TYPE: EXPLICIT\n"
        "EDGE_WEIGHT_FORMAT: FULL_MATRIX\n"
        f"EDGE_WEIGHT_SECTION\n{matrix}\nDEMAND_SECTION\n{demands}\nEOF"
    )
    env = gym.make(ID, data=tmp_path / "maze.vrp", horizon=35, n_vehicles=2, max_wait=2)
    for name in QUICK_AGENTS:
        steps = run(env, name, seed)
        assert_keeps_its_word(steps)
        assert steps[-1].info["served"] > 0


def test_greedy_rejects_what_its_own_rule_could_not_serve():
    # Going first to 2 and then to -3 arrives at 7. The other order would serve both.
    table = pd.DataFrame({"x": [-3, 2], "y": 0, "due": [6, 50]})
    env = gym.make(ID, data=table, depot=[0, 0], dynamism=0, n_vehicles=1)
    assert run(env, "greedy")[-1].info["missed"] == 1
    assert run(env, "local-optimal")[-1].info["missed"] == 0


def test_greedy_always_drives_to_the_nearest_accepted_customer():
    steps = run(gym.make(ID, n_vehicles=1, horizon=400, capacity=99), "greedy")
    trips = [(a.info, b.action) for a, b in itertools.pairwise(steps) if b.action >= SERVE]
    assert len(trips) > 30
    for info, action in trips:
        places = info["customers"][:, 1:3]
        legs = np.hypot(*(places[1:] - places[int(info["vehicles"][0, 0])]).T)
        assert legs[action - SERVE] <= legs[info["action_mask"][SERVE:]].min() + 1e-4


def test_least_commitment_drives_least_and_the_bound_is_above_every_agent():
    agents = {"NN": "greedy", "C": "consensus:iterations=2", "C-LC": f"{PATIENT},iterations=2"}
    summary = chancegym.compare(ID, agents, episodes=2).summary
    distance = summary["distance"]
    assert distance["C-LC"] < distance["C"] < 0.85 * distance["NN"]
    assert (summary["gap"] > 0).all()


def test_a_sampler_that_expects_nobody_leaves_nothing_to_wait_for():
    env = gym.make(ID, n_customers=12)

    def actions(agent):
        return [step.action for step in play(env, agent, seed=0)]

    def agent(name, **options):
        return chancegym.make_agent(name, env, solver="nearest", **options)

    hasty = actions(agent("consensus", sampler=0))
    assert actions(agent(PATIENT, sampler=0)) == hasty
    assert actions(agent(PATIENT, sampler=lambda obs, rng, horizon: np.empty((0, 9)))) == hasty
    assert actions(agent(PATIENT, sampler=60)) != hasty
    assert actions(agent(PATIENT, patience=0)) == actions(agent("consensus"))


@pytest.mark.parametrize("name", ["consensus", "regret"])
def test_the_voting_agents_also_play_without_a_pool(name):
    env = gym.make(ID, n_customers=8, dynamism=0)
    steps = run(env, f"{name}:pool=0,precompute=0,guarantee=false,iterations=1")
    assert steps[-1].info["served"] == 8


@pytest.mark.parametrize("option", ["solver=exact", "iterations=-1", "sampler=many", "patience=2"])
def test_an_impossible_option_is_refused_by_name(option):
    with pytest.raises(ValueError, match=option.split("=")[0]):
        chancegym.make_agent(f"consensus:{option}", gym.make(ID))


@pytest.mark.parametrize("future", [np.zeros((2, 3)), -np.ones((1, 9))])
def test_a_sampler_that_gives_no_customers_is_refused(future):
    env = gym.make(ID)
    agent = chancegym.make_agent("consensus", env, sampler=lambda obs, rng, horizon: future)
    with pytest.raises(ValueError, match="sampler="):
        play(env, agent, seed=0, limit=1)


def test_the_bound_misses_no_more_than_greedy_on_a_day_with_many_late_calls():
    env = gym.make(ID, preset="courier", dynamism=1)
    online = run(env, "greedy", seed=20)[-1].info["missed"]
    assert hindsight_routes(env.unwrapped, iterations=300)[1] <= online
