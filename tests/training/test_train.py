import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest

import chancegym
from chancegym.core.errors import MissingExtraError, OptionError
from chancegym.training.train import train
from tests.training.pickles import pickled_modules

RELEASED = Path(__file__).parents[1] / "release/stored/f4ff2da"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_it_quietly_saves_a_curve_and_an_agent_that_a_fresh_process_loads(tmp_path, capsys):
    pytest.importorskip("sb3_contrib")
    path = train("ChanceRAP-v0", env_kwargs={"n_requests": 5}, steps=100, seed=3)
    assert path == Path("agent.zip")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["agent.curve.png", "agent.zip"]
    assert capsys.readouterr() == ("", "")
    record = chancegym.make_agent(path, gym.make("ChanceRAP-v0", n_requests=5)).record
    assert (record["seed"], record["options"]) == (3, {"n_requests": 5})

    code = "import sys, sb3_contrib; sb3_contrib.MaskablePPO.load(sys.argv[1])"
    for file in (path, RELEASED / "rap.zip"):
        subprocess.run([sys.executable, "-c", code, file], check=True)


def test_the_inspection_of_pickles_finds_what_released_files_name():
    assert "chancegym.core.layout" in pickled_modules(RELEASED / "rap.zip")


@pytest.mark.parametrize(
    ("name", "value"),
    [("env_kwargs", "n_requests=5"), ("out", None), ("resume", "maybe"), ("tensorboard", True)],
)
def test_a_wrong_argument_is_named_and_nothing_is_written(name, value, tmp_path):
    with pytest.raises(OptionError, match=name):
        train("ChanceRAP-v0", **{name: value})
    assert not list(tmp_path.iterdir())


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "sb3_contrib", None)
    with pytest.raises(MissingExtraError, match=r"\[rl\]"):
        train("ChanceRAP-v0")
