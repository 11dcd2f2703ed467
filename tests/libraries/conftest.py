"""Tests against other RL libraries. `make test-libraries` installs those and runs these."""

import pytest


@pytest.fixture(autouse=True)
def datasets(tmp_path, monkeypatch):
    """Minari's folder of datasets. Whatever else a library writes lands beside it."""
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "datasets"
