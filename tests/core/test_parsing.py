import math

import pytest

from chancegym.core.parsing import parse_agent, parse_assignments, parse_value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.2", 0.2),
        ("1e6", 1e6),
        ("-3", -3),
        ("TRUE", True),
        ("inf", math.inf),
        ("0.9,0.95", [0.9, 0.95]),
        ("[[1, 2], [3, 4]]", [[1, 2], [3, 4]]),
        ('{"cpu": 900, "shared disk": 4}', {"cpu": 900, "shared disk": 4}),
        ("{cpu: 900}", {"cpu": 900}),
        ("{Room 1: 480, gpu-hours: [1, 2], in=3}", {"Room 1": 480, "gpu-hours": [1, 2], "in": 3}),
        ("{1: 5, 007: 6, bed #2: 7, 'a, b: c': 8}", {1: 5, "007": 6, "bed #2": 7, "a, b: c": 8}),
        (
            "{Kind: class, Cost [EUR]: gpu hours_mean, Notes: none, Big: inf}",
            {"Kind": "class", "Cost [EUR]": "gpu hours_mean", "Notes": None, "Big": math.inf},
        ),
        ("480,540", [480, 540]),
        ("[1,500]", [1, 500]),
        ("jobs#2.csv", "jobs#2.csv"),
        ("exact-moments", "exact-moments"),
        ("floor+1", "floor+1"),
        ("../data/my file.csv", "../data/my file.csv"),
        ("C:\\data\\a.csv", "C:\\data\\a.csv"),
        ("__import__('os')", "__import__('os')"),
    ],
)
def test_values(text, value):
    assert parse_value(text) == value


def test_an_agents_options_may_hold_lists():
    assert parse_agent("a:x=[1,2],y=false") == ("a", {"x": [1, 2], "y": False})


@pytest.mark.parametrize("assignments", [["cv"], ["=1"], ["cv=1", "cv=2"]])
def test_malformed_assignments_are_refused(assignments):
    with pytest.raises(ValueError, match=r"key=value|twice"):
        parse_assignments(assignments)


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        (["capacity=1,500"], r"capacity: .* write 1500 or \[1,500\]"),
        (["capacity=250,000"], "write 250000"),
        (["capacity={cpu: 1, cpu: 2}"], "'cpu' is given twice"),
        (["capacity=cpu:1", "capacity=gpu:2"], "put a dict in quotes"),
    ],
)
def test_what_could_be_misread_is_refused(assignments, message):
    with pytest.raises(ValueError, match=message):
        parse_assignments(assignments)


def test_none_is_text_only_for_an_option_with_such_a_choice():
    values = parse_assignments(["rounding=None", "depot=none"], none_is_text=["rounding"])
    assert values == {"rounding": "none", "depot": None}
