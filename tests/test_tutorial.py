"""The tutorial's notebook is its page, runs, and shows what its text says."""

import json

import pytest

from tools.notebook import as_notebook
from tools.update_docs import TUTORIAL

NOTEBOOK = TUTORIAL.with_suffix(".ipynb")


def test_the_notebook_is_up_to_date():
    expected = as_notebook(TUTORIAL.read_text("utf-8"))
    assert NOTEBOOK.read_text("utf-8") == expected, "run python tools/update_docs.py"


def test_the_notebook_runs_and_bears_out_its_text(tmp_path, monkeypatch, capsys):
    pytest.importorskip("sb3_contrib")
    monkeypatch.chdir(tmp_path)
    names = {}
    for cell in json.loads(NOTEBOOK.read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec(compile("".join(cell["source"]), cell["id"], "exec"), names)
    assert "fits with [0. 0. 0. 0.]" in capsys.readouterr().out
    assert names["revenue"] < names["chancegym"].bound(names["env"]) / 2
    assert (tmp_path / "tutorial.curve.png").exists()
    summary = names["result"].summary
    assert list(summary.index[summary["breaks_constraints"]]) == ["OPD"]
    assert summary["reward"].idxmin() == "greedy"
