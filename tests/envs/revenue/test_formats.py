import contextlib
import gzip
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from chancegym.core.errors import DataError, OptionError
from chancegym.envs.revenue.forecast import Forecast
from tests.damage import damaged
from tests.rollouts import assert_keeps_contract, play_randomly

EXAMPLE = Path(__file__).parents[3] / "examples" / "airline"
LEGS = pd.DataFrame({"leg": ["New York", "B", "C"], "capacity": [5, 6, 7]})
AIRLINE = """# number of time periods
2

# flights
2
1 0 3
0 2 4
# itineraries
2
1 0 0 24.0
1 2 1 96.5
0\t[ 1 0 0 ]\t0.5\t[ 1 2 1 ]\t2.5E-1
1\t[ 1 2 1 ]\t1.0\t[ 1 0 0 ]\t0.0
"""


def problem_of(data, **options):
    return gym.make("NetworkRevenue-v0", data=data, **options).unwrapped.problem


def tables(**columns):
    products = {"product": ["x", "y"], "legs": ["B", "C"], "fare": [1, 2], "demand": [4, 9]}
    return {"legs": LEGS, "products": pd.DataFrame(products | columns)}


def test_an_airline_file_is_read_as_written(tmp_path):
    (tmp_path / "rm.txt").write_text(AIRLINE, encoding="utf-16", newline="\r\n")
    problem = problem_of(tmp_path / "rm.txt")
    assert (problem.legs, problem.capacity.tolist()) == (("1-0", "0-2"), [3, 4])
    assert problem.fares.tolist() == [24, 96.5]
    assert problem.uses.tolist() == [[True, True], [False, True]]
    assert problem.demand.rates.tolist() == [[0.5, 0.25], [0, 1]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0 2 4", "0 2 -4", 'line 7: found "-4"; a capacity'),
        ("0 2 4", "1 2 4", "line 7: a flight must join"),
        ("1 2 1 96.5", "1 3 1 96.5", "line 11: this needs flight 0-3"),
        ("2.5E-1", "0.6", "line 12: the probabilities add up to 1.1"),
        ("[ 1 0 0 ]\t0.0", "[ 1 2 1 ]\t0.0", "line 13: .* comes twice"),
        ("periods\n2", "periods\n3", "line 13: the file ends here"),
        ("periods\n2", "periods\n1", "line 13: the file should end"),
    ],
)
def test_a_wrong_airline_file_is_refused_at_its_line(tmp_path, old, new, message):
    (tmp_path / "rm.txt").write_text(AIRLINE.replace(old, new))
    with pytest.raises(DataError, match=message):
        problem_of(tmp_path / "rm.txt")


def test_every_way_of_giving_tables_is_the_same_problem(tmp_path):
    frames = {name: pd.read_csv(EXAMPLE / f"{name}.csv") for name in ("legs", "products")}
    with pd.ExcelWriter(tmp_path / "network.xlsx") as book:
        for name, frame in frames.items():
            frame.to_excel(book, sheet_name=name, index=False)
    for name, frame in frames.items():
        frame.to_csv(tmp_path / f"{name.title()}.CSV", sep=";", decimal=",", index=False)
    seats = {"osl-ams": 90, "cph-ams": 70, "ams-lis": 110}
    for problem in (
        problem_of(EXAMPLE),
        problem_of(frames),
        problem_of(tmp_path),
        problem_of(tmp_path / "network.xlsx"),
        problem_of(EXAMPLE / "products.csv", capacity=seats),
    ):
        assert problem.capacity.tolist() == [90, 70, 110]
        assert problem.fares.tolist() == frames["products"].fare.tolist()
        assert problem.uses[:, 6].tolist() == [True, False, True]
        assert Forecast(problem.demand).mean() == pytest.approx(frames["products"].demand)


@pytest.mark.parametrize("text", ["new york + c", "C+New York", "New York, C", "New York|C"])
def test_a_products_legs_may_be_joined_in_several_ways(text):
    uses = problem_of(tables(legs=[text, "B C"])).uses
    assert uses.T.tolist() == [[True, False, True], [False, True, True]]


def test_demand_has_the_standard_deviation_in_the_table():
    pmf = Forecast(problem_of(tables(demand_std=[2, 7])).demand).pmf()
    variances = (pmf * (np.arange(pmf.shape[1]) - np.array([[4], [9]])) ** 2).sum(axis=1)
    assert variances == pytest.approx([4, 49], rel=1e-5)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"legs": ["B", "B+D"]}, 'column "legs": "D" is no leg'),
        ({"legs": ["B", "B+b"]}, "comes twice"),
        ({"product": ["x", "X"]}, "listed twice"),
        ({"fare": [1, -2]}, "a fare must be"),
        ({"demand": [9e6, 9e6]}, "the limit is 10,000,000"),
        ({"demand_std": [2, 1]}, "from 3, that of Poisson demand"),
        ({"show_up": [0.9, 0.8]}, "give the option show_up="),
        ({"Demand Variance": [2, 3]}, 'did you mean "demand_std"'),
        ({"cv": [2, 3]}, 'did you mean "demand_std"'),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(columns, message):
    with pytest.raises(DataError, match=message):
        problem_of(tables(**columns))


def test_missing_legs_are_asked_for(tmp_path):
    with pytest.raises(OptionError, match="needs up to 1,000 legs by name"):
        problem_of(EXAMPLE / "products.csv")
    with pytest.raises(DataError, match=r"exactly one of legs\.csv"):
        problem_of(tmp_path)


def assert_plays_or_is_refused(data):
    with contextlib.suppress(DataError):
        env = gym.make("NetworkRevenue-v0", data=data)
        assert_keeps_contract(env, play_randomly(env, seed=0, limit=5))


@settings(max_examples=100)
@given(content=damaged(AIRLINE.encode()))
def test_a_damaged_airline_file_gives_a_result_or_a_data_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "damaged-airline.txt"
    path.write_bytes(content)
    assert_plays_or_is_refused(path)


@settings(max_examples=100)
@given(content=damaged((EXAMPLE / "products.csv").read_bytes()))
def test_a_damaged_table_gives_a_result_or_a_data_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "damaged-products.csv"
    path.write_bytes(content)
    assert_plays_or_is_refused({"legs": EXAMPLE / "legs.csv", "products": path})


def test_a_series_names_the_legs_as_a_dict_does():
    problem = problem_of(tables()["products"], capacity=pd.Series({"C": 2, "B": 3}))
    assert (problem.legs, problem.capacity.tolist()) == (("C", "B"), [2, 3])


def test_seats_are_whole_so_their_comma_separates_thousands():
    products = pd.DataFrame({"product": ["x"], "legs": ["A-B"], "fare": [9], "demand": [4]})
    legs = Path(__file__).parents[2] / "cases" / "seats_thousands.csv"
    assert problem_of({"legs": legs, "products": products}).capacity.tolist() == [1200, 90]


def test_a_folder_may_hold_compressed_tables(tmp_path):
    for name in ("legs.csv", "products.csv"):
        (tmp_path / f"{name}.gz").write_bytes(gzip.compress((EXAMPLE / name).read_bytes()))
    assert (
        problem_of(tmp_path).capacity.tolist()
        == pd.read_csv(EXAMPLE / "legs.csv").capacity.tolist()
    )
