"""Turn one model into the named agents of an environment."""

from collections.abc import Callable, Iterable, Mapping
from inspect import Parameter, Signature
from typing import Any

import gymnasium as gym

from chancegym.baselines.sampling.base import SamplingAgent
from chancegym.baselines.sampling.evaluating import Expectation, Greedy, Hedging
from chancegym.baselines.sampling.protocol import SamplingModel
from chancegym.baselines.sampling.voting import Consensus, LocalOptimal, Regret
from chancegym.core.options import check_known, choice, keywords_of

ModelFactory = Callable[..., SamplingModel]

_AGENTS: dict[str, type[SamplingAgent]] = {
    "greedy": Greedy,
    "local-optimal": LocalOptimal,
    "expectation": Expectation,
    "hedging": Hedging,
    "consensus": Consensus,
    "regret": Regret,
}

# An agent has an option only if the model has the method behind it, or it is given a default.
_REQUIRED_METHOD = {
    "pool": "advance",
    "precompute": "advance",
    "second_batch": "solve_fixed",
    "guarantee": "insert",
    "least_commitment": "wait",
    "pointwise": "move_regrets",
}


def sampling_agents(
    model_factory: ModelFactory, names: Iterable[str] = tuple(_AGENTS), **defaults: Any
) -> dict[str, Callable[..., SamplingAgent]]:
    """Return agent factories by name, as `Family(agents=...)` takes them.

    Args:
        model_factory: Called as `model_factory(env, **options)`; usually a `SamplingModel` class.
            Its keyword options become options of every agent. If `sampler` is one of them, it
            receives any value but a function, so that a model can take a distribution by name.
        names: Some of "greedy", "local-optimal", "expectation", "hedging", "consensus" and
            "regret"; all by default. Call again for agents with other defaults.
        **defaults: New defaults, such as `horizon=50`, for each agent that has the option.

    Returns:
        For each name, a function `(env, **options)` that builds the agent with its own model.

    Raises:
        OptionError: For an unknown name, or a default that no agent or model takes.
    """
    check_known(defaults, keywords_of(Consensus) | keywords_of(model_factory))
    return {
        name: _AgentFactory(_AGENTS[choice("name", name, _AGENTS)], model_factory, defaults)
        for name in names
    }


class _AgentFactory:
    """Builds an agent and its model. Its signature lists the options of both."""

    def __init__(
        self, agent: type[SamplingAgent], model_factory: ModelFactory, defaults: Mapping[str, Any]
    ) -> None:
        self._agent = agent
        self._model_factory = model_factory
        own = {
            name: default
            for name, default in keywords_of(agent).items()
            if name in defaults or _is_supported(name, model_factory)
        }
        self._model_options = keywords_of(model_factory)
        if "sampler" not in own:
            self._model_options.pop("sampler", None)
        self._options = own | self._model_options
        self._defaults = {name: defaults[name] for name in defaults if name in self._options}
        keywords = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=default)
            for name, default in (self._options | self._defaults).items()
        ]
        env = Parameter("env", Parameter.POSITIONAL_OR_KEYWORD)
        self.__signature__ = Signature([env, *keywords])
        self.__name__ = agent.__name__
        self.__doc__ = agent.__doc__

    def __call__(self, env: gym.Env[Any, Any], **options: Any) -> SamplingAgent:
        check_known(options, self._options)
        for_agent = self._defaults | options
        for_model = {name: for_agent.pop(name) for name in self._model_options if name in for_agent}
        if callable(for_model.get("sampler")):
            for_agent["sampler"] = for_model.pop("sampler")
        agent = self._agent(self._model_factory(env, **for_model), **for_agent)
        if (sampler := for_model.get("sampler")) is not None:
            agent.samples_problem = False
            agent.sampled_table = sampler.get("data") if isinstance(sampler, Mapping) else None
        return agent


def _is_supported(option: str, model_factory: ModelFactory) -> bool:
    if option not in _REQUIRED_METHOD or not isinstance(model_factory, type):
        return True
    return getattr(model_factory, _REQUIRED_METHOD[option]) is not getattr(
        SamplingModel, _REQUIRED_METHOD[option]
    )
