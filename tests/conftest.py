import os
from collections import defaultdict
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from chancegym.baselines import factory

SHARED_DATA = Path(
    os.environ.get("CHANCEGYM_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
)

# Seeded, and with no deadline, since a first example may compile a kernel.
settings.register_profile(
    "suite",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("suite")


@pytest.fixture(autouse=True)
def no_registered_agents(monkeypatch):
    """What one test gives to `register_agent` does not reach the next."""
    monkeypatch.setattr(factory, "_registered", defaultdict(dict))


@pytest.fixture(scope="session")
def shared_data():
    """Find a public data file, which is not part of the repository."""

    def find(name):
        path = SHARED_DATA / name
        if not path.exists():
            pytest.skip(f"needs the public data file {name}; see CONTRIBUTING.md")
        return path

    return find
