"""A user's function or torch module as an agent: of `(obs, info)`, or of a batch with its masks."""

import inspect
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from chancegym.core.arrays import Info, Mask, Observation
from chancegym.core.options import refuse

_MASK = re.compile(r"(\w+_)?masks?", re.IGNORECASE)
_INFO = re.compile(r"\w*info\w*|_\w*", re.IGNORECASE)


@dataclass(frozen=True)
class BatchPolicy:
    """What `batch_policy` returns."""

    policy: Callable[..., Any]


def batch_policy(policy: Callable[..., Any]) -> BatchPolicy:
    """Mark a function or a torch module as acting on a batch, for `compare` and `make_agent`.

    `compare` then plays many episodes at once, on the vector environment. No gradient is kept.

    Args:
        policy: Called as `policy(obs, masks)`, or as `policy(obs)` if it takes no more. `obs` has
            shape (num_envs, size). `masks` is boolean, of shape (num_envs, n_actions), or None
            where there is no mask. A torch module, or a method of one, gets tensors and is in eval
            mode for the call; a function gets NumPy arrays. It returns an array or a tensor with
            an action in each row. For `Discrete` actions it may return scores of the masks' shape
            instead, and the best allowed action is taken.

    Raises:
        ValueError: If `policy` cannot be called.
    """
    if not callable(policy) or isinstance(policy, type):
        raise refuse("policy", policy, "give a function of (obs, masks), or a torch module")
    return BatchPolicy(policy)


def acts_on_batches(function: Callable[..., Any]) -> bool:
    """Return whether a callable's parameters show that it is no function of `(obs, info)`."""
    second = _second_parameter(function)
    if second is not None and _MASK.fullmatch(second.name):
        return True
    if _module_of(function) is None:
        return False
    return second is None or not (second.default is second.empty or _INFO.fullmatch(second.name))


class FunctionAgent:
    """An agent that calls a function of `(obs, info)`."""

    def __init__(self, function: Callable[[Observation, Info], Any]) -> None:
        self._function = function

    def reset(self, seed: int | None = None) -> None:
        pass

    def act(self, obs: Observation, info: Info) -> Any:
        return self._function(obs, info)


class BatchPolicyAgent:
    """An agent that calls a policy as `batch_policy` describes.

    Args:
        policy: The function or module.
        space: One environment's actions.
        mask_scores: Whether the best score is sought among the allowed actions only.
    """

    def __init__(
        self, policy: Callable[..., Any], space: gym.Space[Any], mask_scores: bool
    ) -> None:
        self._policy, self._space, self._mask_scores = policy, space, mask_scores
        self._module, second = _module_of(policy), _second_parameter(policy)
        self._takes_masks = second is not None and bool(
            second.default is second.empty or _MASK.fullmatch(second.name)
        )
        self._keyword = second.name if second and second.kind == second.KEYWORD_ONLY else None

    def reset(self, seed: int | None = None) -> None:
        pass

    def reset_batch(self, seeds: Sequence[int]) -> None:
        pass

    def act(self, obs: Observation, info: Info) -> Any:
        batch = _each(lambda part: np.asarray(part)[None], obs)
        mask = info.get("action_mask")
        action = self._actions(batch, None if mask is None else np.asarray(mask)[None])[0]
        return action if action.ndim else action.item()

    def act_batch(self, obs: Observation, info: Info) -> Any:
        return self._actions(obs, info.get("action_mask"))

    def _actions(self, obs: Any, masks: Mask | None) -> Any:
        count = len(next(iter(obs.values())) if isinstance(obs, dict) else obs)
        outputs, space = self._call(obs, masks), self._space
        wanted = (count, *(space.shape or ()))
        if outputs.shape == wanted:
            return outputs
        remedy = f"actions of shape {wanted}"
        if isinstance(space, gym.spaces.Discrete):
            if outputs.shape == (count, space.n):
                return space.start + _best(outputs, masks if self._mask_scores else None)
            if outputs.shape == (count, 1):
                return outputs[:, 0]
            remedy += f", or scores of shape {(count, int(space.n))}"
        raise ValueError(f"the policy returned shape {outputs.shape}; it must return {remedy}")

    def _call(self, obs: Any, masks: Mask | None) -> Any:
        arguments = [_each(self._input, obs)]
        if self._takes_masks:
            arguments.append(None if masks is None else self._input(np.asarray(masks, np.bool_)))
        keywords = {self._keyword: arguments.pop()} if self._keyword and self._takes_masks else {}
        torch = sys.modules.get("torch")
        with torch.no_grad() if torch else nullcontext(), _in_eval_mode(self._module):
            outputs = self._policy(*arguments, **keywords)
        if isinstance(outputs, tuple | dict) or not hasattr(outputs, "__len__"):
            raise ValueError(
                f"the policy returned {type(outputs).__name__}; it must return one array or "
                "tensor, with a row for each observation"
            )
        return np.asarray(outputs.detach().cpu() if hasattr(outputs, "detach") else outputs)

    def _input(self, values: Any) -> Any:
        """Return a copy that the policy may change: a tensor like its weights, for a module."""
        array = np.array(values, order="C")
        if self._module is None:
            return array
        tensor = sys.modules["torch"].from_numpy(array)
        if (weights := next(self._module.parameters(), None)) is None:
            return tensor
        return tensor.to(weights.device, weights.dtype if tensor.is_floating_point() else None)


def _best(scores: Any, masks: Mask | None) -> Any:
    # An allowed action with a score of -inf must still beat a forbidden one.
    scores = np.maximum(scores.astype(float), np.finfo(float).min)
    scores = scores if masks is None else np.where(masks, scores, -np.inf)
    if np.isnan(scores).any():
        raise ValueError("the policy returned NaN as a score; each must be a number")
    return scores.argmax(axis=1)


def _each(function: Callable[[Any], Any], obs: Any) -> Any:
    if isinstance(obs, dict):
        return {key: _each(function, part) for key, part in obs.items()}
    return function(obs)


@contextmanager
def _in_eval_mode(module: Any) -> Iterator[None]:
    training = [] if module is None else [part for part in module.modules() if part.training]
    for part in training:
        part.training = False
    try:
        yield
    finally:
        for part in training:
            part.training = True


def _module_of(function: Any) -> Any:
    """Return the torch module that a callable is, or is a method of; otherwise None."""
    torch, owner = sys.modules.get("torch"), getattr(function, "__self__", function)
    return owner if torch and isinstance(owner, torch.nn.Module) else None


def _second_parameter(function: Any) -> inspect.Parameter | None:
    if _module_of(function) is function:
        module = getattr(function, "_orig_mod", function)  # beneath torch.compile
        function = module.forward
        # TorchRL's MLP, for one, would join the masks to the observations.
        if isinstance(module, sys.modules["torch"].nn.Sequential) and _takes_any(function):
            return None
    if hasattr(function, "schema"):  # TorchScript, whose first argument is the module
        names = [argument.name for argument in function.schema.arguments[2:]]
        return inspect.Parameter(names[0], inspect.Parameter.POSITIONAL_ONLY) if names else None
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # compiled functions have no signature
        return None
    if _takes_any(function):
        return parameters[0]
    return next((p for p in parameters[1:] if p.kind != p.VAR_KEYWORD), None)


def _takes_any(function: Any) -> bool:
    first = next(iter(inspect.signature(function).parameters.values()), None)
    return first is not None and first.kind == first.VAR_POSITIONAL
