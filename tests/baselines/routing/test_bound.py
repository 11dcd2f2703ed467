"""The best-found bound: on tight fleets, beside huge numbers, and against the agents."""

import itertools
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import chancegym
from chancegym.baselines.routing.bound import hindsight_routes
from tests.envs.routing.checker import facts_of_file, replay
from tests.rollouts import play, total_reward

pytest.importorskip("pyvrp")

ID = "DynamicRouting-v0"
CASES = Path(__file__).parents[2] / "cases"
AGENTS = ["greedy", "local-optimal:iterations=2", "consensus:iterations=1,pool=3"]


def matrix_file(path, matrix):
    rows = "\n".join(" ".join(map(repr, row)) for row in matrix.tolist())
    demands = "\n".join(f"{node + 1} {min(node, 1)}" for node in range(len(matrix)))
    path.write_text(
        f"DIMENSION: {len(matrix)}\nCAPACITY: 99\nVEHICLES: 1\nEDGE_WEIGHT_TYPE: EXPLICIT\n"
        f"EDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION\n{rows}\n"
        f"DEMAND_SECTION\n{demands}\nEOF"
    )
    return path


def customers(seed, n=6):
    rng = np.random.default_rng(seed)
    x, y, service = rng.uniform(0, 20, (3, n))
    ready = rng.uniform(0, 60, n)
    table = {"x": x, "y": y, "demand": rng.integers(1, 4, n), "service": service / 4}
    return pd.DataFrame(table | {"ready": ready, "due": ready + rng.uniform(30, 60, n)})


def outcomes(**options):
    """The customers served and the distance, for the bound and for each agent."""
    env = gym.make(ID, **options)
    last = [play(env, chancegym.make_agent(name, env), seed=0)[-1].info for name in AGENTS]
    routes, _, distance = hindsight_routes(env.unwrapped, iterations=50)
    return [(sum(map(len, routes)), distance), *((i["served"], i["distance"]) for i in last)]


def test_a_fleet_that_is_exactly_full_serves_everybody():
    env = gym.make(ID, data=CASES / "tight_fleet.vrp", dynamism=0)
    env.reset(seed=0)
    routes, missed, distance = hindsight_routes(env.unwrapped, iterations=500)
    assert (missed, sum(map(len, routes))) == (0, 24)
    assert replay(facts_of_file(CASES / "tight_fleet.vrp"), routes) == distance <= 867


def test_the_bound_says_when_it_misses_customers():
    env = gym.make(ID, data=CASES / "camel_windows.csv", dynamism=0, n_vehicles=1)
    env.reset(seed=0)
    bound = chancegym.bound(env, iterations=10)
    assert bound == -20 - env.unwrapped.problem.penalty
    assert "miss customers" in bound.note


@pytest.mark.parametrize("horizon", [None, 400])
@pytest.mark.parametrize("seed", range(3))
def test_a_forbidden_arc_is_avoided_alike_however_long_it_is(tmp_path, seed, horizon):
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 30, (6, 2))
    matrix = np.linalg.norm(places[:, None] - places, axis=2).round(3)
    found = []
    for huge in (1e5, 999999999, 1e30, np.inf):
        # The second arc is the depot's, so its customer can be served only between two others.
        matrix[[1, 2, 0, 3], [2, 1, 3, 0]] = huge
        data = matrix_file(tmp_path / "arcs.vrp", matrix)
        found.append(outcomes(data=data, horizon=horizon, dynamism=0))
    tours = itertools.permutations(range(1, 6))
    shortest = min(matrix[[0, *tour], [*tour, 0]].sum() for tour in tours)
    assert found[0][0] == (5, pytest.approx(shortest))
    assert all(distance < 400 for _, distance in found[0])
    assert found[1:] == [found[0]] * 3


@pytest.mark.parametrize("column", ["x", "ready", "service"])
@pytest.mark.parametrize("seed", range(2))
def test_a_customer_whom_nobody_can_serve_changes_nothing_else(seed, column):
    table, day = customers(seed), {"depot": [9, 9], "horizon": 200, "dynamism": 0, "n_vehicles": 1}
    best = outcomes(data=table, **day)[0]
    for huge in (1e5, 1e9, 1e12):
        extra = table[:1].assign(**{"due": 1e12, column: huge})
        data = pd.concat([table, extra], ignore_index=True)
        assert outcomes(data=data, **day)[0] == best
        assert '"7" and be back' in gym.make(ID, data=data, **day).unwrapped.notes[-1]


@pytest.mark.parametrize("option", ["due", "horizon", "capacity"])
def test_a_limit_that_never_binds_changes_nothing_however_large_it_is(option):
    def outcome(limit):
        table, day = customers(0), {"depot": [9, 9], "dynamism": 0, "n_vehicles": 2}
        if option == "due":
            table.loc[0, "due"] = limit
        return outcomes(data=table, **day, **({} if option == "due" else {option: limit}))[0]

    served, distance = outcome(1000)
    assert served == 6
    assert outcome(1e9) == (6, distance)
    assert outcome(1e12) == (6, pytest.approx(distance, abs=0.08))


def test_one_far_customer_who_must_be_served_leaves_the_other_distances_exact():
    table = pd.DataFrame({"x": [1.25, 2.5, 0.75, 1e8], "y": 0})
    found = outcomes(data=table, depot=[0, 0], dynamism=0)
    assert found[0] == (4, 2e8)
    problem = gym.make(ID, data=table, depot=[0, 0]).unwrapped.problem
    assert (problem.matrix[0] / problem.scale.per_distance).tolist() == [0, *table["x"]]


@pytest.mark.parametrize("seed", range(6))
def test_no_agent_beats_the_bound(seed):
    fleet = {"n_vehicles": 1 + seed % 3, "capacity": 5, "dynamism": seed % 2 / 2}
    env = gym.make(ID, data=customers(seed, 8), depot=[9, 9], horizon=130, **fleet)
    agents = (chancegym.make_agent(name, env) for name in ("random", *AGENTS))
    best = max(total_reward(play(env, agent, seed)) for agent in agents)
    assert best <= chancegym.bound(env, iterations=200) + 1e-9
