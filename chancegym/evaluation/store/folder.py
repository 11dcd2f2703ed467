"""A run's folder. `run.json` and `records.jsonl` hold everything; the rest is made from them.

`run.json` is written once, atomically. `records.jsonl` only grows, by a line for each episode, and
a last line that a kill or a full disk cut short does not count.
"""

import json
import os
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self

from chancegym.core.errors import DataError, OptionError
from chancegym.core.files import TEMPORARY_SUFFIX, write_atomically
from chancegym.evaluation.results import Benchmark, Record, Result
from chancegym.evaluation.store.identity import library_versions
from chancegym.evaluation.store.schema import FORMAT, FORMAT_VERSION, is_manifest, is_record

Kind = Literal["compare", "benchmark"]

MANIFEST, RECORDS = "run.json", "records.jsonl"

_IN_WORDS = {
    "env_id": "the environment",
    "env_kwargs": "the options",
    "contents": "the content of a file, a table or an agent",
}


class Journal:
    """A folder claimed for one run: new, empty, or holding this very run."""

    def __init__(
        self,
        folder: str | os.PathLike[str],
        kind: Kind,
        settings: list[Any],
        notes: Sequence[str] = (),
        versions: Mapping[str, str] | None = None,
    ) -> None:
        self._folder = Path(folder).expanduser()
        manifest = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "kind": kind,
            "comparisons": settings,
            "notes": list(notes),
            "versions": dict(versions or library_versions()),
        }
        self._check(manifest)
        self._folder.mkdir(parents=True, exist_ok=True)
        self._file = (self._folder / RECORDS).open("ab", buffering=0)
        try:
            self._lock()
            # Again, since another run may have claimed the folder before the lock was ours.
            if not self._check(manifest):
                write_atomically(self._folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")
            self.records, whole = _read_records(self._folder, settings)
            self._file.truncate(whole)
            for leftover in filter(_is_leftover, self._folder.iterdir()):
                leftover.unlink()
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._file:
            os.fsync(self._file.fileno())

    def append(self, comparison: int, record: Record) -> None:
        line = (json.dumps({"comparison": comparison, **record}) + "\n").encode()
        while line:
            line = line[self._file.write(line) :]

    def _lock(self) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise OptionError(f"{self._folder} is in use by a run that is going on") from None
            except OSError:
                pass  # some network file systems have no locks

    def _check(self, manifest: dict[str, Any]) -> bool:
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


def _is_leftover(path: Path) -> bool:
    """Whether a file is one that `write_atomically` had begun when its process was killed."""
    return bool(re.fullmatch(rf"\.\w+\.\w+\.[0-9a-f]{{8}}\{TEMPORARY_SUFFIX}", path.name))


def _is_foreign(path: Path) -> bool:
    """Whether a file is more than what a run leaves when it is killed as it starts."""
    return not _is_leftover(path) and (path.name != RECORDS or path.stat().st_size > 0)


def _differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    if stored["kind"] != wanted["kind"] or len(stored["comparisons"]) != len(wanted["comparisons"]):
        return ["its comparisons"]
    names = []
    for old, new in zip(stored["comparisons"], wanted["comparisons"], strict=True):
        reordered = ["agents"] if list(old["agents"]) != list(new["agents"]) else []
        keys = [key for key in new if old[key] != new[key]] + reordered
        if {"env_id", "env_kwargs", "agents"}.intersection(keys):
            keys = [key for key in keys if key not in ("name", "metrics", "notes", "contents")]
        names += [_IN_WORDS.get(key, f"the {key}") for key in keys]
    then, now = stored["versions"], wanted["versions"]
    names += [f"the version of {n}" for n in {**then, **now} if then.get(n) != now.get(n)]
    return list(dict.fromkeys(names))


def _parsed(content: bytes) -> Any:
    """Return what JSON holds, or None if it is no JSON."""
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        return None


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise DataError(f"{folder} holds no results: it has no {MANIFEST}")
    manifest: dict[str, Any] = _parsed(path.read_bytes())
    ours = isinstance(manifest, dict) and manifest.get("format") == FORMAT
    version = manifest.get("format_version") if ours else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise DataError(
            f"{path} has format version {version}, and this chancegym reads up "
            f"to {FORMAT_VERSION}; upgrade chancegym"
        )
    if not is_manifest(manifest):
        raise DataError(f"{path} is damaged, or was not written by chancegym")
    return manifest


def _read_records(folder: Path, comparisons: list[Any]) -> tuple[list[list[Record]], int]:
    """Return each comparison's records, and the length of the lines that are whole."""
    records: list[list[Record]] = [[] for _ in comparisons]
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
            if not is_record(record := _parsed(line), comparisons):
                raise DataError(
                    f"{path}, line {number}: this is no record of the run in {MANIFEST}; "
                    "remove the line, and the same command plays its episode again"
                )
            records[record.pop("comparison")].append(record)
    return records, whole


def load_results(folder: str | os.PathLike[str]) -> Any:
    """Return what a run stored in `folder`: a `Result`, or for a benchmark one for each name."""
    path = Path(folder).expanduser()
    manifest = _read_manifest(path)
    records, _ = _read_records(path, manifest["comparisons"])
    results = {
        settings["name"]: Result(settings, manifest["versions"], tuple(found))
        for settings, found in zip(manifest["comparisons"], records, strict=True)
    }
    if manifest["kind"] == "compare":
        return next(iter(results.values()))
    return Benchmark(results, manifest["notes"])


def save_result(result: Result, folder: str | os.PathLike[str]) -> None:
    """Store a comparison as if it had been run with `out=folder`."""
    with Journal(folder, "compare", [result.settings], versions=result.versions) as journal:
        kept = journal.records[0]
        done = {(record["agent"], record["episode"]) for record in kept if "error" not in record}
        for record in result._ordered:
            if (record["agent"], record["episode"]) not in done:
                journal.append(0, record)
                kept.append(record)
        stored = Result(result.settings, result.versions, tuple(kept))
        write_exports(Benchmark({result.settings["name"]: stored}), "compare", folder)


def write_exports(results: Benchmark, kind: Kind, folder: str | os.PathLike[str]) -> None:
    """Write the tables, the plot and the report."""
    from chancegym.evaluation.report import exports

    for name, content in exports(results, single=kind == "compare"):
        write_atomically(Path(folder).expanduser() / name, content)
