"""A run's folder. `run.json` and `records.jsonl` hold everything; the rest is made from them.

`run.json` is written once, atomically. `records.jsonl` only grows, by a line for each episode, and
a last line that a kill or a full disk cut short does not count.
"""

import json
import os
import re
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import filelock

from chancegym.core.errors import DataError, OptionError
from chancegym.core.files import TEMPORARY_SUFFIX, write_atomically
from chancegym.evaluation.records import Record
from chancegym.evaluation.store.schema import (
    FORMAT,
    FORMAT_VERSION,
    Manifest,
    manifest_from_json,
    manifest_to_json,
    record_from_json,
    record_to_json,
)

MANIFEST, RECORDS = "run.json", "records.jsonl"
_LOCK = ".lock"
# These follow from the other settings, and a later release may word them differently.
_DERIVED = ("notes", "in_sample", "classical", "references")

_IN_WORDS = {
    "env_id": "the environment",
    "env_kwargs": "the options",
    "calibrate": "calibration",
    "contents": "the content of a file, a table or an agent",
}


class Journal:
    """A folder claimed for one run: new, empty, or holding this very run.

    Attributes:
        records: For each comparison, the records that the folder held when it was opened.
    """

    def __init__(self, folder: str | os.PathLike[str], manifest: Manifest) -> None:
        self._folder = Path(folder).expanduser()
        self._check(manifest)
        self._folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            self._lock(stack)
            self._file = stack.enter_context((self._folder / RECORDS).open("ab", buffering=0))
            # Again, since another run may have claimed the folder before the lock was ours.
            if not self._check(manifest):
                text = json.dumps(manifest_to_json(manifest), indent=2)
                write_atomically(self._folder / MANIFEST, text + "\n")
            self.records, whole = _read_records(self._folder, manifest)
            self._file.truncate(whole)
            for leftover in filter(_is_leftover, self._folder.iterdir()):
                leftover.unlink()
            self._held = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._held:
            os.fsync(self._file.fileno())

    def append(self, comparison: int, record: Record) -> None:
        """Add a record of the comparison with this index."""
        line = (json.dumps(record_to_json(comparison, record)) + "\n").encode()
        while line:
            line = line[self._file.write(line) :]

    def _lock(self, stack: ExitStack) -> None:
        """Hold the folder's lock until `stack` closes. The system frees it after a kill."""
        path = self._folder / _LOCK
        try:
            stack.enter_context(filelock.FileLock(path, timeout=0))
        except filelock.Timeout:
            raise OptionError(f"{self._folder} is in use by a run that is going on") from None
        except (OSError, NotImplementedError):
            pass  # some network file systems have no locks
        stack.callback(_remove, path)

    def _check(self, manifest: Manifest) -> bool:
        """Return whether the folder holds this run already; refuse it if it holds anything else."""
        folder, remedy = self._folder, "choose a new or empty folder"
        if (folder / MANIFEST).is_file():
            if differences := _differences(_read_manifest(folder), manifest):
                raise OptionError(
                    f"{folder} holds a different run (it differs in {', '.join(differences)}); "
                    + remedy
                )
            return True
        if folder.exists() and (not folder.is_dir() or any(map(_is_foreign, folder.iterdir()))):
            raise OptionError(f"{folder} exists and is not a run's folder; {remedy}")
        return False


def _remove(lock: Path) -> None:
    with suppress(OSError):  # Windows refuses, and filelock removes it there
        lock.unlink()


def _is_leftover(path: Path) -> bool:
    """Return whether this is a temporary file of `write_atomically`, left by a kill."""
    return bool(re.fullmatch(rf"\.\w+\.\w+\.[0-9a-f]{{8}}\{TEMPORARY_SUFFIX}", path.name))


def _is_foreign(path: Path) -> bool:
    """Return whether a file is anything but the remains of a run that was killed at its start."""
    return not _is_leftover(path) and (path.name not in (RECORDS, _LOCK) or path.stat().st_size > 0)


def _differences(stored: Manifest, wanted: Manifest) -> list[str]:
    """Return, in words, how two runs differ."""
    if stored.kind != wanted.kind or len(stored.comparisons) != len(wanted.comparisons):
        return ["its comparisons"]
    names = []
    for pair in zip(stored.comparisons, wanted.comparisons, strict=True):
        old, new = (settings.as_json() for settings in pair)
        reordered = ["agents"] if list(old["agents"]) != list(new["agents"]) else []
        keys = [k for k in {**new, **old} if old.get(k) != new.get(k) and k not in _DERIVED]
        keys += reordered
        if {"env_id", "env_kwargs", "agents"}.intersection(keys):
            keys = [key for key in keys if key not in ("name", "metrics", "contents")]
        names += [_IN_WORDS.get(key, f"the {key}") for key in keys]
    then, now = stored.versions, wanted.versions
    names += [f"the version of {n}" for n in {**then, **now} if then.get(n) != now.get(n)]
    return list(dict.fromkeys(names))


def _parsed(content: bytes) -> Any:
    """Return what JSON holds, or None if it is no JSON."""
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        return None


def _read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise DataError(f"{folder} holds no results: it has no {MANIFEST}")
    stored = _parsed(path.read_bytes())
    ours = isinstance(stored, dict) and stored.get("format") == FORMAT
    version = stored.get("format_version") if ours else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise DataError(
            f"{path} has format version {version}, and this chancegym reads up "
            f"to {FORMAT_VERSION}; upgrade chancegym"
        )
    if (manifest := manifest_from_json(stored)) is None:
        raise DataError(f"{path} is damaged, or was not written by chancegym")
    return manifest


def _read_records(folder: Path, manifest: Manifest) -> tuple[list[list[Record]], int]:
    """Return each comparison's records, and the length of the lines that are whole."""
    records: list[list[Record]] = [[] for _ in manifest.comparisons]
    path, whole = folder / RECORDS, 0
    if not path.is_file():
        raise DataError(f"{folder} has lost its {RECORDS}")
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n"):
                break
            whole += len(line)
            if line.isspace():
                continue
            stored = _parsed(line)
            if (record := record_from_json(stored, manifest.comparisons)) is None:
                raise DataError(
                    f"{path}, line {number}: this is no record of the run in {MANIFEST}; "
                    "remove the line, and the same command plays its episode again"
                )
            records[stored["comparison"]].append(record)
    return records, whole


def stored_agents(folder: str | os.PathLike[str] | None) -> dict[str, list[str]]:
    """Return the agents of each comparison in a run's folder, by name; nothing if it has no run."""
    if folder is None or not ((path := Path(folder).expanduser()) / MANIFEST).is_file():
        return {}
    return {own.name: list(own.agents) for own in _read_manifest(path).comparisons}


def read_run(folder: Path) -> tuple[Manifest, list[list[Record]]]:
    """Return a stored run's manifest, and the records of each of its comparisons."""
    manifest = _read_manifest(folder)
    return manifest, _read_records(folder, manifest)[0]
