import gymnasium as gym
import pytest

from chancegym.cli import main
from chancegym.core import registry
from tests.evaluation import toy


@pytest.fixture
def orchard(monkeypatch):
    """Register the toy environment for one test, and in this process only."""
    monkeypatch.setattr(registry, "_families", dict(registry._families))
    known = set(gym.registry)
    toy.register()
    yield toy.ID
    for env_id in set(gym.registry) - known:
        del gym.registry[env_id]


@pytest.fixture
def no_report(monkeypatch):
    """Leave out the plots, which take a second."""
    monkeypatch.setattr("chancegym.evaluation.report.exports.exports", lambda *_, **__: [])


@pytest.fixture
def command(capsys):
    """Run the command line here; return its status, its output and its errors."""

    def run(*words):
        with pytest.raises(SystemExit) as stopped:
            main([str(word) for word in words])
        return stopped.value.code or 0, *capsys.readouterr()

    return run
