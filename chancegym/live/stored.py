"""The file of `Allocator.save`: a NumPy .npz of plain arrays, with a header in JSON.

    header   the format's name and version, the agent, the problem's options and the episode's
    rows     the requests of the history, of the finished episodes and of this one, end to end
    starts   the row at which each of those episodes starts
    actions  the actions of this episode

An agent's own state is not stored. It is a function of these, so loading replays the episode.
"""

import hashlib
import io
import json
import os
import zipfile
import zlib
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from chancegym.baselines.agent_sources import FileSource, NamedSource
from chancegym.baselines.factory import agent_source
from chancegym.core.arrays import frozen
from chancegym.core.chance import Ambiguity
from chancegym.core.errors import DataError, OptionError
from chancegym.core.files import write_atomically
from chancegym.envs.rap.episodes import Episodes
from chancegym.envs.rap.problem import Problem
from chancegym.envs.rap.requests import Requests, row_size
from chancegym.envs.rap.uses import TableForm, Use
from chancegym.live.settings import Settings

_FORMAT, _VERSION = "chancegym-allocator", 1


@dataclass(frozen=True)
class AgentName:
    """How to build an agent again. Neither field is set for an agent of the user's own code.

    Attributes:
        text: A name with its options, or a file's absolute path with them.
        sha256: That file's digest.
    """

    text: str | None = None
    sha256: str | None = None

    @classmethod
    def of(cls, agent: Any) -> "AgentName":
        """Return the name of anything that `make_agent` takes."""
        source = agent_source(agent, "ChanceRAP-v0")
        if not isinstance(source, FileSource):
            return cls(agent if isinstance(source, NamedSource) else None)
        path, options = Path(source.path).expanduser(), source.label[len(os.fspath(source.path)) :]
        digest = hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None
        return cls(f"{path.absolute()}{options}", digest)

    def checked(self) -> str:
        """Return the text for `make_agent`, if it still stands for the same agent."""
        remedy = "pass it again, as in Allocator.load(path, agent=...)"
        if self.text is None:
            raise OptionError(
                f"the allocator ran an agent of your own, which is not stored; {remedy}"
            )
        if AgentName.of(self.text) != self:
            raise OptionError(f"the allocator's agent {self.text} has moved or changed; {remedy}")
        return self.text


@dataclass(frozen=True)
class Episode:
    """An allocator's present episode: its length, its agent's seed and its safety shift."""

    n_requests: int
    seed: int
    shift: float


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that an allocator needs to go on. `past` begins with the history."""

    agent: AgentName
    settings: Settings
    past: Episodes
    episode: Episode
    answered: Requests
    actions: list[int]


def write_snapshot(path: str | os.PathLike[str], snapshot: Snapshot) -> None:
    """Write the file atomically."""
    settings, problem = snapshot.settings, snapshot.settings.problem
    plain = {field.name: getattr(problem, field.name) for field in fields(problem)}
    header = {
        "format": _FORMAT,
        "version": _VERSION,
        "agent": asdict(snapshot.agent),
        "episode": asdict(snapshot.episode),
        "problem": {**plain, "table": problem.table is not None, "past": len(problem.past)},
        "form": asdict(settings.form),
        "columns": settings.columns and dict(settings.columns),
        "awaits_scale": settings.awaits_scale,
        "notes": settings.notes,
    }
    content = io.BytesIO()
    np.savez(
        content,
        header=np.frombuffer(json.dumps(header, default=np.ndarray.tolist).encode(), np.uint8),
        rows=np.concatenate([snapshot.past.requests.rows, snapshot.answered.rows]),
        starts=snapshot.past.starts,
        actions=np.array(snapshot.actions, np.int64),
    )
    write_atomically(path, content.getvalue())


def read_snapshot(path: str | os.PathLike[str]) -> Snapshot:
    """Read the file. Raises `DataError` if it is missing, damaged or from a later version."""
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if (header["format"], header["version"]) == (_FORMAT, _VERSION):
                return _snapshot(header, arrays["rows"], arrays["starts"], arrays["actions"])
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise DataError(f"{path}: {error.strerror}; give a file of Allocator.save") from None
    except _DAMAGE as error:
        raise DataError(f"{path}: is damaged, or not a file of Allocator.save") from error
    raise DataError(f"{path}: was saved by a later version of chancegym; upgrade it")


_DAMAGE = (
    *(OSError, EOFError, ValueError, LookupError, TypeError, RuntimeError),
    *(zipfile.BadZipFile, zlib.error),
)


def _snapshot(header: dict[str, Any], rows: Any, starts: Any, actions: Any) -> Snapshot:
    plain, form = header["problem"], header["form"]
    k, m = plain["n_schemes"], len(plain["resources"])
    if rows.shape != (starts[-1] + len(actions), row_size(k, m)):
        raise ValueError("the rows do not fit the episodes")
    rows = frozen(rows)
    past = Episodes(Requests(rows[: starts[-1]], k, m), starts)
    history = past.before(plain["past"])
    problem = replace(
        Problem(**plain),
        table=history.requests if plain["table"] else None,
        past=history,
        resources=tuple(plain["resources"]),
        capacity=frozen(plain["capacity"]),
        confidence=frozen(plain["confidence"]),
        ambiguity=Ambiguity(*plain["ambiguity"]),
    )
    uses = tuple(map(Use.from_json, form["uses"]))
    settings = Settings(
        problem,
        TableForm(uses, form["by_type"], tuple(form["columns"])),
        header["columns"],
        header["awaits_scale"],
        tuple(header["notes"]),
    )
    agent, episode = AgentName(**header["agent"]), Episode(**header["episode"])
    answered = Requests(rows[starts[-1] :], k, m)
    return Snapshot(agent, settings, past, episode, answered, actions.tolist())
