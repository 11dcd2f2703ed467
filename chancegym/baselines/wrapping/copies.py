"""Wrappers copied off the environment that they were trained on, to be put on another.

They are pickled, since `copy.deepcopy` shares functions, and so would leave a lambda reading the
training environment. The bytes also travel to other processes. They never reach a file.
"""

import io
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle
import gymnasium as gym

from chancegym.baselines.wrapping.adapters import Repeated
from chancegym.baselines.wrapping.layers import is_sb3_env, is_wrapper, name_of
from chancegym.wrappers.base import AnyEnv
from chancegym.wrappers.shielding import ActionFilter

# What a wrapper may hold of its environment, and must find anew in the next.
_PARTS = ("problem", "layout")
_CACHES = ("_cached_spec", "class_attributes")


@dataclass(frozen=True)
class WrapperCopies:
    """Called with an environment, returns it behind new copies of the wrappers.

    Attributes:
        names: The wrappers, outermost first.
        spaces: The observations and actions of the environment that was beneath them.
        pickled: The wrappers, with a gap for that environment.
        classes: Their classes, which are kept out of the pickle: loading a class from a notebook
            would overwrite its methods.
    """

    names: tuple[str, ...]
    spaces: tuple[gym.Space[Any], gym.Space[Any]]
    pickled: bytes
    classes: tuple[type, ...]

    def __call__(self, env: AnyEnv) -> Any:
        return _Unpickler(self, env).load()[-1]


def copy_wrappers(chain: Sequence[Any], wanted: Sequence[Any]) -> tuple[WrapperCopies, list[str]]:
    """Copy the `wanted` wrappers of a chain. Also return the names of those that cannot be."""
    able = [layer for layer in wanted if _can_copy(chain, layer)]
    pickled, classes = _Pickler(chain, able).run()
    base = chain[-1]
    prefix = "single_" if isinstance(base, gym.vector.VectorEnv) else ""
    spaces = getattr(base, f"{prefix}observation_space"), getattr(base, f"{prefix}action_space")
    copies = WrapperCopies(tuple(map(name_of, able)), spaces, pickled, classes)
    return copies, [name_of(layer) for layer in wanted if layer not in able]


def state_of(layer: Any) -> dict[str, Any]:
    """Return a wrapper's attributes, less what it only caches."""
    return {key: None if key in _CACHES else value for key, value in vars(layer).items()}


def _can_copy(chain: Sequence[Any], layer: Any) -> bool:
    try:
        _Pickler(chain, [layer]).run()
    except Exception:  # it holds an open file, a lock or whatever else refuses to be pickled
        return False
    return True


class _Call:
    """Stands in the pickle for what a call returns when that is loaded."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._reduced = function, arguments

    def __reduce__(self) -> Any:
        return self._reduced


class _Pickler(cloudpickle.Pickler):
    """Pickles the `kept` wrappers. Every other link of the chain becomes what lies beneath it."""

    def __init__(self, chain: Sequence[Any], kept: Sequence[Any]) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file)
        self._classes: list[type] = []
        self._kept = {id(layer) for layer in kept}
        self._stand_ins: dict[int, Any] = {}
        gap = object()
        parts = ((vars(chain[-1]).get(name), name) for name in _PARTS)
        self._gaps = {id(gap): "env"} | {id(part): name for part, name in parts if part is not None}
        self._new_chain: list[Any] = [gap]
        batched = False
        for at, layer in reversed(list(enumerate(chain))):
            inner = self._new_chain[-1]
            if id(layer) in self._kept:
                self._new_chain.append(layer)
                continue
            holds_batch = not (is_wrapper(layer) or isinstance(layer, gym.Env))
            above = [own for own in chain[:at] if id(own) in self._kept]
            if holds_batch and above and not batched:
                inner, batched = _Call(Repeated, inner, layer.num_envs), True
            if holds_batch and is_sb3_env(layer) and any(map(is_sb3_env, above)):
                inner = _Call(_as_sb3_env, inner)
            self._stand_ins[id(layer)] = inner
            self._new_chain.append(inner)

    def run(self) -> tuple[bytes, tuple[type, ...]]:
        # From the inside out, so that what a call is given is complete when it is loaded.
        self.dump(self._new_chain)
        return self._file.getvalue(), tuple(self._classes)

    def persistent_id(self, value: Any) -> int | str | None:
        if isinstance(value, type):
            self._classes.append(value)
            return len(self._classes) - 1
        return self._gaps.get(id(value))

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self._stand_ins:
            return _same, (self._stand_ins[id(value)],)
        if id(value) not in self._kept:
            return super().reducer_override(value)
        # The shield's rule belongs to one problem, so it is made anew.
        state = {
            key: _Call(ActionFilter, value.env, "Shield") if isinstance(own, ActionFilter) else own
            for key, own in state_of(value).items()
        }
        return _blank, (type(value),), state, None, None, _fill


class _Unpickler(pickle.Unpickler):
    def __init__(self, copies: WrapperCopies, env: AnyEnv) -> None:
        super().__init__(io.BytesIO(copies.pickled))
        self._classes, self._env = copies.classes, env

    def persistent_load(self, gap: int | str) -> Any:
        if isinstance(gap, int):
            return self._classes[gap]
        return self._env if gap == "env" else getattr(self._env.unwrapped, gap)


def _same(value: Any) -> Any:
    return value


def _blank(kind: type) -> Any:
    return object.__new__(kind)


def _fill(layer: Any, state: dict[str, Any]) -> None:
    # Not by `__setstate__`, which a VecEnvWrapper would look for in the `venv` that it lacks.
    vars(layer).update(state)
    if "class_attributes" in state:
        layer.class_attributes = dict.fromkeys(dir(type(layer)))


def _as_sb3_env(envs: gym.vector.VectorEnv) -> Any:
    from chancegym.wrappers.sb3 import SB3VecEnv

    return SB3VecEnv(envs, seed_offset=0)
