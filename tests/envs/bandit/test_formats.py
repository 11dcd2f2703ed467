"""An arm from a table of moves."""

import contextlib

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

import chancegym  # noqa: F401
from chancegym.core.errors import DataError
from tests.damage import damaged

MOVES = b"""state,action,next_state,probability,reward
up,wait,up,0.75,2
up,wait,down,0.25,0
up,fix,up,1,1
down,wait,down,1,0
down,fix,up,1,-1
"""


def read(folder, content, **options):
    (path := folder / "moves.csv").write_bytes(content)
    return gym.make("MarkovBandit-v0", data=path, **options).unwrapped.problem


def test_a_table_gives_the_moves_and_their_expected_rewards(tmp_path):
    problem = read(
        tmp_path, MOVES, initial={"down": 0.2, "up": 0.8}, bad_state="down", bad_limit=0.3
    )
    assert problem.transitions.tolist() == [[[0.75, 0.25], [0, 1]], [[1, 0], [1, 0]]]
    assert problem.rewards.tolist() == [[1.5, 1], [0, -1]]
    assert (problem.initial.tolist(), problem.bad_state, problem.exact_budget) == (
        [0.8, 0.2],
        1,
        False,
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MOVES.replace(b"0.75", b"0.5"), "row 3.*sum to 0.75"),
        (MOVES + b"down,fix,up,0,0\n", "row 7.*twice"),
        (MOVES + b"down,fix,gone,0,0\n", "row 7.*'gone'"),
        (MOVES.replace(b"up,fix,up,1,1\n", b""), "no row for 'fix' in state 'up'"),
    ],
)
def test_a_wrong_table_is_refused_with_its_row(tmp_path, content, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, content)


@given(content=damaged(MOVES))
def test_damage_gives_an_arm_or_a_data_error(tmp_path_factory, content):
    with contextlib.suppress(DataError):
        np.testing.assert_allclose(
            read(tmp_path_factory.mktemp("arm"), content).transitions.sum(2), 1
        )


def test_rounding_to_two_decimals_is_accepted_only_where_it_explains_the_miss(tmp_path):
    problem = gym.make("MarkovBandit-v0", transitions=np.full((2, 3, 3), 0.33)).unwrapped.problem
    np.testing.assert_allclose(problem.transitions, 1 / 3)
    with pytest.raises(DataError, match=r"sum to 0\.99"):
        read(tmp_path, MOVES.replace(b"0.75", b"0.74"))


def test_transitions_of_another_shape_ask_for_their_rewards():
    with pytest.raises(ValueError, match="also need rewards=, 4 states × 2 actions"):
        gym.make("MarkovBandit-v0", transitions=np.full((2, 4, 4), 0.25))


def test_a_state_in_another_letter_case_is_the_same_state(tmp_path, caplog):
    problem = read(tmp_path, MOVES.replace(b"down,fix,up", b"Down,FIX,Up"))
    assert problem.transitions.tolist() == [[[0.75, 0.25], [0, 1]], [[1, 0], [1, 0]]]
    assert '"Down" was read as "down"' in caplog.text


def test_states_that_are_each_defined_in_full_stay_apart(tmp_path, caplog):
    problem = read(tmp_path, MOVES.replace(b"up", b"Aa").replace(b"down", b"aa"))
    assert problem.transitions.tolist() == [[[0.75, 0.25], [0, 1]], [[1, 0], [1, 0]]]
    assert "kept apart" in caplog.text
