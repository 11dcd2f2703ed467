"""A history or a trained file that holds the scored rows, and logs that do not go together."""

from types import SimpleNamespace

import gymnasium as gym
import pandas as pd
import pytest

from chancegym.evaluation.in_sample import ScoredRows, learned_from
from tests.envs.demand.logs import backtest
from tests.envs.packing.test_log import ROOMS, cases
from tests.rap_logs import DATA, HISTORY, LOG

SHOP = backtest("Inventory-v0", scored=30)
#: By id: the option with the scored log, that log, its history, a column and the other options.
LOGS = {
    "ChanceRAP-v0": ("data", DATA, HISTORY, "cpu_estimate", LOG),
    "ChanceBinPacking-v0": (
        *("data", cases(1, [9] * 3, "estimate"), cases(0, [9] * 4, "estimate"), "estimate"),
        {**ROOMS, "episode_by": "day"},
    ),
    "Inventory-v0": (
        *("demand_log", *(SHOP[n].drop(columns="date") for n in ("demand_log", "history")), "p1"),
        SHOP,
    ),
}
SAMPLER = SimpleNamespace(samples_problem=True)


def is_fitted(agent, env_id, options):
    return ScoredRows(gym.make(env_id, **options), options).fitted(agent)


def trained_on(options):
    return SimpleNamespace(record={"options": {"data": "x"}, "learned_from": learned_from(options)})


@pytest.mark.parametrize("env_id", LOGS)
def test_a_history_that_runs_into_the_scored_log_is_in_sample(env_id):
    name, data, history, _, options = LOGS[env_id]
    apart = {**options, name: data, "history": history}
    overlapping = {**apart, "history": pd.concat([history, data[:25]])}
    assert not is_fitted(SAMPLER, env_id, apart)
    assert is_fitted(SAMPLER, env_id, overlapping)
    assert "scored too" in " ".join(gym.make(env_id, **overlapping).unwrapped.notes)
    assert not is_fitted(trained_on(apart), env_id, apart)
    assert is_fitted(trained_on({name: pd.concat([history, data])}), env_id, apart)


def test_so_is_a_history_of_packets_which_has_no_episodes():
    packets = pd.DataFrame({"time": range(90), "class": [0, 1, 1] * 30})
    options = {"data": packets[50:], "weights": [3, 1]}
    assert not is_fitted(SAMPLER, "PacketScheduling-v0", {**options, "history": packets[:50]})
    assert is_fitted(SAMPLER, "PacketScheduling-v0", {**options, "history": packets})


def test_two_sheets_of_one_workbook_are_two_tables(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "log.xlsx") as writer:
        HISTORY.to_excel(writer, sheet_name="old", index=False)
        DATA.to_excel(writer, sheet_name="new", index=False)
    options = {**LOG, "data": book, "history": book, "sheet": {"data": "new", "history": "old"}}
    assert not is_fitted(trained_on(options), "ChanceRAP-v0", options)
    assert is_fitted(trained_on({"data": DATA}), "ChanceRAP-v0", options)


@pytest.mark.parametrize("env_id", LOGS)
def test_logs_in_different_units_are_refused_under_their_options_name(env_id):
    name, data, history, column, options = LOGS[env_id]
    logs = {
        name: data.rename(columns={column: f"{column} (min)"}),
        "history": history.rename(columns={column: f"{column} (h)"}),
    }
    with pytest.raises(ValueError, match=f"^{name} DataFrame, .* is in min, and in h in the hist"):
        gym.make(env_id, **{**options, **logs})


def test_an_estimate_of_zero_beside_an_actual_use_is_named():
    data = DATA.assign(cpu_estimate=DATA["cpu_estimate"].where(DATA.index >= 3, 0))
    (note,) = gym.make("ChanceRAP-v0", data=data, **LOG).unwrapped.notes
    assert note.startswith("data DataFrame: 3 rows have an actual use of cpu")


def test_a_demand_log_with_labels_may_have_its_latest_row_first():
    log = SHOP["demand_log"].assign(block=[f"b{row // 10}" for row in range(30)])
    options = {**SHOP, "history": None, "demand_log": log[::-1], "episode_by": "block"}
    assert gym.make("Inventory-v0", **options).unwrapped.backtest.labels == ("b0", "b1", "b2")
