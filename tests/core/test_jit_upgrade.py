import importlib
import sys

SOURCE = """
from collections import namedtuple
from chancegym.core.jit import kernel
{name} = namedtuple("{name}", "a b")
@kernel
def add(pair):
    return pair.a + pair.b
"""


def test_a_cache_that_names_a_renamed_class_is_compiled_anew(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("Pair", "RenamedPair"):
        (tmp_path / "upgraded.py").write_text(SOURCE.format(name=name))
        module = importlib.import_module("upgraded")
        assert module.add(getattr(module, name)(1, 2)) == 3
        del sys.modules["upgraded"]
