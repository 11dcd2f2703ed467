import contextlib

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import chancegym
from chancegym.core.errors import DataError, OptionError
from tests.damage import damaged
from tests.rollouts import assert_keeps_contract, play

VRPLIB = """NAME : tiny-n4-k2
TYPE : CVRP
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
CAPACITY : 10
NODE_COORD_SECTION
1 0 0
2 3 4
3 2 2
4 -6 8
DEMAND_SECTION
1 0
2 4
3 5
4 6
DEPOT_SECTION
1
-1
EOF
"""
EXPLICIT = """DIMENSION : 3
EDGE_WEIGHT_TYPE : EXPLICIT
EDGE_WEIGHT_FORMAT : FULL_MATRIX
CAPACITY : 10
VEHICLES : 1
SERVICE_TIME : 2
EDGE_WEIGHT_SECTION
0 1 9
9 0 1.5
1 9 0
DEMAND_SECTION
1 0
2 4
3 5
TIME_WINDOW_SECTION
1 10 60
2 0 30
3 20 40
EOF
"""
SOLOMON = """TINY

VEHICLE
NUMBER     CAPACITY
  2         50

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      0         0          0          0       200          0
    1      2         2         10         20        60          9
    2     -1         0         30          0       100          5
"""
TABLE = """name,x,y,demand,service,ready,due
bakery,3,4,1.5,2,0,50
Depot,0,0,0,0,0,80
school,-6,8,2,2.5,10,60
"""


@pytest.fixture
def load(tmp_path):
    def make(text, **options):
        (tmp_path / "day.txt").write_text(text)
        return gym.make("DynamicRouting-v0", data=tmp_path / "day.txt", **options)

    return make


def distances(env):
    problem = env.unwrapped.problem
    return (problem.matrix / problem.scale.per_distance).tolist()


def morning(env):
    return env.reset(seed=0)[1]["customers"][:, 1:7].tolist()


@pytest.mark.parametrize(
    ("text", "rounding", "from_depot"),
    [
        (VRPLIB, None, [0, 5, 3, 10]),
        (VRPLIB.replace("EUC", "FLOOR"), None, [0, 5, 2, 10]),
        (VRPLIB, "none", [0, 5, 2.8285, 10]),
        (SOLOMON, None, [0, 2.8, 1]),
        (EXPLICIT, None, [0, 1, 9]),
        (TABLE, None, [0, 5, 10]),
    ],
)
def test_each_format_has_its_own_distance_convention(load, text, rounding, from_depot):
    assert distances(load(text, rounding=rounding))[0] == from_depot


def test_a_solomon_file_gives_its_fleet_and_windows(load):
    env = load(SOLOMON, dynamism=0)
    problem = env.unwrapped.problem
    assert (problem.n_vehicles, problem.capacity, problem.horizon) == (2, 50, 200)
    assert morning(env)[1:] == [[2, 2, 10, 9, 20, 60], [-1, 0, 30, 5, 0, 100]]


def test_one_way_distances_and_a_late_opening_are_kept(load):
    env = load(EXPLICIT, dynamism=0)
    last = play(env, chancegym.make_agent("greedy", env), seed=0)[-1].info
    assert (env.unwrapped.routes(), last["distance"], last["time"]) == ([[1, 2]], 3.5, 23)


def test_the_depot_need_not_come_first(load):
    assert distances(load(VRPLIB.replace("SECTION\n1\n", "SECTION\n2\n")))[0] == [0, 5, 2, 10]
    assert morning(load(TABLE, dynamism=0)) == [
        [0, 0, 0, 0, 0, 80],
        [3, 4, 1.5, 2, 0, 50],
        [-6, 8, 2, 2.5, 10, 60],
    ]


def test_a_bare_table_gets_a_central_depot_and_one_vehicle_with_room_for_all():
    env = gym.make("DynamicRouting-v0", data=pd.DataFrame({"X": [0, 6], "Y": [0, 8]}))
    assert distances(env)[0] == [0, 5, 5]
    assert (env.unwrapped.problem.n_vehicles, env.unwrapped.problem.capacity) == (1, 2)


def test_the_fleet_comes_from_the_name_except_in_set_x(load):
    names = ("tiny-n4-k2", "X-n4-k2", "other")
    fleets = [load(VRPLIB.replace(names[0], name)).unwrapped.problem.n_vehicles for name in names]
    assert fleets == [2, 3, 3]


def test_a_limit_on_a_routes_length_becomes_closing_time(load):
    assert load("DISTANCE : 25\n" + VRPLIB).unwrapped.problem.horizon == 25


def test_a_file_with_no_clock_gets_one_that_does_not_bind(load):
    env = load(VRPLIB, dynamism=1, n_vehicles=3)
    problem = env.unwrapped.problem
    assert problem.horizon - problem.last_call >= 5 + 2 + 3 + 10
    agent = chancegym.make_agent("greedy", env)
    assert all(play(env, agent, seed)[-1].info["missed"] == 0 for seed in range(20))


def test_dynamism_holds_back_its_share_and_each_calls_in_time(shared_data):
    env = gym.make("DynamicRouting-v0", data=shared_data("routing/C101.txt"), dynamism=0.3)
    assert np.count_nonzero(env.reset(seed=0)[1]["customers"][:, 0]) == 70
    number, x, y, *_, due, calls, _ = env.unwrapped.hindsight().to_info()["customers"].T
    assert sorted(number) == list(range(101))
    assert (calls + np.hypot(x - 40, y - 50) <= due + 0.1).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VRPLIB.replace("3 5\n", "3 -5\n"), "DEMAND: -5 at node 3"),
        (VRPLIB.replace("3 5\n", "3 50\n"), "customer 2 has a demand of 50"),
        (VRPLIB.replace("3 2 2\n", ""), "NODE_COORD: it has 3 rows"),
        (VRPLIB.replace("3 5\n", "2 5\n"), "DEMAND: node 2 has two rows"),
        (VRPLIB.replace("CVRP", "OVRP"), "OVRP.* is not supported"),
        (TABLE.replace("service", "service_min"), 'did you mean "service"'),
        ("name,x,y,due\ndepot,0,0,1e12\na,0.0013,0,9", "count time from the start of the day"),
        (TABLE.replace("service,ready", "service (min),ready (h)"), "not in the unit"),
        (TABLE.replace("due", "deadline"), 'did you mean "due"'),
        (VRPLIB.replace("EUC_2D", "XRAY1"), "XRAY1.* is not EXPLICIT, EUC_2D"),
        (VRPLIB.replace("1\n-1", "1\n2\n-1"), "exactly one node"),
        (VRPLIB.replace("EOF", "BACKHAUL_SECTION\n1 1"), "BACKHAUL.* is not supported"),
        (VRPLIB.replace(": 4", ": 1000000"), "999,999 customers"),
        (VRPLIB.split("DEPOT")[0], "cut short"),
        (SOLOMON.replace("    2    ", "    2.5  ", 1), "line 11"),
        (
            SOLOMON.replace("20        60", "70        60"),
            "line 11: the window ends before it begins",
        ),
        (TABLE.replace("10,60", "70,60"), 'row 4, column "due"'),
        (TABLE.replace("school", "depot"), "second depot"),
        (TABLE.replace("ready,due", "latest,due_time"), "latest"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(load, text, message):
    with pytest.raises(DataError, match=f"day.txt.*{message}"):
        load(text)


@pytest.mark.parametrize("options", [{"depot": [1, 1]}, {"size": 5}, {"preset": "courier"}])
def test_an_option_that_the_file_overrules_is_refused(load, options):
    with pytest.raises(OptionError, match=next(iter(options))):
        load(TABLE, **options)


@settings(max_examples=150)
@given(st.sampled_from([VRPLIB, EXPLICIT, SOLOMON, TABLE]).flatmap(lambda t: damaged(t.encode())))
def test_damage_gives_a_playable_day_or_a_clear_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "damaged-day.txt"
    path.write_bytes(content)
    with contextlib.suppress(DataError, OptionError):
        env = gym.make("DynamicRouting-v0", data=path)
        assert_keeps_contract(env, play(env, chancegym.make_agent("greedy", env), 0, limit=10))


def test_a_first_row_that_alone_has_no_demand_is_the_depot(load):
    assert distances(load("x,y,demand\n0,0,0\n3,4,1\n6,8,2\n"))[0] == [0, 5, 10]


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("Type", ["shop", "Depot", "shop"]),
        ("isDepot", [0, 1, 0]),
        ("depot", [False, True, False]),
        ("name", ["bakery", "Main depot", "school"]),
        ("remark", ["", "our depot", ""]),
    ],
)
def test_the_depot_is_found_however_the_table_marks_it(column, cells):
    env = gym.make("DynamicRouting-v0", data=pd.DataFrame({column: cells, "x": [1, 4, 9], "y": 0}))
    assert distances(env)[0] == [0, 3, 5]


def test_a_customer_with_depot_in_its_name_stays_one_and_the_invented_depot_is_named():
    table = pd.DataFrame({"name": ["Tile Depot", "mill"], "x": [0, 8], "y": 1, "demand": 2})
    env = gym.make("DynamicRouting-v0", data=table).unwrapped
    assert env.problem.n_customers == 2
    assert "the customers' mean, (4, 1)" in env.notes[-1]


def test_unix_times_keep_the_distances_exact_and_are_pointed_out():
    table = pd.DataFrame({"x": [1.234, 5], "y": 0, "ready": 1.7e9, "due": 1.7e9 + 60})
    env = gym.make("DynamicRouting-v0", data=table, depot=[0, 0])
    assert distances(env)[0] == [0, 1.234, 5]
    assert "count time from the start of the day" in env.unwrapped.notes[-1]


def test_rows_belong_to_their_node_in_any_order(load):
    text = "COMMENT : by GEOFF\n" + VRPLIB.replace("2 4\n3 5\n4 6", "4 6\n2 4\n3 5")
    customers = morning(load(text, dynamism=0))
    assert [row[:3] for row in customers] == [[0, 0, 0], [3, 4, 4], [2, 2, 5], [-6, 8, 6]]


@pytest.mark.parametrize("options", [{}, {"capacity": 1 / 3, "n_vehicles": 3}])
def test_demands_with_many_digits_fill_a_vehicle_exactly(options):
    table = pd.DataFrame({"x": [1, 2, 3], "y": 1, "demand": 1 / 3})
    env = gym.make("DynamicRouting-v0", data=table, depot=[0, 0], dynamism=0, **options)
    assert play(env, chancegym.make_agent("greedy", env), seed=0)[-1].info["served"] == 3
