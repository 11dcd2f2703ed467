"""The kinds of thing that a user may give as an agent, and how each becomes one."""

import inspect
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import gymnasium as gym

from chancegym.baselines.functions import BatchPolicyAgent, FunctionAgent
from chancegym.baselines.shielded import shielded
from chancegym.baselines.wrapping.copies import WrapperCopies
from chancegym.baselines.wrapping.signs import check_own_shapes, own_spaces_caveat
from chancegym.baselines.wrapping.stack import Wrap, WrapperStack, is_named, layers_of
from chancegym.core.errors import OptionError
from chancegym.core.options import call_with_options, check_known, flag, keywords_of, refuse
from chancegym.core.registry import Agent
from chancegym.wrappers.shielding import has_shield_rule

if TYPE_CHECKING:
    from chancegym.baselines.learned.detached import Detached

Factory = Callable[..., Agent]


class Wrappers(NamedTuple):
    """What an agent is to play behind, and whether the user named it. See `WrapperStack`."""

    wraps: tuple[Wrap, ...]
    named: bool


def _brought(copies: Any) -> Wrappers | None:
    return Wrappers((copies,), named=False) if isinstance(copies, WrapperCopies) else None


@dataclass(frozen=True, eq=False)
class AgentSource(ABC):
    """What the user gave as an agent, with its kind decided.

    Attributes:
        given: The user's own value.
        label: Its name in a table, unless the user gives another.
        options: The options that were written after a colon.
        may_warm_up: Whether it may be asked for an untimed decision. A user's own object may not,
            since it may count its calls or learn from them.
    """

    given: Any
    label: str
    options: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    may_warm_up: ClassVar[bool] = False

    def build(self, env: gym.Env[Any, Any], **options: Any) -> Agent:
        """Return the agent for `env`. `options` override those that were written.

        Every agent takes `shield`. One that has an option of that name gets it, and then answers
        for the action mask itself. Otherwise `shield=true` puts it behind the shield.
        """
        options = {**self.options, **options}
        if "shield" not in options:
            return self._build(env, options)
        if self._takes_shield():
            wanted = has_shield_rule(env) and flag("shield", options["shield"])
        else:
            wanted = flag("shield", options.pop("shield"))
        agent = self._build(env, options)
        return shielded(agent, env) if wanted else agent

    def _takes_shield(self) -> bool:
        return False

    @abstractmethod
    def _build(self, env: gym.Env[Any, Any], options: Mapping[str, Any]) -> Agent: ...

    def takes(self, option: str) -> bool:
        """Return whether the user's own class or factory has an option of this name."""
        return False

    def wrappers(self) -> Wrappers | None:
        """Return the wrappers that a comparison must put the agent behind, if any."""
        return None

    def caveat(self, agent: Agent, env: gym.Env[Any, Any]) -> str | None:
        """Return why the wrappers of `env` may be wrong for the agent, to follow its name."""
        return None

    def portable(self) -> "AgentSource":
        """Return this source in a form that can be pickled for another process."""
        return self

    def contents(self) -> Any:
        """Return what must be unchanged for a stored run to resume."""
        return self.given


@dataclass(frozen=True, eq=False)
class NamedSource(AgentSource):
    """The name of one of a family's agents."""

    name: str
    factory: Factory
    may_warm_up = True

    def _takes_shield(self) -> bool:
        return "shield" in keywords_of(self.factory)

    def _build(self, env: gym.Env[Any, Any], options: Mapping[str, Any]) -> Agent:
        if not isinstance(env, gym.Env):
            raise refuse("env", env, f"{self.name} needs a single environment, from gym.make")
        if self.name != "random":
            check_own_shapes(self.name, env)
        return call_with_options(self.factory, env, options, self.name)

    def caveat(self, agent: Agent, env: gym.Env[Any, Any]) -> str | None:
        return None if self.name == "random" else own_spaces_caveat(layers_of(env))


@dataclass(frozen=True, eq=False)
class ReferenceSource(AgentSource):
    """Text that stands for a user's own agent: "module:Class", or a name that they registered."""

    target: AgentSource

    def _takes_shield(self) -> bool:
        return True

    def _build(self, env: gym.Env[Any, Any], options: Mapping[str, Any]) -> Agent:
        return self.target.build(env, **options)

    def takes(self, option: str) -> bool:
        return self.target.takes(option)

    def wrappers(self) -> Wrappers | None:
        return self.target.wrappers()

    def caveat(self, agent: Agent, env: gym.Env[Any, Any]) -> str | None:
        return self.target.caveat(agent, env)

    def portable(self) -> AgentSource:
        return replace(self, target=self.target.portable())

    def contents(self) -> Any:
        return [self.given, self.target.contents()]


@dataclass(frozen=True, eq=False)
class WrappedSource(ReferenceSource):
    """Any agent, with the wrappers that the user named for it. They replace a model's own."""

    wraps: tuple[Wrap, ...]

    def _build(self, env: gym.Env[Any, Any], options: Mapping[str, Any]) -> Agent:
        if is_named(env):
            return self.target.build(env, **options)
        if self.wraps:
            raise OptionError(
                f"only compare can put {self.label} behind wrappers, so give it "
                "with_wrappers(agent, ...); for a loop of your own, wrap the environment"
            )
        return self.target.build(WrapperStack(env, (), named=True), **options)

    def wrappers(self) -> Wrappers:
        return Wrappers(self.wraps, named=True)

    def portable(self) -> AgentSource:
        return replace(self, given=None, target=self.target.portable())

    def contents(self) -> Any:
        return self.target.contents()


@dataclass(frozen=True, eq=False)
class FileSource(AgentSource):
    """A file of `chancegym train`, or a saved Stable-Baselines3 model."""

    path: str | os.PathLike[str]
    may_warm_up = True

    def _takes_shield(self) -> bool:
        return True

    def _build(self, env: gym.Env[Any, Any], options: Mapping[str, Any]) -> Agent:
        from chancegym.baselines.learned.loading import file_agent

        return file_agent(Path(self.path).expanduser(), env, **options)

    def caveat(self, agent: Agent, env: gym.Env[Any, Any]) -> str | None:
        if hasattr(agent, "record"):  # from `chancegym train`
            return own_spaces_caveat(layers_of(env))
        return getattr(agent, "wrapper_caveat", None)


class ModelSource(AgentSource):
    """A Stable-Baselines3 model in memory, or anything else with its `predict`."""

    def _takes_shield(self) -> bool:
        return True

    def _build(self, env: gym.Env[Any, Any], options: Mapping[str, Any]) -> Agent:
        from chancegym.baselines.learned.loading import model_agent

        return model_agent(self.given, env, **options)

    def wrappers(self) -> Wrappers | None:
        return _brought(self._detached().copies)

    def caveat(self, agent: Agent, env: gym.Env[Any, Any]) -> str | None:
        return getattr(agent, "wrapper_caveat", None)

    def portable(self) -> AgentSource:
        # A model holds its environments, buffers and log files. Only its policy and wrappers go.
        return replace(self, given=self._detached())

    def contents(self) -> Any:
        model = self._detached()
        if not (model.transforms or model.shielded):
            return self.given
        return [self.given, SimpleNamespace(transforms=model.transforms, shielded=model.shielded)]

    def _detached(self) -> "Detached":
        from chancegym.baselines.learned.detached import detach

        return detach(self.given)


class FactorySource(AgentSource):
    """A class, or another callable that builds an agent from the environment."""

    def _takes_shield(self) -> bool:
        return self.takes("shield")

    def takes(self, option: str) -> bool:
        parameters = inspect.signature(self.given).parameters.values()
        takes_any = any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters)
        return takes_any or option in keywords_of(self.given)

    def _build(self, env: gym.Env[Any, Any], options: Mapping[str, Any]) -> Agent:
        if "shield" not in options or "shield" in keywords_of(self.given):
            return call_with_options(self.given, env, options, self.label)
        # A factory with **options may use `shield`, ignore it, or hand it to one that refuses it.
        try:
            agent: Agent = self.given(env, **options)
        except TypeError as error:
            if "unexpected keyword argument 'shield'" not in str(error):
                raise
            flag("shield", options["shield"])
            agent = self.given(env, **{key: options[key] for key in options if key != "shield"})
        return shielded(agent, env) if options["shield"] is True else agent


class ObjectSource(AgentSource):
    """An object that has `reset` and `act` already."""

    def _build(self, env: gym.Env[Any, Any], options: Mapping[str, Any]) -> Agent:
        check_known(options, (), "an agent that is already made")
        agent: Agent = self.given
        return agent

    def wrappers(self) -> Wrappers | None:
        return _brought(getattr(self.given, "trained_behind", None))


class FunctionSource(AgentSource):
    """A function of `(obs, info)`."""

    def _build(self, env: gym.Env[Any, Any], options: Mapping[str, Any]) -> Agent:
        check_known(options, (), "a function")
        return FunctionAgent(self.given)


class BatchSource(AgentSource):
    """A function or a torch module that acts on a batch of observations and masks."""

    def _takes_shield(self) -> bool:
        return True

    def _build(self, env: gym.Env[Any, Any], options: Mapping[str, Any]) -> Agent:
        check_known(options, ("shield",), "a batch policy")
        shield = flag("shield", options.get("shield", True))
        agent = BatchPolicyAgent(self.given, env.action_space, mask_scores=shield)
        return shielded(agent, env) if shield and options else agent
