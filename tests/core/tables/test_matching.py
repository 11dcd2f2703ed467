"""Which of a user's columns stands for which of ours, and what the notes say of it."""

import pandas as pd
import pytest

from chancegym.core.errors import DataError, OptionError
from chancegym.core.tables import read_table
from chancegym.core.tables.reading import reading


def frame(*names):
    """Return one row in which each column holds its position."""
    return pd.DataFrame([range(len(names))], columns=names)


def read(names, ours, **options):
    """Return the position of the column that is read for `ours`, or -1, and the notes."""
    with reading(**options) as files:
        table = read_table(frame(*names), optional=[ours])
        position = table.numbers(ours, default=-1)[0]
    return position, files.finish()


@pytest.mark.parametrize(
    "name", ["NextState", "nextstate", "NEXT-STATE", "next.state", "State, next", "State (next)"]
)
def test_spelling_needs_no_note(name):
    assert read([name], "next_state") == (0, ())


@pytest.mark.parametrize(
    ("name", "ours"),
    [
        ("Cost (EUR)", "cost"),
        ("meanCPU [cores]", "cpu_mean"),
        ("cpu_sd", "cpu_std"),
        ("Demand (std)", "sigma"),
        ("Standard deviation", "std"),
        ("DueDate", "due"),
    ],
)
def test_a_unit_or_a_synonym_is_noted(name, ours):
    position, (note,) = read([name], ours)
    assert position == 0
    assert f'"{name}" was read as "{ours}"' in note


@pytest.mark.parametrize(
    ("name", "ours"),
    [
        ("Demand (std)", "demand"),
        ("Cost (max)", "cost"),
        ("b>a", "a>b"),
        ("11>2", "1>12"),
        ("C++", "C"),
        ("opening cost", "cost"),
        ("कील", "कल"),
    ],
)
def test_another_quantity_is_not_taken_but_named(name, ours):
    assert read([name], ours) == (-1, (f'DataFrame: column "{name}" was not used.',))


@pytest.mark.parametrize(
    ("name", "ours"), [("cpu_var", "cpu_std"), ("demand_min", "demand"), ("Costs", "cost")]
)
def test_a_near_miss_is_refused_until_columns_settles_it(name, ours):
    with pytest.raises(DataError, match=f'did you mean "{ours}"'):
        read([name], ours)
    assert read([name], ours, columns={name: ours}) == (0, ())
    assert read([name], ours, columns={name: None}) == (-1, ())


def test_two_candidates_are_refused_unless_one_is_exact_or_chosen():
    names = ["Cost (EUR)", "Cost (USD)"]
    with pytest.raises(DataError, match=r'both "Cost \(EUR\)" and "Cost \(USD\)"'):
        read(names, "cost")
    assert read([*names, "COST"], "cost")[0] == 2
    position, notes = read([*names, "COST"], "cost", columns={"cost (usd)": "cost"})
    assert (position, notes) == (1, ('DataFrame: columns "Cost (EUR)", "COST" were not used.',))


def test_columns_can_swap_two_names():
    with reading(columns={"x": "y", "y": "x"}):
        assert read_table(frame("x", "y"), ("x", "y")).numbers("x")[0] == 1


def test_one_of_our_names_is_no_synonym_of_another():
    table = read_table(frame("Demand (kg)"), optional=["mean_demand", "demand"])
    assert ("demand" in table, "mean_demand" in table) == (True, False)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"prise": "cost"}, 'no column "prise" to rename; the columns are "price"'),
        ({"price": "kost"}, '"kost", which is not read here'),
        (["price"], "must be a dict"),
    ],
)
def test_a_mapping_with_no_effect_is_refused(columns, message):
    with pytest.raises(OptionError, match=message):
        read(["price"], "cost", columns=columns)


def test_stems_come_from_any_spelling_but_a_weak_word_adds_none():
    assert read_table(frame("vCPU mean (cores)", "MeanRam", "avg_wait")).stems("mean") == (
        "vcpu",
        "ram",
    )
    assert read_table(frame("cpu_avg")).stems("mean") == ("cpu",)


def test_a_stem_in_another_form_than_the_rest_is_noted():
    with reading() as files:
        table = read_table(frame("oak_use", "use_count"))
        assert [table.numbers(f"{stem}_use")[0] for stem in table.stems("use")] == [0, 1]
    assert files.finish() == ('DataFrame: column "use_count" was read as "count_use".',)


def test_related_columns_must_share_their_unit():
    read_table(frame("mean (min)", "std [Minutes]")).check_units("mean", "std")
    for names in (["mean (h)", "std (min)"], ["mean", "std (%)"]):
        with pytest.raises(DataError, match="is not in the unit of"):
            read_table(frame(*names)).check_units("mean", "std")


def test_labels_are_one_in_any_letter_case_with_a_note():
    with reading() as files:
        table = read_table(pd.DataFrame({"request": ["Job1", "b", "job1"]}))
        names, codes = table.categories("request")
    assert (names, codes.tolist()) == (("Job1", "b"), [0, 1, 0])
    assert '"job1" was read as "Job1"' in files.finish()[0]


@pytest.mark.parametrize(
    ("columns", "minutes"),
    [
        ({"Date": ["13/02/2024", "14/02/2024"], "Time": ["23:00", "1:00 AM"]}, 120),
        ({"day": [1, 3], "time": ["23:00", "01:00"]}, 1560),
        ({"date": ["01/02/2024"] * 2, "time": ["01:00", "02:00"]}, 60),
        ({"date": ["x", "y"], "time": ["2024-01-01 01:00", "2024-01-01 02:00"]}, 60),
    ],
)
def test_a_column_of_dates_joins_the_times_of_day(columns, minutes):
    first, second = read_table(pd.DataFrame(columns)).times("time").tolist()
    assert (second - first).total_seconds() == 60 * minutes


def test_a_span_may_end_on_another_date():
    row = {"date": "2024-05-06", "start": "23:00", "EndDate": "2024-05-07", "end": "00:30"}
    assert read_table(pd.DataFrame([row])).minutes_between("start", "end").tolist() == [90]


@pytest.mark.parametrize(
    ("content", "seats"),
    [
        ("leg;seats\na;1.200\n", [1200]),
        ("leg;seats\na;2.000\nb;90\n", [2000, 90]),
        ('leg,seats\na,"2,000"\n', [2000]),
        ("leg;seats;fare\na;2,000;9,5\n", [2]),
        ("leg;seats\na;2,000\nb;90,000\n", None),
    ],
)
def test_whole_numbers_settle_a_mark_that_nothing_else_does(tmp_path, content, seats):
    (path := tmp_path / "legs.csv").write_text(content)
    if seats is None:
        with pytest.raises(DataError, match="ambiguous"):
            read_table(path).integers("seats")
    else:
        assert read_table(path).integers("seats").tolist() == seats


def test_a_total_and_a_column_with_no_name_are_noted(tmp_path):
    (path := tmp_path / "items.csv").write_text("item,mean,\nhip,90,left\neye,30,\nTotal,120,\n")
    with reading() as files:
        assert len(read_table(path)) == 2
    assert [note.removeprefix(f"{path}: ") for note in files.notes] == [
        "left out as a total or a remark: row 4.",
        "column 3 has no name, and was not used.",
    ]
