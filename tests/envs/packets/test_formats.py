from pathlib import Path

import gymnasium as gym
import pytest
from hypothesis import given, settings

import chancegym
from chancegym.core.errors import DataError, OptionError
from tests.damage import damaged

SAMPLE = b"time,class,weight,count\n12,bulk,1,2\n10,Voice,9,1\n12,voice,9,1\n12,bulk,1,1\n"


def load(folder, content, **options):
    path = folder / "packets.csv"
    path.write_bytes(content)
    return gym.make("PacketScheduling-v0", data=path, **options).problem


def test_rows_in_any_order_are_counted_from_the_earliest(tmp_path):
    problem = load(tmp_path, SAMPLE)
    assert (problem.classes, problem.weights.tolist()) == (("Voice", "bulk"), [9, 1])
    assert problem.table.tolist() == [[1, 0], [0, 0], [1, 3]]
    assert problem.horizon == 3 + 21


def test_the_weights_option_overrides_the_table_and_orders_the_classes(tmp_path):
    problem = load(tmp_path, SAMPLE, weights={"bulk": 2, "mail": 1, "voice": 4}, horizon=22)
    assert (problem.table.tolist(), problem.weights.tolist()) == ([[0, 0, 1]], [2, 1, 4])


@pytest.mark.parametrize(
    ("times", "step_length"),
    [
        (["0", "0.05", "0.3"], 0.1),
        (["1700000000.1", "1700000000.15", "1700000000.4"], 0.1),
        (["7", "8", "13"], 2),
        (["2024-05-01 23:59:00", "2024-05-01 23:59:59", "2024-05-02 00:02:00"], 60),
    ],
)
def test_times_are_cut_into_steps(tmp_path, times, step_length):
    content = "time,class\n" + "".join(f"{time},0\n" for time in times)
    problem = load(tmp_path, content.encode(), step_length=step_length)
    assert problem.table[:, 0].tolist() == [2, 0, 0, 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"time,class\n0,1\n1,video\n", 'row 3, column "class".*has no weight'),
        (b"time,class\n0,1\nsoon,1\n", 'row 3, column "time"'),
        (b"time,class\n0,1\n1e12,1\n", 'row 3, column "time".*step_length'),
        (b"time,class,weight\n0,a,1\n1,a,2\n", 'row 3, column "weight".*one weight'),
        (b"time,class,count\n0,1,-1\n", 'row 2, column "count"'),
        (b"time,kind\n0,1\n", "class"),
    ],
)
def test_a_wrong_table_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(DataError, match=message):
        load(tmp_path, content)


@settings(max_examples=100)
@given(content=damaged(SAMPLE))
def test_damage_gives_a_problem_or_a_clear_error(tmp_path_factory, content):
    try:
        problem = load(tmp_path_factory.mktemp("damage"), content)
    except (DataError, OptionError):
        return
    assert problem.table.shape == (problem.arrival_steps, problem.n_classes)
    assert problem.table.min() >= 0


@pytest.mark.parametrize(("header", "meant"), [("Weights", "weight"), ("packets", "count")])
def test_a_misnamed_column_is_not_ignored(tmp_path, header, meant):
    with pytest.raises(DataError, match=f'did you mean "{meant}"'):
        load(tmp_path, f"time,class,{header}\n0,1,5\n".encode())


def test_a_date_and_a_time_are_one_time():
    data = Path(__file__).parents[2] / "cases" / "date_and_time.csv"
    env = gym.make("PacketScheduling-v0", data=data, step_length=3600, lifetime=1)
    env.reset(seed=0)
    assert env.unwrapped.problem.table[:, 0].nonzero()[0].tolist() == [0, 2, 26, 50]
    assert chancegym.bound(env) == 20


def test_hours_that_start_again_each_day_are_refused(tmp_path):
    content = b"date,time,class\n2024-05-06,23,0\n2024-05-07,1,0\n2024-05-08,1,0\n"
    with pytest.raises(DataError, match="do not run on"):
        load(tmp_path, content)
    running = content.replace(b"07,1", b"07,25").replace(b"08,1", b"08,49")
    assert load(tmp_path, running).table[:, 0].nonzero()[0].tolist() == [0, 2, 26]
