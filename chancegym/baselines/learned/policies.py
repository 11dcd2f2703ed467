"""The Stable-Baselines3 policies of `chancegym.train`.

This is the only module of chancegym that the pickles in a saved `agent.zip` or checkpoint name.
Its path, `Policy`, `MaskablePolicy` and their keyword arguments are therefore part of the file
format, and must not change. The arguments are plain data:

    network     the stored name of a `PolicyNetwork`
    constants   what that network took from its problem; see `PolicyNetwork.constants`
    hidden      the widths of the actor's hidden layers

Files of version 0.1.0 have no `constants`, and their `network` is the pickled object itself.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from chancegym.baselines.learned.actor_critic import ActorCritic
from chancegym.baselines.learned.policy_network import PolicyNetwork, restore_network


class _NetworkPolicy:
    """Replaces all the layers of a Stable-Baselines3 policy with an `ActorCritic`."""

    def __init__(
        self,
        *args: Any,
        network: str | PolicyNetwork,
        hidden: Sequence[int],
        constants: Mapping[str, Any] | None = None,
        **kwargs: Any,
    ) -> None:
        self._arguments = network, constants, hidden
        super().__init__(*args, **{**kwargs, "ortho_init": False, "normalize_images": False})

    def _build_mlp_extractor(self: Any) -> None:
        network, constants, hidden = self._arguments
        if isinstance(network, str):
            network = restore_network(network, constants or {}, self.action_space)
        self.mlp_extractor = ActorCritic(network, hidden, self.features_dim)

    def _build(self: Any, lr_schedule: Any) -> None:
        super()._build(lr_schedule)  # type: ignore[misc]
        self.action_net = self.value_net = nn.Identity()
        self.optimizer = self.optimizer_class(
            self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs
        )

    def _get_constructor_parameters(self) -> dict[str, Any]:
        network, constants, hidden = self._arguments
        inherited = super()._get_constructor_parameters()  # type: ignore[misc]
        return {**inherited, "network": network, "constants": constants, "hidden": hidden}


class Policy(_NetworkPolicy, ActorCriticPolicy):
    """The policy for PPO."""


class MaskablePolicy(_NetworkPolicy, MaskableActorCriticPolicy):
    """The policy for MaskablePPO."""
