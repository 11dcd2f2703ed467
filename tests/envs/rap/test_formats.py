import contextlib

import gymnasium as gym
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chancegym.core.errors import ChanceGymError
from tests.damage import damaged
from tests.rollouts import assert_keeps_contract, play_randomly

TABLE = "request,revenue,cpu_mean,cpu_std,ram_mean\nb,5.5,4,0.5,8\na,7,2,1,6\nb,3,1,0,2\n"
KNAPSACK = "2\n2 1 0\n5 6\n1 2\n3\n3 2 0\n7 8 9\n1 2 3\n4 5 6\n10 20\n"


@pytest.fixture(scope="module")
def make(tmp_path_factory):
    path = tmp_path_factory.mktemp("rap") / "requests.txt"

    def from_content(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return gym.make("ChanceRAP-v0", data=path, **options)

    return from_content


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        ("Jobs\r\n\r\n" + TABLE.replace(",", ";").replace(".", ",")).encode("utf-16"),
        TABLE.replace("cpu_mean,cpu_std", " CPU Mean ,CPU Std").encode("utf-8-sig"),
    ],
)
def test_a_table_is_grouped_by_request_in_order_of_appearance(make, content):
    problem = make(content, capacity={"RAM": 20, "cpu": 9}).unwrapped.problem
    assert problem.resources == ("cpu", "ram")
    assert problem.capacity.tolist() == [9, 20]
    assert problem.table.revenue.tolist() == [[5.5, 3], [7, 0]]
    assert problem.table.offered.tolist() == [[1, 1], [1, 0]]
    assert problem.table.std.tolist() == [[[0.5, 0], [0, 0]], [[1, 0], [0, 0]]]
    assert problem.revenue_scale == pytest.approx(15.5 / 3)


def test_a_knapsack_file_by_index_and_cv(make):
    problem = make(KNAPSACK, index=1, cv=0.5).unwrapped.problem
    assert problem.table.revenue.ravel().tolist() == [7, 8, 9]
    assert problem.table.mean[:, 0].tolist() == [[1, 4], [2, 5], [3, 6]]
    assert problem.table.std[2, 0].tolist() == [1.5, 3]
    assert problem.capacity.tolist() == [10, 20]
    assert make(KNAPSACK, order="resample", n_requests=20).unwrapped.problem.capacity == [30]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (TABLE, {}, r'capacity=\{"cpu": 100, "ram": 100\}'),
        (TABLE.replace("0.5,", "-2.5,"), {"capacity": 9}, r'row 2, column "cpu_std": -2.5 is neg'),
        (TABLE.replace("cpu_std", "std"), {"capacity": 9}, 'did you mean "cpu_std"'),
        (TABLE.replace("cpu_std", "cpu_var"), {"capacity": 9}, 'did you mean "cpu_std"'),
        (TABLE.replace("cpu_std", "gpu_std"), {"capacity": 9}, 'no column "gpu_mean"'),
        ("request,revenue\n1,2\n", {"capacity": 9}, "no resource"),
        (TABLE, {"capacity": 9, "index": 1}, "knapsack"),
        (TABLE, {"capacity": 9, "n_requests": 3}, "from 1 to 2"),
        (KNAPSACK, {"index": 2}, "from 0 to 1"),
        (KNAPSACK[:-3], {}, "ends within problem 1"),
        (KNAPSACK + "4", {}, "line 11"),
        (KNAPSACK.replace("7 8", "7 x"), {}, "line 7: found 'x'"),
        ("1\n999999999999 999999999999 0\n", {}, "ends within problem 0"),
    ],
)
def test_wrong_files_are_refused_with_the_place_and_cause(make, content, options, message):
    with pytest.raises(ValueError, match=message):
        make(content, **options)


@settings(max_examples=150)
@given(st.sampled_from([TABLE, KNAPSACK]).flatmap(lambda text: damaged(text.encode())))
def test_a_damaged_file_gives_a_problem_or_a_clear_error(make, content):
    with contextlib.suppress(ChanceGymError):
        env = make(content, capacity=9)
        assert_keeps_contract(env, play_randomly(env, seed=0))


def test_a_knapsack_problem_on_its_own_needs_no_count(make):
    problem = make("2 1 0\n5 6\n1 2\n3\n").unwrapped.problem
    assert (problem.table.revenue.ravel().tolist(), problem.capacity.tolist()) == ([5, 6], [3])


@pytest.mark.parametrize(
    "name", ["cpu_sd", "std_cpu", "CPU std (cores)", "cpuStd", "cpu standard deviation"]
)
def test_a_std_is_found_however_it_is_spelt(make, name):
    problem = make(TABLE.replace("cpu_std", name), capacity=9).unwrapped.problem
    assert problem.table.std[:, 0, 0].tolist() == [0.5, 1]


@pytest.mark.parametrize("name", ["mean_ram", "RAM mean (GB)"])
def test_a_resource_is_found_however_its_mean_is_spelt(make, name):
    assert make(TABLE.replace("ram_mean", name), capacity=9).unwrapped.problem.resources == (
        "cpu",
        "ram",
    )


def test_labels_that_differ_in_letter_case_are_one_request_with_a_note(make):
    env = make("request,revenue,cpu_mean\nJob1,50,1\njob1,80,1\n", capacity=5).unwrapped
    assert env.problem.table.revenue.tolist() == [[50, 80]]
    assert '"job1" was read as "Job1"' in env.notes[0]


@pytest.mark.parametrize(
    "content", ["1\n2 3\n9 7 6\n8 5 7\n3 2 2\n2 3 1\n4 4\n", "3 10\n6 4\n5 3\n9 7\n"]
)
def test_another_layout_of_numbers_is_told_which_one_is_read(make, content):
    with pytest.raises(
        ValueError, match=r"multidimensional knapsack.*n profits, m rows of n weights"
    ):
        make(content)
