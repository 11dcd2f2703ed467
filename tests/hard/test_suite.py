"""`chancegym benchmark --suite hard`, and who plays in a default comparison."""

import re

import numpy as np
import pandas as pd
import pytest

import chancegym
from chancegym.cli import main
from chancegym.evaluation import benchmark
from chancegym.evaluation.run.request import Request, prepare
from chancegym.suite import HARD_TASKS, HardTask

BOOKINGS, STOCK = "ChanceRAP-bookings-v0", "Inventory-bursty-v0"


class Accept:
    """Fits the tasks with an action mask only."""

    def __init__(self, env):
        pass

    def reset(self, seed=None):
        pass

    def act(self, obs, info):
        return int(np.flatnonzero(info["action_mask"])[-1])


@pytest.fixture
def two_tasks(monkeypatch):
    tasks = {BOOKINGS: HardTask(2, ("random", "oracle")), STOCK: HardTask(2, ("random",))}
    monkeypatch.setattr(benchmark, "HARD_TASKS", tasks)


@pytest.mark.parametrize("task", HARD_TASKS)
def test_every_agent_of_a_task_can_be_built(task):
    pytest.importorskip("pyvrp")
    names = HARD_TASKS[task].agents
    comparison = prepare(Request(env_id=task, defaults=names))
    assert tuple(comparison.agents) == names
    references = [label.partition(":")[0] for label in comparison.references]
    assert references == ([] if re.search("large|courier", task) else ["oracle"])


def test_one_flag_adds_an_agent_where_it_fits_and_the_run_resumes(two_tasks, tmp_path, capsys):
    mine = f"{__name__}:Accept"
    command = ["benchmark", "--suite", "hard", "--agents", mine, "--jobs", "1", "--out", tmp_path]

    def run():
        with pytest.raises(SystemExit, match="0"):
            main(list(map(str, command)))
        return chancegym.load_results(tmp_path)

    whole = run()
    assert list(whole[BOOKINGS].summary.index) == ["random", "oracle", mine]
    assert list(whole[STOCK].summary.index) == ["random"]
    note = f"{mine} is left out: it raised KeyError: 'action_mask'"
    assert note in whole[STOCK].notes
    assert note in capsys.readouterr().out
    assert "oracle (reference)" in (tmp_path / "report.html").read_text()

    lines = (tmp_path / "records.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "records.jsonl").write_text("".join(lines[:3]))
    pd.testing.assert_series_equal(run().episodes["reward"], whole.episodes["reward"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"suite": "hrad"}, "hard"),
        ({"suite": "hard", "agents": "no_such_module:Agent"}, "play none.*cannot import"),
        ({"suite": "hard", "agents": {"random": Accept}}, "two agents are called 'random'"),
        ({"suite": "hard", "file": "a.toml"}, "either a suite or a file"),
        ({"agents": "opd", "file": "a.toml"}, "a file lists its own agents"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_stored(two_tasks, tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        chancegym.benchmark(**arguments, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_reference_is_never_best_or_classical():
    options = {"n_requests": 200}
    result = chancegym.compare(BOOKINGS, ["oracle", "random"], episodes=3, env_kwargs=options)
    assert result.summary["reward"].idxmax() == "oracle"
    assert (result.best, result.classical) == ("random", ["random"])
    assert result.paired().loc["oracle", "difference"] > 0
    alone = chancegym.compare(BOOKINGS, "oracle", episodes=1, env_kwargs=options)
    assert alone.best is None
    assert "oracle (reference)" in repr(alone)


@pytest.mark.parametrize(
    ("env_id", "options", "difference"),
    [
        ("ChanceRAP-v0", {}, None),
        ("ChanceRAP-uniform-v0", {"n_requests": 1000, "render_mode": "ansi"}, None),
        ("ChanceRAP-shift-v0", {}, "preset"),
        ("ChanceRAP-v0", {"capacity": 300}, "capacity"),
        ("Inventory-seasonal-v0", {}, None),
        ("Inventory-flat-v0", {}, "preset"),
    ],
)
def test_ppo_is_a_default_agent_only_on_its_own_problem(env_id, options, difference):
    comparison = prepare(Request(env_id=env_id, env_kwargs=options))
    for name in ["ppo", "ppo-safe"][: 1 + ("Inventory" in env_id)]:
        note = f"{name} is left out: it was trained on a problem that differs in {difference}."
        assert (name in comparison.agents) == (difference is None)
        assert any(n.startswith(note) for n in comparison.notes) == (difference is not None)
    assert list(prepare(Request(env_id=env_id, env_kwargs=options, agents="ppo")).agents) == ["ppo"]
