"""What a comparison stores: its settings, and a record for each agent or bound and episode."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from enum import Enum
from typing import Any, ClassVar, Final, NamedTuple


class _TheBound(Enum):
    BOUND = "the bound"

    def __str__(self) -> str:
        return self.value


BOUND: Final = _TheBound.BOUND

#: What is evaluated on an episode: an agent, by its label, or the bound.
Subject = str | _TheBound

COLUMNS = ("reward", "bound", "gap", "ratio", "chance_penalty", "cost", "ms_per_step")

#: The column of a calibrated comparison: the mean factor that an episode was played with.
SAFETY_FACTOR = "safety_factor"


def is_reserved(name: str) -> bool:
    """Return whether a name is that of a built-in column, which no metric or counter may take."""
    others = ("comparison", "agent", "episode", "seed", "steps", "breaks_constraints")
    return name in (*COLUMNS, *others, "is_reference") or name.endswith("_ci")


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
        calibrate: Whether each agent's safety factor follows its own overruns.
        in_sample: The agents that were fitted to the scored rows.
        classical: The family's agents that are not learned; None in runs that did not store it.
        references: The agents that are told a hidden state, and so are never ranked.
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
    calibrate: bool = False
    in_sample: Sequence[str] | None = None
    classical: Sequence[str] | None = None
    references: Sequence[str] | None = None

    @property
    def subjects(self) -> list[Subject]:
        """Each agent, and then the bound if it is computed."""
        return [*self.agents, BOUND] if self.bound else [*self.agents]

    def as_json(self) -> dict[str, Any]:
        """Return the settings by name, without the optional ones that are not set."""
        unset = {field.name for field in fields(self) if getattr(self, field.name) is field.default}
        return {name: value for name, value in asdict(self).items() if name not in unset}


class TracePoint(NamedTuple):
    """How an episode stood after some steps."""

    step: int
    reward: float
    chance_penalty: float


class Overruns(NamedTuple):
    """How an episode's chance constraints fared against the actual use.

    Attributes:
        failed: How many really failed.
        counted: How many there were; one that applies at each step counts once for each.
        promised: How many may fail on average, by their confidence; None if that is unknown.
    """

    failed: int
    counted: int
    promised: float | None

    @property
    def share(self) -> float:
        return self.failed / max(self.counted, 1)

    @property
    def promised_share(self) -> float:
        return (self.promised or 0.0) / max(self.counted, 1)


#: What an agent chose at one step, by column.
Decision = Mapping[str, Any]


@dataclass(frozen=True)
class AgentRecord:
    """An episode that an agent played to its end.

    Attributes:
        values: Its totals, metrics and counters by column; None for what is not finite.
        trace: Its progress, in a comparison's first episode only.
        overruns: None where the environment has no actual use.
        violated: Whether the environment reported a violation of a chance constraint.
        cut_short: Whether `max_episode_steps` ended it before its horizon.
        decisions: Each step's choice, if they were asked for. They are not stored with the run.
    """

    subject: str
    episode: int
    values: Mapping[str, float | None]
    trace: Sequence[TracePoint] = ()
    overruns: Overruns | None = None
    violated: bool = False
    cut_short: bool = False
    decisions: Sequence[Decision] = ()


@dataclass(frozen=True)
class BoundRecord:
    """An episode's bound. `value` is None if no policy keeps the constraints."""

    subject: ClassVar[Subject] = BOUND
    episode: int
    value: float | None
    kind: str
    note: str
    has_ratio: bool = True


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
