"""Saving a run, and taking it up again. Nothing is unpickled.

A checkpoint is an agent's file with two more members: the best weights so far, and SAC's replay
buffer. The record of each lists the learning curve up to that point.
"""

import io
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.save_util import load_from_zip_file

from chancegym.baselines.learned.weights import (
    MEMBER,
    Weights,
    open_archive,
    parse_weights,
    reading,
)
from chancegym.core.errors import OptionError
from chancegym.core.files import write_atomically

_BEST, _REPLAY = "best.npz", "replay.npz"
_REPLAY_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


def checkpoint_path(out: Path) -> Path:
    """Return where the run that ends in `out` keeps its checkpoint."""
    return out.with_suffix(".checkpoint.zip")


def save_agent(
    path: Path, model: Any, weights: Weights, members: Mapping[str, bytes] | None = None
) -> None:
    """Write the weights alone to an .npz file, or within the model's own zip file."""
    if path.suffix.lower() == ".npz":
        write_atomically(path, weights.to_bytes())
        return
    file = io.BytesIO()
    model.save(file)
    with zipfile.ZipFile(file, "a") as archive:
        for name, content in {MEMBER: weights.to_bytes(), **(members or {})}.items():
            archive.writestr(name, content)
    write_atomically(path, file.getvalue())


def save_checkpoint(path: Path, model: Any, latest: Weights, best: Weights) -> None:
    """Write all that the next round needs."""
    members = {_BEST: best.to_bytes()}
    if replay := getattr(model, "replay_buffer", None):
        file = io.BytesIO()
        arrays = {name: getattr(replay, name)[: replay.size()] for name in _REPLAY_ARRAYS}
        np.savez(file, position=replay.pos, **arrays)
        members[_REPLAY] = file.getvalue()
    save_agent(path, model, latest, members)


def load_checkpoint(path: Path, model: Any, settings: Mapping[str, Any]) -> tuple[Weights, Weights]:
    """Put a new model into the saved state, and return the latest weights and the best."""
    with reading(path), open_archive(path) as archive:
        latest, best = (parse_weights(archive.read(name), path) for name in (MEMBER, _BEST))
        _check_same_run(path, _flat(latest.record, settings), _flat(settings, settings))
        _, parameters, variables = load_from_zip_file(path, load_data=False, device="cpu")
        model.set_parameters(parameters, device="cpu")
        for name, value in (variables or {}).items():
            getattr(model, name).data = value.data
        model.num_timesteps = latest.record["steps"]
        if replay := getattr(model, "replay_buffer", None):
            with np.load(io.BytesIO(archive.read(_REPLAY)), allow_pickle=False) as arrays:
                size = len(arrays["rewards"])
                for name in _REPLAY_ARRAYS:
                    getattr(replay, name)[:size] = arrays[name]
                replay.pos, replay.full = int(arrays["position"]), size == replay.buffer_size
    return latest, best


def _flat(record: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: record[key] for key in keys if key != "recipe"} | dict(record["recipe"])


def _check_same_run(path: Path, then: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    for key, value in now.items():
        if then.get(key) != value:
            change = f"{key}={then.get(key)!r}, not {value!r}"
            raise OptionError(
                f"{path} is from a run with {'other data' if key == 'contents' else change}; "
                "repeat that run's command, or leave out --resume to start again"
            )
