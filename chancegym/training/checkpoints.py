"""Saving a run and resuming it. Nothing is unpickled.

A checkpoint is an agent's file with two more members: the best weights so far, and SAC's replay
buffer. The record of each lists the learning curve up to that point. Evolution strategies have
no Stable-Baselines3 model, and pass None for it.
"""

import io
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from chancegym.baselines.learned.weights import (
    MEMBER,
    Weights,
    open_archive,
    parse_weights,
    reading,
)
from chancegym.core.errors import OptionError
from chancegym.core.files import write_atomically
from chancegym.training.record import RunSettings, TrainingRecord

_BEST, _REPLAY = "best.npz", "replay.npz"
_REPLAY_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


class Snapshot(NamedTuple):
    """An agent's weights, and its training record up to then."""

    weights: Weights
    record: TrainingRecord

    @classmethod
    def of(cls, weights: Weights, record: TrainingRecord) -> Self:
        """Return a snapshot whose weights carry `record` when they are saved."""
        stored = replace(weights.record, provenance=record.to_json())
        return cls(replace(weights, record=stored), record)


def save_agent(
    path: Path, model: Any, weights: Weights, members: Mapping[str, bytes] | None = None
) -> None:
    """Write the weights alone to an .npz file, or within the model's own zip file."""
    if path.suffix.lower() == ".npz":
        write_atomically(path, weights.to_bytes())
        return
    file = io.BytesIO()
    if model is not None:
        model.save(file)
    with zipfile.ZipFile(file, "a") as archive:
        for name, content in {MEMBER: weights.to_bytes(), **(members or {})}.items():
            archive.writestr(name, content)
    write_atomically(path, file.getvalue())


def save_checkpoint(path: Path, model: Any, latest: Snapshot, best: Snapshot) -> None:
    """Write everything that is needed to resume after this round."""
    members = {_BEST: best.weights.to_bytes()}
    if replay := getattr(model, "replay_buffer", None):
        file = io.BytesIO()
        arrays = {name: getattr(replay, name)[: replay.size()] for name in _REPLAY_ARRAYS}
        np.savez(file, position=replay.pos, **arrays)
        members[_REPLAY] = file.getvalue()
    save_agent(path, model, latest.weights, members)


def stored_settings(path: Path) -> RunSettings:
    """Return the settings of the run that wrote a checkpoint."""
    with reading(path), open_archive(path) as archive:
        return _parse(archive.read(MEMBER), path).record.settings


def load_checkpoint(path: Path, model: Any, settings: RunSettings) -> tuple[Snapshot, Snapshot]:
    """Put a new model into the saved state, and return the latest weights and the best."""
    with reading(path), open_archive(path) as archive:
        latest, best = (_parse(archive.read(name), path) for name in (MEMBER, _BEST))
        _check_same_run(path, _flat(latest.record.settings), _flat(settings))
        if model is None:
            return latest, best
        from stable_baselines3.common.save_util import load_from_zip_file

        _, parameters, variables = load_from_zip_file(path, load_data=False, device="cpu")
        model.set_parameters(parameters, device="cpu")
        for name, value in (variables or {}).items():
            getattr(model, name).data = value.data
        model.num_timesteps = latest.record.steps
        if replay := getattr(model, "replay_buffer", None):
            with np.load(io.BytesIO(archive.read(_REPLAY)), allow_pickle=False) as arrays:
                size = len(arrays["rewards"])
                for name in _REPLAY_ARRAYS:
                    getattr(replay, name)[:size] = arrays[name]
                replay.pos, replay.full = int(arrays["position"]), size == replay.buffer_size
    return latest, best


def _parse(content: bytes, path: Path) -> Snapshot:
    weights = parse_weights(content, path)
    return Snapshot(weights, TrainingRecord.from_json(weights.record.to_json()))


def _flat(settings: RunSettings) -> dict[str, Any]:
    values = asdict(settings)
    recipe = values.pop("recipe")
    return {**values, **recipe}


def _check_same_run(path: Path, then: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    for key, value in now.items():
        if then.get(key) != value:
            change = f"{key}={then.get(key)!r}, not {value!r}"
            raise OptionError(
                f"{path} is from a run with {'other data' if key == 'contents' else change}; "
                "repeat that run's command, or leave out --resume to start again"
            )
