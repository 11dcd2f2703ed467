"""What tells one run from another: its options, the content of its inputs, and the versions."""

import contextlib
import copy
import hashlib
import math
import os
import platform
import re
import uuid
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from chancegym.evaluation.store.contents import contents

_LIBRARIES = (
    *("chancegym", "gymnasium", "numpy", "scipy", "numba", "cvxpy", "clarabel", "highspy"),
    *("pyscipopt", "pyvrp", "stable-baselines3", "torch"),
)

_TABLES = (".csv", ".tsv", ".txt", ".xlsx")


@cache
def library_versions() -> dict[str, str]:
    """Return the versions of Python and of the installed libraries that results depend on."""
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def describe(value: Any) -> Any:
    """Return a value as plain JSON, with the type's name for what JSON cannot hold."""
    if isinstance(value, np.ndarray | np.generic):
        return describe(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): describe(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [describe(entry) for entry in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    return f"<{getattr(value, '__name__', type(value).__name__)}>"


def fingerprint(value: Any) -> str:
    """Return a digest of what `describe` does not show: files, tables, functions and objects.

    If an object cannot be looked into, the digest is new each time, so that its run is never taken
    for another.
    """
    digest = hashlib.sha256()
    try:
        for part in _contents(value):
            digest.update(b"%d:" % len(part))
            digest.update(part)
    except Exception:
        digest.update(uuid.uuid4().bytes)
    return digest.hexdigest()


def _contents(value: Any) -> Iterator[bytes]:
    if isinstance(value, Mapping):
        yield from _folder_contents(value.get("data"))
        value = [value[key] for key in sorted(value, key=str)]
    if isinstance(value, list | tuple):
        for entry in value:
            yield from _contents(entry)
    elif isinstance(value, str | os.PathLike):
        # A file may also have options after a colon, or be the value of one.
        text = os.fspath(value)
        before = [text[: colon.start()] for colon in re.finditer(r":\w+=", text)]
        after = [found.strip(" '\"") for found in re.findall(r"=([^,]+)", text)]
        for name in [text, *before, *after]:
            if os.path.isfile(os.path.expanduser(name)):  # noqa: PTH111, PTH113 (never raises)
                with Path(name).expanduser().open("rb") as file:
                    yield hashlib.file_digest(file, "sha256").digest()
    elif not (value is None or isinstance(value, int | float | np.ndarray | np.generic)):
        yield from contents(_afresh(value))


def _afresh(value: Any) -> Any:
    """Return a reset copy of one of our own agents, whose state is random until it is seeded."""
    module = getattr(getattr(type(value), "reset", None), "__module__", None) or ""
    if module.startswith("chancegym.") and hasattr(value, "act"):
        value = copy.deepcopy(value)
        value.reset(seed=0)
    return value


def _folder_contents(data: Any) -> Iterator[bytes]:
    """`data` may be a folder of tables. Other files there, such as a log, are no input."""
    if isinstance(data, str | os.PathLike) and os.path.isdir(os.path.expanduser(data)):  # noqa: PTH111, PTH112
        for path in sorted(Path(data).expanduser().iterdir()):
            if path.suffix.lower() in _TABLES:
                yield from _contents(path)
