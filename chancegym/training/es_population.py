"""Many MLPs of one shape, each playing its own environment of a batch."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from gymnasium.vector import VectorEnv

from chancegym.baselines.learned.agent import LearnedAgent
from chancegym.baselines.learned.weights import Layers
from chancegym.core.arrays import Floats
from chancegym.training.validation import validation_rollout


def initial_layers(widths: Sequence[int], rng: np.random.Generator) -> Layers:
    """Return an MLP with random hidden layers, whose outputs are all 0."""
    weights = [rng.normal(0, n_in**-0.5, (n_in, n_out)) for n_in, n_out in pairwise(widths)]
    weights[-1][:] = 0.0
    return tuple((weight, np.zeros(weight.shape[1])) for weight in weights)


def flatten(layers: Layers) -> Floats:
    """Return an MLP's parameters as one vector."""
    return np.concatenate([part.ravel() for layer in layers for part in layer])


def unflatten(theta: Floats, like: Layers) -> Layers:
    """Undo `flatten`. Leading axes of `theta` become leading axes of each weight and bias."""
    shapes = [part.shape for layer in like for part in layer]
    ends = accumulate(map(math.prod, shapes), initial=0)
    pieces = [theta[..., start:end] for start, end in pairwise(ends)]
    parts = [p.reshape(*theta.shape[:-1], *shape) for p, shape in zip(pieces, shapes, strict=True)]
    return tuple(zip(parts[::2], parts[1::2], strict=True))


class Population(LearnedAgent):
    """A learned agent whose MLP has other parameters in each environment."""

    def returns(self, envs: VectorEnv, thetas: Floats, seeds: Sequence[int]) -> tuple[Floats, int]:
        """Play an episode with each row of `thetas`; return their returns, and the steps taken."""
        self._members = [
            (np.ascontiguousarray(weight), np.ascontiguousarray(bias[:, None]))
            for weight, bias in unflatten(thetas.astype(np.float32), self._layers)
        ]
        returns, steps = np.zeros(len(thetas)), 0
        for step in validation_rollout(envs, self.act_batch, seeds):
            returns += np.where(step.active, step.reward, 0.0)
            steps += int(np.count_nonzero(step.active))
        return returns, steps

    def _mlp(self, inputs: Floats) -> Floats:
        signal = inputs.reshape(len(inputs), -1, inputs.shape[-1])
        signal = (signal - self._shift.astype(np.float32)) / self._scale.astype(np.float32)
        return self._forward(signal, self._members).astype(float)
