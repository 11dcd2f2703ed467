"""The script from which `make test-lowest` takes its pins."""

import runpy
from pathlib import Path

import pytest

lowest_versions = runpy.run_path(Path(__file__).parents[1] / ".ci" / "versions.py")[
    "lowest_versions"
]
PROJECT = """
[project]
name = "own"
dependencies = ["numba>=0.61,<0.69"]
[project.optional-dependencies]
cluster = ["dask[distributed]>=2024.12"]
all = ["own[cluster]"]
dev = ["ruff"]
"""


def test_every_library_that_a_user_installs_is_pinned(tmp_path):
    (path := tmp_path / "pyproject.toml").write_text(PROJECT)
    assert lowest_versions(path) == ["numba==0.61", "dask==2024.12"]
    path.write_text(PROJECT.replace(">=2024.12", ""))
    with pytest.raises(SystemExit, match="states no lowest version"):
        lowest_versions(path)
