"""The rest of this command is tested in tests/libraries, where Minari is installed."""

import sys

import pytest

from chancegym import evaluation
from chancegym.cli import main


@pytest.mark.parametrize("missing", ["minari", "h5py"])
def test_collect_names_its_extra(missing, monkeypatch, capsys, tmp_path):
    monkeypatch.setitem(sys.modules, missing, None)
    monkeypatch.delitem(sys.modules, "chancegym.evaluation.datasets", raising=False)
    monkeypatch.delattr(evaluation, "datasets", raising=False)
    with pytest.raises(SystemExit, match="2"):
        main(["collect", "ChanceRAP-v0", "--agents", "greedy", "--out", str(tmp_path)])
    assert 'pip install ".[offline]"' in capsys.readouterr().err
