"""Cutting logs into episodes, choosing among them, and estimating moments."""

import numpy as np
import pandas as pd
import pytest

from chancegym.core import chance
from chancegym.core.backtest import episode_index
from chancegym.core.errors import OptionError
from chancegym.core.logs import LogOptions, check_log_options
from chancegym.core.look_ahead import share_rows
from chancegym.core.moments import Moments
from chancegym.core.tables import read_table
from chancegym.core.tables.reading import reading


def cut(days, episode_by):
    table = read_table(pd.DataFrame({"day": list(days)}))
    return LogOptions(None, None, episode_by, "data").cut(table, "rows")


def notes_of(work):
    with reading() as files:
        work()
    return " ".join(files.notes)


def test_labels_cut_in_the_order_of_their_first_rows():
    episodes = cut("bbaba", "day")
    assert episodes.labels == ("b", "a")
    assert episodes.units.tolist() == [0, 1, 3, 2, 4]
    assert episodes.lengths.tolist() == [3, 2]
    assert '"b" do not stand together' in notes_of(lambda: cut("bbaba", "day"))
    assert not notes_of(lambda: cut("bbaac", "day"))


def test_a_short_last_episode_is_played_and_named():
    assert cut("abcdefg", 3).lengths.tolist() == [3, 3, 1]
    assert "shorter episode" in notes_of(lambda: cut("abcdefg", 3))


@pytest.mark.parametrize(
    "pair",
    [
        ("2023-12-31", "2024-01-01"),
        ("31.01.2024", "01.02.2024"),
        ("9 Feb 2024", "10 Feb 2024"),
        ("2024-9", "2024-10"),
        ("2023-W52", "2024-W01"),
        ("2023Q4", "2024Q1"),
    ],
)
def test_dates_that_run_backwards_are_named_within_a_log_and_between_two(pair):
    def both(history, data):
        LogOptions(None, None, "day", "data").backtest(cut([history], "day"), cut([data], "day"))

    assert not notes_of(lambda: (cut(pair, "day"), both(*pair)))
    assert f'"{pair[0]}" comes after "{pair[1]}"' in notes_of(lambda: cut(pair[::-1], "day"))
    assert "learn from the future" in notes_of(lambda: both(*pair[::-1]))
    assert not notes_of(lambda: (cut(["52", "1"], "day"), both("day 9", "day 1")))


def test_shared_rows_are_found_but_not_by_chance_among_few_values():
    rng = np.random.default_rng(0)
    rows, coins = rng.random((200, 2)), rng.integers(2, size=(20_000, 1)).astype(float)
    assert share_rows(rows[:116], rows[100:].astype(np.float32).astype(float))
    assert share_rows(rows[:3], rows[:3])
    assert not share_rows(rows[:100], rows[100:])
    assert not share_rows(coins[:10_000], coins[10_000:])


@pytest.mark.parametrize(
    ("history", "split", "labels", "first"),
    [
        ("abcdefghij", "data", "xy", 10),
        ("abcdefghij", "history", "abcdefghij", 0),
        ("abcdefghij", "training", "abcdefgh", 0),
        ("abcdefghij", "validation", "ij", 8),
        ("ab", "training", "a", 0),
        ("ab", "validation", "b", 1),
        ("a", "training", "a", 0),
        ("a", "validation", "a", 0),
    ],
)
def test_a_split_plays_its_part(history, split, labels, first):
    log = LogOptions(None, None, "day", split).backtest(cut(history, "day"), cut("xy", "day"))
    assert (log.labels, log.first, log.n_history) == (tuple(labels), first, len(history))


def test_keys_count_through_the_episodes_and_wrap():
    log = LogOptions(None, None, "day", "data").backtest(None, cut("abbccc", "day"))
    keys = np.array([log.key(seed) for seed in (0, 2, 4, 2**70)])
    assert [episode_index(key) for key in keys] == [0, 2, 1, 2**70 % 3]
    assert log.info(log.next_keys(keys))["episode_length"].tolist() == [2, 1, 3, 3]
    assert log.info(log.next_keys(log.unseeded_keys(keys)))["episode_index"].tolist() == [
        0,
        1,
        2,
        0,
    ]
    assert log.key(0) != log.key(3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"episode_by": 5}, "needs data="),
        ({"history": "a.csv"}, "later log"),
        ({"data": "a.csv", "split": "training"}, "needs history="),
        ({"data": "a.csv", "episode_by": 0}, "1 or more"),
    ],
)
def test_options_that_make_no_backtest_are_refused(given, message):
    with pytest.raises(OptionError, match=message):
        check_log_options(
            {**dict.fromkeys(["data", "history", "episode_by"]), "split": "data", **given}
        )


def test_moments_are_ratios_by_type_and_rare_types_are_pooled():
    ratios = np.array([1.0, 3.0] * 5 + [8.0, 5.0])
    estimate = np.array([2.0] * 11 + [0.0])
    moments = Moments.fit(ratios * estimate, estimate, ["common"] * 10 + ["rare"] * 2)
    mean, std = moments.predict(np.array([3.0, 1.0, 1.0]), ["common", "rare", "unseen"])
    assert mean == pytest.approx([6, 28 / 11, 28 / 11])
    assert std[0] == pytest.approx(3 * (10 / 9) ** 0.5)
    assert std[1] == std[2] == pytest.approx(((114 - 28**2 / 11) / 10) ** 0.5)


def test_a_shifted_safety_factor_stops_at_zero_and_has_its_own_confidence():
    safety, confidence = chance.shift_safety(
        np.array([0.5, 3]), -1, chance.make_ambiguity("gaussian")
    )
    assert safety.tolist() == [0, 2]
    assert confidence == pytest.approx([0.5, 0.97725], abs=1e-5)
