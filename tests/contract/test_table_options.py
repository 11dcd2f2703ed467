"""Every environment takes `columns`, `encoding` and `sheet`, and names what it did not use."""

import gymnasium as gym
import pandas as pd
import pytest

import chancegym  # noqa: F401
from chancegym.core.errors import DataError, OptionError

# The rows of a table whose first column is required, and the options that go with it.
TABLES = {
    "ChanceRAP-v0": ("revenue,request,cpu_mean 5,a,1 6,b,2", {"capacity": 2}),
    "NetworkUtility-v0": ("source,target,capacity a,b,5", {}),
    "MarkovBandit-v0": ("reward,state,action,next_state,probability 0,s,a,s,1 1,s,b,s,1", {}),
    "Inventory-v0": (
        "price,product,mean_demand,oak_use 4,a,3,2",
        {"order_cost": 1, "holding_cost": 0.1},
    ),
    "PacketScheduling-v0": ("time,class 0,1 3,2", {}),
    "NetworkRevenue-v0": ("fare,product,legs,demand 9,x,A,4", {"capacity": {"A": 3}}),
    "ChanceBinPacking-v0": ("mean,std 5,1 6,2", {"capacity": 20}),
    "DynamicRouting-v0": ("x,y,name 0,0,depot 3,4,mill", {}),
}


def table_of(env_id):
    header, *rows = (line.split(",") for line in TABLES[env_id][0].split())
    return pd.DataFrame(rows, columns=header)


def make(env_id, data, **options):
    return gym.make(env_id, data=data, **TABLES[env_id][1], **options)


@pytest.mark.parametrize("env_id", TABLES)
def test_the_three_options_read_an_awkward_file_as_the_plain_one(env_id, tmp_path, caplog):
    table = table_of(env_id)
    plain = make(env_id, table)
    assert plain.unwrapped.notes == ()
    ours = table.columns[0]
    table = table.rename(columns={ours: "Ár"}).assign(Győr="x")
    table.to_csv(text := tmp_path / "table.csv.gz", index=False, encoding="cp852")
    with pd.ExcelWriter(book := tmp_path / "table.xlsx") as writer:
        table_of(env_id).to_excel(writer, sheet_name="old", index=False)
        table.to_excel(writer, sheet_name="new", index=False)
    for path, option in ((text, {"encoding": "cp852"}), (book, {"sheet": "New"})):
        caplog.clear()
        env = make(env_id, path, columns={"Ár": ours}, **option)
        assert env.reset(seed=0)[0].tolist() == plain.reset(seed=0)[0].tolist()
        (note,) = env.unwrapped.notes
        assert note.endswith('column "Győr" was not used.')
        assert caplog.messages == [note]


def test_each_option_may_have_a_sheet_of_its_own(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "packets.xlsx") as writer:
        for year, last in ((2023, 9), (2024, 4)):
            arrivals = pd.DataFrame({"time": [0, last], "class": 0})
            arrivals.to_excel(writer, sheet_name=str(year), index=False)
    with pytest.raises(DataError, match="choose one with sheet="):
        make("PacketScheduling-v0", book)
    env = make("PacketScheduling-v0", book, history=book, sheet={"data": 2024, "history": 0})
    assert len(env.unwrapped.problem.table) == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sheet": "a"}, "no .xlsx workbook was read"),
        ({"encoding": "cp1250"}, "no text file was read"),
        ({"encoding": "klingon"}, "a name that Python knows"),
        ({"columns": {"a": "b"}}, "no table was read"),
    ],
)
def test_an_option_with_nothing_to_apply_to_is_refused(options, message):
    with pytest.raises(OptionError, match=message):
        gym.make("PacketScheduling-v0", **options)


def test_a_vector_environment_has_the_notes():
    table = table_of("PacketScheduling-v0").assign(port=80)
    envs = gym.make_vec("PacketScheduling-v0", 2, data=table)
    assert envs.unwrapped.notes == ('DataFrame: column "port" was not used.',)
