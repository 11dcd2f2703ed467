import numpy as np

from chancegym.core.layout import Field, Layout

LAYOUT = Layout(Field("time", (), ""), Field("use", (2, 3), "", -1, 2), Field("left", (2,), ""))


def test_fields_follow_each_other_in_row_major_order():
    fields = LAYOUT.split(np.arange(9))
    assert {name: part.tolist() for name, part in fields.items()} == {
        "time": 0,
        "use": [[1, 2, 3], [4, 5, 6]],
        "left": [7, 8],
    }
    assert LAYOUT["use"] == slice(1, 7)
    assert LAYOUT.limits()[0].tolist() == [0, *[-1] * 6, 0, 0]


def test_a_column_major_batch_is_split_by_observation():
    batch = np.asfortranarray(np.arange(18).reshape(2, 9))
    assert LAYOUT.get_field(batch, "use")[1].tolist() == [[10, 11, 12], [13, 14, 15]]
