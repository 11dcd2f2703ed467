"""A comparison packed for another process, which may not know the user's modules or folder."""

import contextlib
import importlib
import os
import pickle
import sys
import threading
import uuid
from pathlib import Path
from typing import NamedTuple

import cloudpickle

from chancegym.core.errors import OptionError
from chancegym.evaluation.run.comparison import Comparison
from chancegym.evaluation.store.contents import is_installed
from chancegym.evaluation.store.identity import library_versions

_unpacked = threading.local()


class Payload(NamedTuple):
    """A pickled comparison, and what a worker must do first to see what its sender saw."""

    name: str
    version: str | None
    folder: str
    paths: list[str]
    modules: list[str]
    comparison: bytes


def pack(comparison: Comparison) -> Payload:
    """Pickle a comparison once, for all its tasks."""
    try:
        pickled = cloudpickle.dumps(comparison.portable())
    except Exception as error:
        raise OptionError(
            f"an agent or option cannot be sent to another process ({error}); use jobs=1"
        ) from error
    paths = [str(Path(path).absolute()) for path in sys.path if not is_installed(path)]
    version = library_versions().get("chancegym")
    return Payload(
        uuid.uuid4().hex, version, str(Path.cwd()), paths, _family_modules(comparison), pickled
    )


def _family_modules(comparison: Comparison) -> list[str]:
    """Return the modules that hold the family, whose import may register parts of it."""
    return [
        name
        for name, module in list(sys.modules.items())
        if not name.startswith("__")
        and any(
            value is comparison.family for value in list(getattr(module, "__dict__", {}).values())
        )
    ]


def unpack(payload: Payload) -> Comparison:
    """Return the comparison. Each thread keeps its last one, with the agents that it built."""
    if getattr(_unpacked, "name", None) == payload.name:
        kept: Comparison = _unpacked.comparison
        return kept
    if (version := library_versions().get("chancegym")) != payload.version:
        raise OptionError(f"a worker has chancegym {version}, and this run has {payload.version}")
    with contextlib.suppress(OSError):
        os.chdir(payload.folder)
    sys.path += [path for path in payload.paths if path not in sys.path]
    importlib.invalidate_caches()
    for module in payload.modules:
        with contextlib.suppress(ImportError):
            importlib.import_module(module)
    try:
        comparison: Comparison = pickle.loads(payload.comparison)
    except (ImportError, AttributeError) as error:
        raise OptionError(
            f"a worker cannot load the environment or an agent ({error}); "
            "install its module there, or put it in a folder that the workers share"
        ) from error
    _unpacked.comparison, _unpacked.name = comparison, payload.name
    return comparison
