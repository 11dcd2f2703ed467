"""A comparison that has been checked and is ready to run."""

import pkgutil
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import gymnasium as gym

from chancegym.baselines.agent_sources import AgentSource
from chancegym.baselines.wrapping.stack import WrapperStack
from chancegym.core.registry import Agent, Family, adopt
from chancegym.evaluation.records import ComparisonSettings
from chancegym.evaluation.run.recorder import Recorder
from chancegym.evaluation.store.identity import describe, fingerprint


@dataclass(eq=False)
class Comparison:
    """All that a worker needs, even one in which the environment was never registered.

    Attributes:
        decisions: Whether each step's choice is recorded.
        in_sample: The agents that were fitted to the scored rows.
        classical: The family's own agents that are not learned.
        references: The agents that are told a hidden state.
        batched: The agents that play many episodes at once, on the vector environment.
        wrapper_digests: For each agent that plays behind wrappers, a digest of them.
        warmed_up: The agents that have made their untimed first decision in this process.
    """

    name: str
    spec: gym.envs.registration.EnvSpec
    family: Family
    env_kwargs: dict[str, Any]
    episodes: int
    seed: int
    bound: bool
    calibrate: bool
    decisions: bool
    agents: dict[str, AgentSource] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    in_sample: list[str] = field(default_factory=list)
    classical: list[str] = field(default_factory=list)
    references: list[str] = field(default_factory=list)
    batched: set[str] = field(default_factory=set)
    wrapper_digests: dict[str, bytes] = field(default_factory=dict)
    warmed_up: set[str] = field(default_factory=set)
    _env: gym.Env[Any, Any] | None = None
    _stacks: dict[str, WrapperStack | None] = field(default_factory=dict)
    _built: dict[str, Agent] = field(default_factory=dict)

    def portable(self) -> "Comparison":
        """Return a copy that can be pickled for another process."""
        # A worker's __main__ is not the user's, so a class from there is sent whole.
        entry_points: dict[str, Any] = {
            name: pkgutil.resolve_name(entry)
            for name in ("entry_point", "vector_entry_point")
            if isinstance(entry := getattr(self.spec, name), str) and entry.startswith("__main__:")
        }
        return replace(
            self.unbuilt(),
            spec=replace(self.spec, **entry_points),
            agents={label: source.portable() for label, source in self.agents.items()},
        )

    def unbuilt(self) -> "Comparison":
        """Return a copy that will build its own environment and agents."""
        return replace(self, warmed_up=set(), _env=None, _stacks={}, _built={})

    def release(self) -> None:
        """Free the environment and the agents, which are built again when needed."""
        self._env, self._stacks, self._built = None, {}, {}

    @property
    def env(self) -> gym.Env[Any, Any]:
        """The single environment, built once in each process."""
        if self._env is None:
            adopt(self.spec, self.family)
            self._env = gym.make(self.spec, **self.env_kwargs)
        return self._env

    @property
    def episode_labels(self) -> Sequence[str] | None:
        """The labels of a log's episodes; None where episodes are drawn."""
        backtest = getattr(self.env.unwrapped, "backtest", None)
        return None if backtest is None else backtest.labels

    def stack(self, label: str) -> WrapperStack | None:
        """Return the environment behind an agent's wrappers, with a `Recorder` beneath them."""
        if label not in self._stacks:
            wrappers = self.agents[label].wrappers()
            self._stacks[label] = wrappers and WrapperStack(Recorder(self.env), *wrappers)
        return self._stacks[label]

    def agent(self, label: str) -> Agent:
        """Return an agent, built once in each process."""
        if label not in self._built:
            self._built[label] = self.agents[label].build(self.stack(label) or self.env)
        return self._built[label]

    def settings(self) -> ComparisonSettings:
        """Return what is stored with the results."""
        sources = self.agents
        inputs = [self.env_kwargs, [source.contents() for source in sources.values()]]
        return ComparisonSettings(
            name=self.name,
            env_id=self.spec.id,
            env_kwargs=describe(self.env_kwargs),
            agents={label: describe(source.given) for label, source in sources.items()},
            episodes=self.episodes,
            seed=self.seed,
            bound=self.bound,
            metrics=list(self.family.metrics),
            notes=self.notes,
            contents=fingerprint([*inputs, self.wrapper_digests]),
            calibrate=self.calibrate,
            in_sample=self.in_sample or None,
            classical=self.classical,
            references=self.references or None,
        )
