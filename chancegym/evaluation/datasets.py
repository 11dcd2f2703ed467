"""Agents' episodes as Minari datasets, for offline RL."""

import copy
import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from chancegym.core.arrays import Info
from chancegym.core.errors import ChanceGymError, OptionError
from chancegym.core.extras import require
from chancegym.core.files import write_atomically
from chancegym.core.options import refuse
from chancegym.envs.base import ChanceEnv
from chancegym.evaluation.records import ErrorRecord
from chancegym.evaluation.run.comparison import Comparison
from chancegym.evaluation.run.recorder import Recorder
from chancegym.evaluation.run.rollout import evaluate
from chancegym.evaluation.store.identity import library_versions
from chancegym.wrappers.base import Step

minari = require("minari", "offline")
require("h5py", "offline")

_LONGEST_NAME = 100


@dataclass(frozen=True)
class Dataset:
    """A dataset that was written.

    Attributes:
        id: What `minari.load_dataset` takes.
        folder: Where it is.
        steps: The steps of all its episodes.
        reward: The mean over episodes of the total reward.
        cost: Likewise of `info["cost"]`.
        notes: What it lacks.
    """

    id: str
    folder: Path
    steps: int
    reward: float
    cost: float
    notes: tuple[str, ...]


class _Tape(Recorder):
    """Keeps what the environment took and returned, beneath any wrappers of the agent.

    It keeps copies, since an agent or a user's own environment may overwrite its arrays.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self._running: list[Any] = []
        self.finished: list[Any] = []

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Info]:
        start = self.env.reset(seed=seed, options=options)
        self._running = [copy.deepcopy(start)]
        return start

    def step(self, action: Any) -> Step:
        step = self.env.step(action)
        self._running.append(copy.deepcopy((action, *step)))
        if step[2] or step[3]:
            self.finished = self._running
        return step


def collect(comparison: Comparison, root: Path | None, namespace: str | None) -> Iterator[Dataset]:
    """Write a dataset of each agent's episodes, which are those that `compare` would play.

    Args:
        comparison: The environment, agents and seeds.
        root: The folder of datasets; by default Minari's own.
        namespace: The first part of the ids; by default the environment's name and preset.

    Raises:
        OptionError: If `namespace` is no name, or an id is taken. Nothing is played then.
        ChanceGymError: If an agent fails. The datasets of those before it stay.
    """
    # Minari cannot write to a relative path.
    root = (root or minari.storage.get_dataset_path()).expanduser().absolute()
    ids = _dataset_ids(comparison, namespace)
    for dataset_id in ids.values():
        if (root / dataset_id).exists():
            raise OptionError(
                f"the dataset {root / dataset_id} exists; delete it, or choose another --namespace"
            )
    root.mkdir(parents=True, exist_ok=True)
    tape = _Tape(comparison.env)
    taped = replace(comparison.unbuilt(), _env=tape, batched=set())
    for label, dataset_id in ids.items():
        yield _write(taped, tape, label, root, dataset_id)


def _dataset_ids(comparison: Comparison, namespace: str | None) -> dict[str, str]:
    if namespace is None:
        preset = comparison.env_kwargs.get("preset") or ""
        namespace = _as_name(f"{comparison.spec.name}-{preset}").ljust(2, "_")
    elif not re.fullmatch(r"[\w-]{2,}", namespace):
        raise refuse("namespace", namespace, "use two or more letters, digits, hyphens or _")
    labels: dict[str, str] = {}
    for label in comparison.agents:
        dataset_id = f"{namespace}/{_as_name(label)}-v0"
        if (other := labels.setdefault(dataset_id, label)) != label:
            raise OptionError(
                f"{other} and {label} would both be {dataset_id}; collect each in a --namespace"
            )
    return {label: dataset_id for dataset_id, label in labels.items()}


def _as_name(text: str) -> str:
    return re.sub(r"[^\w-]+", "-", text)[-_LONGEST_NAME:].strip("-")


def _write(comparison: Comparison, tape: _Tape, label: str, root: Path, dataset_id: str) -> Dataset:
    """Write into a hidden folder and rename that, so that a dataset is whole or absent."""
    env, notes, totals = tape.env, set[str](), np.zeros(2)
    with tempfile.TemporaryDirectory(prefix=".", dir=root) as hidden:
        (draft := Path(hidden, "dataset")).mkdir()
        storage = minari.dataset.minari_storage.MinariStorage.new(
            draft / "data", env.observation_space, env.action_space, _spec_as_text(env, notes)
        )
        for record in evaluate(comparison, label, range(comparison.episodes)):
            if isinstance(record, ErrorRecord):
                raise ChanceGymError(f"{label} failed in episode {record.episode}: {record.error}")
            episode = _as_buffer(tape, comparison.seed + record.episode, notes)
            storage.update_episodes([episode])
            totals += sum(episode.rewards), np.sum(episode.infos.get("cost", [0])[1:])
        about = f"{label} on {comparison.name}, recorded by chancegym."
        storage.update_metadata(
            {
                "dataset_id": dataset_id,
                "algorithm_name": label,
                "description": " ".join([about, *comparison.notes, *sorted(notes)]),
                "versions": library_versions(),
                "minari_version": minari.__version__,
            }
        )
        steps, folder = int(storage.total_steps), root / dataset_id
        if not (marker := folder.parent / minari.namespace.NAMESPACE_METADATA_FILENAME).exists():
            write_atomically(marker, "{}")
        draft.rename(folder)
    reward, cost = (totals / comparison.episodes).tolist()
    return Dataset(dataset_id, folder, steps, reward, cost, tuple(sorted(notes)))


def _spec_as_text(env: gym.Env[Any, Any], notes: set[str]) -> Any:
    """Return the environment's spec if it can be written as JSON, and else None."""
    assert env.spec is not None
    try:
        env.spec.to_json()
    except (TypeError, ValueError):
        notes.add("It cannot recover its environment, whose entry point or options are not text.")
        return None
    return env.spec


def _as_buffer(tape: _Tape, seed: int, notes: set[str]) -> Any:
    """Return the episode that has just ended, as Minari's `EpisodeBuffer`."""
    (first_obs, first_info), *steps = tape.finished
    chosen, observations, rewards, terminations, truncations, infos = zip(*steps, strict=True)
    actions = _stacked(tape.action_space, chosen)
    if isinstance(tape.unwrapped, ChanceEnv) and isinstance(tape.action_space, gym.spaces.Box):
        actions = actions.clip(-1, 1)  # as the environment does
    return minari.data_collector.EpisodeBuffer(
        seed=seed,
        observations=_stacked(tape.observation_space, [first_obs, *observations]),
        actions=actions,
        rewards=list(map(float, rewards)),
        terminations=list(terminations),
        truncations=list(truncations),
        infos=_stacked_infos([first_info, *infos], notes),
    )


def _stacked(space: gym.Space[Any], values: Sequence[Any]) -> Any:
    out: Any = create_empty_array(space, len(values))
    return concatenate(space, values, out)


def _stacked_infos(infos: Sequence[Info], notes: set[str]) -> Info:
    """Return an array for each key, with zeros on the steps that lack it."""
    stacked = {}
    for key, example in {key: value for info in infos for key, value in info.items()}.items():
        try:
            blank = np.zeros_like(example)
            values = np.array([info.get(key, blank) for info in infos])
        except ValueError:  # the shapes differ
            values = np.array(None)
        if values.dtype.kind in "biuf":
            stacked[str(key)] = values
        else:
            notes.add(f"It lacks info[{key!r}], which is not numbers of one shape.")
    return stacked
