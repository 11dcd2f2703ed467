import json
import shlex
import sys
from pathlib import Path

import pytest

from chancegym.cli.app import main

JOBS = Path(__file__).resolve().parents[2] / "examples" / "jobs.csv"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def command(*words):
        with pytest.raises(SystemExit) as stopped:
            main(list(words))
        return stopped.value.code, *capsys.readouterr()

    return command


def test_training_on_own_data_leaves_a_file_a_curve_and_a_log(run, tmp_path):
    pytest.importorskip("sb3_contrib")
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    data = ["--set", f"data={JOBS}", "capacity=100"]
    files = ["--out", "new/my agent.zip", "--tensorboard", "log"]
    status, out, err = run("train", "ChanceRAP-v0", "--steps", "600", *data, *files)
    assert status == 0
    assert "steps: reward" in err
    assert (tmp_path / "new/my agent.curve.png").read_bytes().startswith(b"\x89PNG")
    assert len(EventAccumulator("log").Reload().Scalars("trial/reward")) > 1

    suggested = shlex.split(out.splitlines()[-1])[1:]
    status, out, _ = run(*suggested, "--episodes", "2", "--json")
    result = json.loads(out)
    assert result["summary"]["new/my agent.zip"]["chance_penalty"] == 0
    assert "its own data, capacity by PPO from scratch" in result["notes"][0]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--algo dqn", "choose from ppo, ppo-lagrangian, sac"),
        ("--steps 0", "steps=0"),
        ("--seed -1", "seed=-1"),
        ("--target 0.01", "only with --algo ppo-lagrangian"),
        ("--algo ppo-lagrangian --target 2", "target=2"),
        ("--algo ppo-lagrangian --target 0.1 --weight 1", "either a target or a fixed weight"),
        ("--out agent.pt", "ends in .zip or .npz"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(run, tmp_path, words, cause):
    status, _, err = run("train", "ChanceRAP-v0", *words.split())
    assert (status, err.count("\n")) == (2, 1)
    assert cause in err
    assert not list(tmp_path.iterdir())


def test_an_interruption_says_how_to_go_on(run, monkeypatch):
    pytest.importorskip("sb3_contrib")

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("chancegym.training.run._Run.learn_a_round", interrupt)
    status, _, err = run("train", "ChanceRAP-v0", "--steps", "100", "--set", "n_requests=5")
    assert status == 130
    assert "--resume goes on" in err


def test_without_the_extra_it_says_what_to_install(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "sb3_contrib", None)
    status, _, err = run("train", "ChanceRAP-v0")
    assert status == 2
    assert "[rl]" in err
