"""A plan packed for another process, which may know nothing of the user's modules or folder."""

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
from chancegym.evaluation.run.comparison import Plan
from chancegym.evaluation.store.contents import is_installed
from chancegym.evaluation.store.identity import library_versions

_unpacked = threading.local()


class Parcel(NamedTuple):
    """A pickled plan, and what a worker must do first to see what its sender saw."""

    name: str
    version: str | None
    folder: str
    paths: list[str]
    modules: list[str]
    plan: bytes


def pack(plan: Plan) -> Parcel:
    """Pickle a plan once, for all its tasks."""
    try:
        pickled = cloudpickle.dumps(plan)
    except Exception as error:
        raise OptionError(
            f"an agent or option cannot be sent to another process ({error}); use jobs=1"
        ) from error
    paths = [str(Path(path).absolute()) for path in sys.path if not is_installed(path)]
    version = library_versions().get("chancegym")
    return Parcel(uuid.uuid4().hex, version, str(Path.cwd()), paths, _homes(plan), pickled)


def _homes(plan: Plan) -> list[str]:
    """The modules that hold the family. Importing one may register more than the pickle has."""
    return [
        name
        for name, module in list(sys.modules.items())
        if not name.startswith("__")
        and any(value is plan.family for value in list(getattr(module, "__dict__", {}).values()))
    ]


def unpack(parcel: Parcel) -> Plan:
    """Return the plan. Each thread keeps its last one, with the agents that it has made."""
    if getattr(_unpacked, "name", None) == parcel.name:
        kept: Plan = _unpacked.plan
        return kept
    if (version := library_versions().get("chancegym")) != parcel.version:
        raise OptionError(f"a worker has chancegym {version}, and this run has {parcel.version}")
    with contextlib.suppress(OSError):
        os.chdir(parcel.folder)
    sys.path += [path for path in parcel.paths if path not in sys.path]
    importlib.invalidate_caches()
    for module in parcel.modules:
        with contextlib.suppress(ImportError):
            importlib.import_module(module)
    try:
        plan: Plan = pickle.loads(parcel.plan)
    except (ImportError, AttributeError) as error:
        raise OptionError(
            f"a worker cannot load the environment or an agent ({error}); "
            "install its module there, or put it in a folder that the workers share"
        ) from error
    _unpacked.plan, _unpacked.name = plan, parcel.name
    return plan
