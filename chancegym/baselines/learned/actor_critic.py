"""The torch form of a `PolicyNetwork`, and the exchange of its weights with NumPy."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from chancegym.baselines.learned.policy_network import PolicyNetwork
from chancegym.baselines.learned.record import AgentRecord
from chancegym.baselines.learned.weights import Weights
from chancegym.core.arrays import Observation

_MIN_CRITIC_WIDTH = 32
_MIN_STD = 1e-6


class MLP(nn.Module):
    """Layers of tanh or rectified units on standardized inputs, then a linear one."""

    def __init__(self, widths: Sequence[int], last_gain: float, rectified: bool = False) -> None:
        super().__init__()
        self.register_buffer("shift", torch.zeros(widths[0]))
        self.register_buffer("scale", torch.ones(widths[0]))
        self.layers = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(widths))
        self._activation = torch.relu if rectified else torch.tanh
        for layer in self.layers:
            nn.init.orthogonal_(layer.weight, last_gain if layer is self.layers[-1] else 1.0)
            nn.init.zeros_(layer.bias)

    def standardize(self, inputs: Observation) -> None:
        """Give inputs like these a mean of 0 and a standard deviation of 1."""
        rows = inputs.reshape(-1, inputs.shape[-1]).astype(float)
        spread = rows.std(axis=0)
        self.shift.copy_(torch.as_tensor(rows.mean(axis=0)))
        self.scale.copy_(torch.as_tensor(np.where(spread > _MIN_STD, spread, 1.0)))

    def forward(self, inputs: Observation) -> Tensor:
        signal = (torch.as_tensor(inputs, device=self.shift.device) - self.shift) / self.scale
        *hidden, last = self.layers
        for layer in hidden:
            signal = self._activation(layer(signal))
        return last(signal)


class ActorCritic(nn.Module):
    """The actor and the critic, in the place of Stable-Baselines3's `MlpExtractor`."""

    latent_dim_pi = latent_dim_vf = 1

    def __init__(self, network: PolicyNetwork, hidden: Sequence[int], n_features: int) -> None:
        super().__init__()
        self.network = network
        blank = np.zeros((1, n_features), np.float32)
        widths = network.inputs(blank).shape[-1], *hidden, network.n_outputs
        self.actor = MLP(widths, 0.01, network.rectified)
        width = max([_MIN_CRITIC_WIDTH, *hidden])
        self.critic = MLP((network.critic_inputs(blank).shape[-1], width, width, 1), 0.1)

    def standardize(self, obs: Observation) -> None:
        """Standardize the inputs by a sample of observations, if the network asks for that."""
        if self.network.standardize:
            self.actor.standardize(self.network.inputs(obs))
            self.critic.standardize(self.network.critic_inputs(obs))

    def forward(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(obs), self.forward_critic(obs)

    def forward_actor(self, obs: Tensor) -> Tensor:
        def as_array(array: Any) -> Tensor:
            return torch.as_tensor(array, device=obs.device)

        plain = obs.cpu().numpy()
        return self.network.decide(self.actor(self.network.inputs(plain)), plain, as_array)

    def forward_critic(self, obs: Tensor) -> Tensor:
        return self.critic(self.network.critic_inputs(obs.cpu().numpy()))


def _actor_parts(policy: Any) -> tuple[Tensor, Tensor, list[nn.Linear]]:
    if isinstance(getattr(policy, "mlp_extractor", None), ActorCritic):
        actor = policy.mlp_extractor.actor
        return actor.shift, actor.scale, list(actor.layers)
    layers = [layer for layer in policy.actor.latent_pi if isinstance(layer, nn.Linear)]
    width = layers[0].in_features
    return torch.zeros(width), torch.ones(width), [*layers, policy.actor.mu]


def export_weights(policy: Any, record: AgentRecord) -> Weights:
    """Return a copy of the actor of a policy of `policies.py`, or of SAC's policy."""

    def plain(tensor: Tensor) -> Any:
        return tensor.detach().numpy().copy()

    shift, scale, layers = _actor_parts(policy)
    arrays = tuple((plain(layer.weight.T), plain(layer.bias)) for layer in layers)
    return Weights(record, plain(shift), plain(scale), arrays)


def import_weights(policy: Any, weights: Weights) -> None:
    """Set a policy's actor to what `export_weights` returned."""
    shift, scale, layers = _actor_parts(policy)
    with torch.no_grad():
        shift.copy_(torch.as_tensor(weights.shift))
        scale.copy_(torch.as_tensor(weights.scale))
        for layer, (weight, bias) in zip(layers, weights.layers, strict=True):
            layer.weight.copy_(torch.as_tensor(weight).T)
            layer.bias.copy_(torch.as_tensor(bias))
