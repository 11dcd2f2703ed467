"""VRPLIB files against TSPLIB's specification."""

import gzip
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import chancegym
from chancegym.cli import main
from chancegym.core.errors import DataError

ID = "DynamicRouting-v0"
CASES = Path(__file__).parents[2] / "cases"
MATRIX = [[0, 12, 25, 31], [12, 0, 14, 40], [25, 14, 0, 17], [31, 40, 17, 0]]
UPPER_ROW = (CASES / "upper_row.vrp").read_text()
EXACT = (CASES / "exact_2d.vrp").read_text()


@pytest.fixture
def load(tmp_path):
    def make(text, **options):
        (tmp_path / "day.vrp").write_text(text)
        return gym.make(ID, data=tmp_path / "day.vrp", **options).unwrapped

    return make


def distances(env):
    return (env.problem.matrix / env.problem.scale.per_distance).tolist()


@pytest.mark.parametrize(
    ("name", "options", "served", "distance"),
    [
        ("camel_windows.csv", {"n_vehicles": 1}, 1, 20),
        ("depot_by_kind.csv", {}, 3, 60),
        ("main_depot.csv", {}, 2, 40),
        ("unit_square.vrp", {"rounding": "none"}, 3, 1.2),
        ("forbidden_arc.vrp", {}, 3, 74),
        ("forbidden_arc_windows.vrp", {}, 3, 74),
        ("numbered_from_zero.vrp", {}, 3, 28),
        ("wrapped_matrix.vrp", {}, 3, 74),
        ("upper_row.vrp", {}, 3, 74),
        ("exact_2d.vrp", {}, 3, 20),
    ],
)
def test_small_files_give_the_routes_worked_out_by_hand(name, options, served, distance):
    pytest.importorskip("pyvrp")
    options = {"data": CASES / name, "dynamism": 0, **options}
    result = chancegym.compare(ID, ["local-optimal"], episodes=1, env_kwargs=options, bound=False)
    row = result.summary.loc["local-optimal"]
    assert (row["served"], row["distance"]) == (served, pytest.approx(distance))


@pytest.mark.parametrize(
    ("order", "stream"),
    [
        ("FULL_MATRIX", "0 12 25 31 12 0 14 40 25 14 0 17 31 40 17 0"),
        ("UPPER_ROW", "12 25 31 14 40 17"),
        ("LOWER_ROW", "12 25 14 31 40 17"),
        ("UPPER_DIAG_ROW", "0 12 25 31 0 14 40 0 17 0"),
        ("LOWER_DIAG_ROW", "0 12 0 25 14 0 31 40 17 0"),
        ("UPPER_COL", "12 25 14 31 40 17"),
        ("LOWER_COL", "12 25 31 14 40 17"),
        ("UPPER_DIAG_COL", "0 12 0 25 14 0 31 40 17 0"),
        ("LOWER_DIAG_COL", "0 12 25 31 0 14 40 0 17 0"),
    ],
)
def test_a_matrix_is_a_stream_of_numbers_in_any_of_nine_orders(load, order, stream):
    for lines in (stream, stream.replace(" ", "\n"), stream.replace("4 ", "4\n")):
        text = UPPER_ROW.replace("UPPER_ROW", order).replace("12 25 31\n14 40\n17", lines)
        assert distances(load(text)) == MATRIX


@pytest.mark.parametrize(
    ("kind", "first", "second", "expected"),
    [
        ("EXACT_2D", "0 0", "30.3 40.4", 50.5),
        ("EUC_2D", "0 0", "30.3 40.4", 51),
        ("CEIL_2D", "0 0", "30.06 40.08", 51),
        ("EUC_3D", "0 0 0", "20 30 60.1", 70),
        ("MAN_2D", "0 0", "30.3 -40.4", 71),
        ("MAN_3D", "0 0 1", "30 -40 6", 75),
        ("MAX_2D", "0 0", "30.3 -40.4", 40),
        ("MAX_3D", "0 0 0", "30 40 -50", 50),
        # The first two nodes of TSPLIB's att48, ulysses16 and gr96.
        ("ATT", "6734 1453", "2233 10", 1495),
        ("GEO", "38.24 20.42", "39.57 26.15", 509),
        ("GEO", "14.55 -23.31", "28.06 -15.24", 1690),
    ],
)
def test_each_distance_type_follows_its_formula(load, kind, first, second, expected):
    env = load(
        f"DIMENSION: 2\nCAPACITY: 1\nEDGE_WEIGHT_TYPE: {kind}\nNODE_COORD_SECTION\n"
        f"1 {first}\n2 {second}\nDEMAND_SECTION\n1 0\n2 1\nEOF"
    )
    assert distances(env) == [[0, expected], [expected, 0]]


def test_rounding_that_changes_the_distances_is_logged_once_and_noted(caplog, recwarn):
    gym.make(ID, data=CASES / "tight_fleet.vrp", rounding="none")
    warned = gym.make(ID, data=CASES / "unit_square.vrp")
    assert (caplog.text.count('100%; give rounding="none"'), len(recwarn)) == (1, 0)
    chosen = gym.make(ID, data=CASES / "unit_square.vrp", rounding="nearest")
    assert all("rounding" in env.unwrapped.notes[0] for env in (warned, chosen))
    assert gym.make(ID, data=CASES / "tight_fleet.vrp").unwrapped.notes == ()


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (EXACT.replace("1 0\n", "1 7\n"), "the depot's demand of 7 is not used"),
        (EXACT + "5 1 1\n", "after EOF, from line 20"),
        (EXACT.replace("EOF", "EDGE_WEIGHT_SECTION\n1 2"), "EDGE_WEIGHT_SECTION is not used"),
        ("DISTANCE : 25\n" + EXACT, "closing time of 25"),
    ],
)
def test_what_has_no_effect_or_another_meaning_is_named(load, text, note):
    (only,) = load(text).notes
    assert note in only


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ((CASES / "distance_with_windows.vrp").read_text(), "DISTANCE: .* beside time windows"),
        (UPPER_ROW.replace("14 40", "14"), "5 numbers; UPPER_ROW with 4 nodes needs 6"),
        (UPPER_ROW.replace("14 40", "14 -1"), "-1 is negative"),
        (UPPER_ROW.replace("14 40", "14 x"), '"x" is not a number'),
        (UPPER_ROW.replace("UPPER_ROW", "FUNCTION"), "is not FULL_MATRIX"),
        (EXACT.replace("4 -3 4", "5 -3 4"), "node 5 is not in DEMAND"),
        (EXACT.replace("4 -3 4", "4 -3 4 9"), "a node's number and 2 more"),
        (EXACT.replace("SECTION\n1\n", "SECTION\n0\n"), "from 1 to 4"),
        ("CAPACITY : 5\n" + EXACT, "CAPACITY: it is given twice"),
    ],
)
def test_what_cannot_be_honoured_is_refused(load, text, message):
    with pytest.raises(DataError, match=f"day.vrp.*{message}"):
        load(text)


def test_customers_are_described_by_their_node_numbers():
    env = gym.make(ID, data=CASES / "numbered_from_zero.vrp", dynamism=0)
    env.reset(seed=0)
    nodes = []
    for _ in range(3):
        nodes.append(env.unwrapped.describe_action(1)["customer"])
        env.step(1)
    assert nodes == [0, 2, 3]


def test_none_on_the_command_line_is_the_choice_of_no_rounding(capsys):
    data = f"data={CASES / 'unit_square.vrp'}"
    options = ("--agents", "greedy", "--episodes", "1", "--no-bound", "--json")
    with pytest.raises(SystemExit, match="0"):
        main(["compare", ID, *options, "--set", data, "dynamism=0", "rounding=none"])
    assert json.loads(capsys.readouterr().out)["summary"]["greedy"]["distance"] == 1.2


def test_a_compressed_file_opens(tmp_path):
    (tmp_path / "day.vrp.gz").write_bytes(gzip.compress(UPPER_ROW.encode()))
    assert np.array_equal(distances(gym.make(ID, data=tmp_path / "day.vrp.gz").unwrapped), MATRIX)
