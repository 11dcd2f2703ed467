import contextlib
import statistics

import gymnasium as gym
import pandas as pd
import pytest
from hypothesis import given

from chancegym.core.errors import DataError, OptionError
from tests.damage import damaged
from tests.rollouts import assert_keeps_contract, play_randomly

ID = "ChanceBinPacking-v0"
ITEMS = b"item,bin,mean,std,cost\na,x,30.5,4,1\na,y,35,5,2\nb,y,60,0,3\n"
HISTORY = b"type,duration\nhip,90\nHip,110\nhip,130\neye,0.1\neye,0.1\neye,0.1\nknee,50\n"


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def write(content, name="table.csv"):
        (folder / name).write_bytes(content)
        return folder / name

    return write


def test_history_gives_each_listed_item_the_moments_of_its_type(write):
    day = pd.DataFrame({"type": ["eye", "HIP", "knee", "hip"]})
    items = gym.make(ID, history=write(HISTORY), data=day).unwrapped.problem.items
    spread = statistics.stdev([90, 110, 130])
    pooled = (spread / 110) / 2**0.5  # the mean square over hip and eye, of equal weights
    assert items.mean[0] == pytest.approx([0.1, 110, 50, 110])
    assert items.std[0] == pytest.approx([0, spread, 50 * pooled, spread], rel=1e-12, abs=0)


def test_history_alone_draws_types_as_often_as_they_occurred(write):
    env = gym.make(ID, history=write(HISTORY), n_items=7000).unwrapped
    env.reset(seed=0)
    shares = pd.Series(env.hindsight().types).value_counts(normalize=True).sort_index()
    assert shares.tolist() == pytest.approx([3 / 7, 3 / 7, 1 / 7], abs=0.02)


def test_start_and_end_give_minutes(write):
    history = b"type,start,end\na,2022-01-03 23:30,2022-01-04 00:10\n"
    history += b"a,2022-01-04 08:00,2022-01-04 09:00\n"
    assert gym.make(ID, history=write(history)).unwrapped.problem.items.mean[0, 0] == 50


def test_a_spreadsheets_file_gives_the_same_items(write):
    saved = (
        ITEMS.decode().replace(",", ";").replace(".", ",").replace("mean", " Mean").encode("utf-16")
    )
    items = gym.make(ID, data=write(saved)).unwrapped.problem.items
    assert items.mean.tolist() == [[30.5, 0], [35, 60]]
    assert items.eligible.tolist() == [[True, False], [True, True]]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"data": b"mean,std\n5,1\n5,-1\n"}, r'row 3, column "std".*negative'),
        ({"data": b"mean,variance\n5,1\n"}, "std"),
        ({"data": ITEMS + b"b,Y,1,1,1\n"}, "row 5.*same item and bin"),
        ({"data": b"bin,mean,std\nx,5,1\n"}, 'column "item"'),
        ({"data": b"type\nhip\ntoe\n", "history": HISTORY}, "row 3.*no case of type.*toe"),
        ({"data": b"type,mean\nhip,4\n", "history": HISTORY}, "leave out one"),
        ({"history": b"type,minutes\na,1\n"}, '"duration"'),
        ({"history": b"type,duration\na,1\nb,2\n"}, "no type occurs twice"),
        ({"history": b"type,start,end\na,10:00,09:00\n"}, "row 2.*ends before it starts"),
    ],
)
def test_a_wrong_table_is_refused_with_its_place(write, tables, message):
    paths = {name: write(content, f"{name}.csv") for name, content in tables.items()}
    with pytest.raises(DataError, match=message):
        gym.make(ID, **paths)


def test_a_covariance_must_agree_with_the_tables_std():
    with pytest.raises(OptionError, match="diagonal"):
        gym.make(
            ID, data=pd.DataFrame({"mean": [1, 1], "std": [2, 2]}), covariance=[[2, 1], [1, 2]]
        )


@given(data=damaged(ITEMS), history=damaged(HISTORY))
def test_a_damaged_table_gives_an_episode_or_a_clear_error(write, data, history):
    for option, content in (("data", data), ("history", history)):
        with contextlib.suppress(DataError):
            env = gym.make(ID, **{option: write(content)})
            assert_keeps_contract(env, play_randomly(env, seed=0, limit=3))
