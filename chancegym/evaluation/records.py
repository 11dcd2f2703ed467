"""What a comparison stores: its settings, and a record for each agent or bound and episode."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from enum import Enum
from typing import Any, ClassVar, Final, NamedTuple


class _TheBound(Enum):
    BOUND = "the bound"

    def __str__(self) -> str:
        return self.value


BOUND: Final = _TheBound.BOUND

#: What is evaluated on an episode: an agent, by its label, or the bound.
Subject = str | _TheBound


@dataclass(frozen=True)
class ComparisonSettings:
    """The arguments of a comparison, as JSON can hold them.

    Attributes:
        env_kwargs: The environment's options, with a type's name for a table or an object.
        agents: The agents by label, likewise.
        bound: Whether the bound is computed.
        metrics: The names of the family's own columns.
        notes: What agents said of themselves, and which were left out.
        contents: A digest of the files, tables and objects among the options and agents.
    """

    name: str
    env_id: str
    env_kwargs: Mapping[str, Any]
    agents: Mapping[str, Any]
    episodes: int
    seed: int
    bound: bool
    metrics: Sequence[str]
    notes: Sequence[str]
    contents: str

    @property
    def subjects(self) -> list[Subject]:
        """Each agent, and then the bound if it is computed."""
        return [*self.agents, BOUND] if self.bound else [*self.agents]

    def as_json(self) -> dict[str, Any]:
        return asdict(self)


class TracePoint(NamedTuple):
    """How an episode stood after some steps."""

    step: int
    reward: float
    chance_penalty: float


@dataclass(frozen=True)
class AgentRecord:
    """An episode that an agent played to its end.

    Attributes:
        values: Its totals, metrics and counters by column; None for what is not finite.
        trace: Its progress, in a comparison's first episode only.
    """

    subject: str
    episode: int
    values: Mapping[str, float | None]
    trace: Sequence[TracePoint] = ()


@dataclass(frozen=True)
class BoundRecord:
    """An episode's bound. `value` is None if no policy keeps the constraints."""

    subject: ClassVar[Subject] = BOUND
    episode: int
    value: float | None
    kind: str
    note: str


@dataclass(frozen=True)
class ErrorRecord:
    """An episode in which an agent, or the computation of the bound, raised an error."""

    subject: Subject
    episode: int
    error: str

    @property
    def stops_agent(self) -> bool:
        """An agent's error ends its evaluation; the bound is still tried on other episodes."""
        return self.subject is not BOUND


Record = AgentRecord | BoundRecord | ErrorRecord
