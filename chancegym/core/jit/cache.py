"""Kernels' machine code on disk, in files that are named after all that the code depends on.

numba's own cache keeps an index of numbered files, and stamps it with the kernel's file alone. It
would run stale code after an upgrade of a kernel that this one calls, or after a failed write that
updated the index but not the file. Two processes may also give one number to different code. Here a
name decides a file's content, so a file is either right or absent.
"""

import hashlib
import pickle
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize

from chancegym.core.files import write_atomically
from chancegym.core.jit.sources import digest_with_imports


def use_named_files(dispatcher: Any) -> None:
    """Replace the files behind a dispatcher's cache, for which numba has no public way.

    Raises:
        RuntimeError: If this version of numba keeps its cache differently.
    """
    cache = getattr(dispatcher, "_cache", None)
    index: Any = getattr(cache, "_cache_file", None)
    if cache is None or not all(hasattr(index, name) for name in ("load", "save", "_source_stamp")):
        raise RuntimeError(
            f"chancegym does not know the cache of numba {numba.__version__}, and might run stale "
            "kernels; install a version of numba that chancegym's requirements allow"
        )
    function = dispatcher.py_func
    sources = (
        f"{numba.__version__} {index._source_stamp} {digest_with_imports(function.__module__)}"
    )
    name = f"{function.__module__}.{function.__qualname__}"
    cache._cache_file = KernelFiles(Path(cache.cache_path), name, sources)


class KernelFiles:
    """One kernel's files: one for each signature and processor. It has numba's interface."""

    def __init__(self, folder: Path, name: str, sources: str) -> None:
        self._folder = folder
        name = re.sub(r"[^\w.]", "", name.replace("chancegym.", ""))
        self._stem = f"{name}.{sys.implementation.cache_tag}"
        self._prefix = f"{self._stem}.{_short(sources)}."

    def load(self, key: Any) -> Any:
        """Return what was saved under `key`, or None."""
        with suppress(Exception):  # an absent or damaged file is compiled again
            saved_key, code = pickle.loads(self._path(key).read_bytes())
            if saved_key == key:
                return code
        return None

    def save(self, key: Any, code: Any) -> None:
        """Store machine code, and remove that of other sources. On a full disk, do without."""
        with suppress(OSError):
            for path in self._folder.glob(f"{self._stem}.*.kernel"):
                if not path.name.startswith(self._prefix):
                    path.unlink()
        with suppress(OSError):
            write_atomically(self._path(key), serialize.dumps((key, code)))

    def has_any(self) -> bool:
        """Return whether there is machine code from these sources, for some signature."""
        return any(self._folder.glob(f"{self._prefix}*.kernel"))

    def flush(self) -> None:
        """Remove all of this kernel's files."""
        for path in self._folder.glob(f"{self._stem}.*.kernel"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._prefix}{_short(repr(key))}.kernel"


def _short(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
