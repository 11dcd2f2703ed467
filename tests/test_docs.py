"""The README and the manual do what they say."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock

import gymnasium as gym
import pytest
from typer.main import get_command

import chancegym
from chancegym.cli import main
from chancegym.cli.app import app
from chancegym.core import registry
from chancegym.core.errors import MissingExtraError
from tools.api_reference import markdown
from tools.update_docs import PAGES, ROOT, TUTORIAL, filled


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture
def run_page(tmp_path, monkeypatch):
    """Run a page's Python blocks in order, as one program, in a folder that has the examples."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    # What a page registers must not reach other tests.
    monkeypatch.setattr(registry, "_families", dict(registry._families))
    known = set(gym.registry)

    def run(page):
        namespace = {"__name__": "__main__"}
        for number, block in enumerate(python_blocks(page), 1):
            with ExitStack() as stand_ins:
                if "dask_jobqueue" in block:
                    stand_ins.enter_context(without_slurm())
                exec(compile(block, f"{name_of(page)}, block {number}", "exec"), namespace)

    yield run
    for env_id in set(gym.registry) - known:
        del gym.registry[env_id]


@contextmanager
def without_slurm():
    """Stand in for the SLURM cluster, and for the whole benchmark that the recipe runs on it.

    The recipe's command is parsed but not run. In its place, one of a single episode leaves the
    folder that the page goes on to read.
    """

    def run(command, check):
        name, *arguments = command[1:]
        parsed = get_command(app).commands[name].make_context(name, arguments)
        assert parsed.params["cluster"] == "the scheduler's address"

    jobqueue = mock.MagicMock()
    cluster = jobqueue.SLURMCluster.return_value.__enter__.return_value
    cluster.scheduler_address = "the scheduler's address"
    sys.modules["dask_jobqueue"] = jobqueue
    try:
        with mock.patch("subprocess.run", run):
            yield
    finally:
        del sys.modules["dask_jobqueue"]
    Path("small.toml").write_text(
        '[[comparison]]\nname = "ChanceRAP-v0"\nenv = "ChanceRAP-v0"\n'
        'agents = ["opd", "greedy"]\nepisodes = 1\n'
    )
    with pytest.raises(SystemExit, match="0"):
        main(["benchmark", "small.toml", "--jobs", "1", "--out", "results/benchmark"])


@pytest.mark.parametrize(
    "page",
    [p for p in (ROOT / "README.md", *PAGES) if python_blocks(p) and p != TUTORIAL],
    ids=name_of,
)
def test_python_blocks_run(page, run_page):
    try:
        run_page(page)
    except MissingExtraError as error:
        pytest.skip(str(error))


def test_a_docstrings_sections_become_lists():
    docstring = (
        "Add.\n\nArgs:\n    a: One,\n        long: no entry.\n    b: Two.\n\nReturns:\n    A sum."
    )
    assert markdown(docstring) == (
        "Add.\n\n*Args:*\n\n- `a`: One, long: no entry.\n- `b`: Two.\n\n*Returns:* A sum."
    )


@pytest.mark.parametrize("page", ["README.md", "docs/own-data.md"])
def test_the_command_on_the_example_table_runs(page, monkeypatch, capsys):
    (command,) = re.findall(r"^chancegym (.*jobs\.csv.*)", (ROOT / page).read_text("utf-8"), re.M)
    monkeypatch.chdir(ROOT)
    with pytest.raises(SystemExit, match="0"):
        main([*shlex.split(command, comments=True), "--episodes", "2"])
    assert "opd-corrected" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_generated_parts_are_up_to_date(page):
    if page.name == "api.md":
        pytest.importorskip("stable_baselines3")
    text = page.read_text("utf-8")
    assert filled(text) == text, "run python tools/update_docs.py"


def test_an_environment_from_outside_the_package_gets_compare_and_the_report(tmp_path):
    command = [
        "-m",
        "chancegym",
        "compare",
        "my_environment:Offers-v0",
        "--jobs",
        "2",
        "--out",
        "a",
    ]
    shutil.copy(ROOT / "examples/my_environment.py", tmp_path)
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    subprocess.run([sys.executable, *command], cwd=tmp_path, env=env, check=True)
    summary = chancegym.load_results(tmp_path / "a").summary
    # The three highest of 20 uniform offers have means 20/21, 19/21 and 18/21.
    assert summary["bound"].iloc[0] == pytest.approx(57 / 21, abs=2 * summary["bound_ci"].iloc[0])
    assert summary["reward"]["random"] < summary["reward"]["threshold"] < summary["bound"].iloc[0]
    assert "threshold" in (tmp_path / "a/report.html").read_text("utf-8")
