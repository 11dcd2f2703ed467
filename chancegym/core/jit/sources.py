"""A digest of the package's source files that a module depends on."""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[3]
_IMPORT = re.compile(r"^from (chancegym[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def digest_with_imports(module: str) -> str:
    """Return a digest of `module` and of the package's modules that it imports, recursively."""
    found, waiting = {module}, [module]
    while waiting:
        new = _imports(waiting.pop()) - found
        found |= new
        waiting += new
    return hashlib.sha256("".join(map(_source, sorted(found))).encode()).hexdigest()


@cache
def _imports(module: str) -> frozenset[str]:
    names = set()
    for origin, members in _IMPORT.findall(_source(module)):
        # Only a package's members can be modules.
        inner = re.findall(r"\w+", members) if _path(origin).is_dir() else []
        names |= {origin, *(f"{origin}.{member}" for member in inner)}
    return frozenset(names)


@cache
def _source(module: str) -> str:
    path = _path(module)
    file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    return file.read_text("utf-8") if file.is_file() else ""


def _path(module: str) -> Path:
    return _ROOT.joinpath(*module.split("."))
