"""The options of PacketScheduling, and the problem that they describe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from chancegym.core.arrays import Floats, frozen
from chancegym.core.options import (
    Option,
    OptionSet,
    Preset,
    check_unused,
    flag,
    integer,
    number,
    numbers,
    per_name,
    refuse,
)
from chancegym.envs.packets.arrivals import Counts, Traffic, fit_traffic, symmetric_traffic

if TYPE_CHECKING:
    from chancegym.core.tables import Table

MAX_CLASSES = 1000
MAX_STATES = 100
# Agents read the step from a float32 share, which is exact up to 2**23 steps.
MAX_STEPS = 8_000_000
_MAX_QUEUE = 1_000_000
_MAX_EPISODE_CELLS = 100_000_000

OPTIONS = OptionSet(
    {
        "weights": Option(
            (2000, 1000, 800, 100, 50, 10, 1),
            "a list, for classes named 0, 1 and so on, or a dict by name; overrides a table's",
        ),
        "lifetime": Option(20, "a packet can be served up to this many steps after it arrives"),
        "horizon": Option(
            None, "steps in an episode", derived="2,000, or enough for all of `data`"
        ),
        "arrival_probs": Option(
            (0.02, 0.1, 0.6), "the chance of a packet in each state: a list, or a list per class"
        ),
        "stay": Option(0.95, "the chance that a chain keeps its state: a number, or one per class"),
        "hidden": Option(
            None, "show a belief in place of the chains' states", derived="true only with `data`"
        ),
        "data": Option(None, "a table of arrivals to replay: `time`, `class`"),
        "history": Option(None, "another such table, to which the chains are fitted"),
        "step_length": Option(1, "a step in the tables' unit of time, or in seconds for dates"),
    },
    {
        "default": Preset("1.68 packets a step on average, of which one can be served"),
        "heavy": Preset("2.15 packets a step", {"arrival_probs": (0.02, 0.2, 0.7)}),
    },
)


@dataclass(frozen=True, eq=False)
class Problem:
    """A packet scheduling problem.

    A field that is named as an option holds its checked value.

    Attributes:
        classes: The classes' names.
        weights: Shape (classes,).
        traffic: The Markov chains of the arrivals.
        traffic_known: False if `data` was given without `history`. `traffic` is then the default
            preset's, and serves only to compute the observation's belief.
        table: The arrivals to replay, in shape (steps, classes), or None.
    """

    classes: tuple[str, ...]
    weights: Floats
    lifetime: int
    horizon: int
    traffic: Traffic
    traffic_known: bool
    hidden: bool
    table: Counts | None

    @property
    def n_classes(self) -> int:
        return len(self.classes)

    @property
    def window(self) -> int:
        """The number of steps at which a packet can be served."""
        return self.lifetime + 1

    @property
    def arrival_steps(self) -> int:
        """The number of steps at which packets can arrive. The rest let the queue empty."""
        return self.horizon - self.window


def make_problem(given: Mapping[str, Any]) -> Problem:
    """Check a user's options and return their problem."""
    from chancegym.envs.packets import formats

    values = OPTIONS.resolve(given)
    sources = [name for name in ("data", "history") if values[name] is not None]
    if sources:
        reason = f"with {sources[0]}=, the chains are fitted to arrivals"
        check_unused(given, ["preset", "arrival_probs", "stay"], reason)
    else:
        check_unused(given, ["step_length"], "it applies only with data= or history=")
    step_length = number("step_length", values["step_length"], 0, ends="(]")
    tables = {name: formats.read_arrivals(values[name]) for name in sources}
    classes, weights = _classes(values, given, list(tables.values()))
    counts = {
        name: formats.count_arrivals(table, classes, step_length) for name, table in tables.items()
    }
    lifetime = integer("lifetime", values["lifetime"], 0, _MAX_QUEUE // len(classes) - 1)
    replayed = counts.get("data")
    horizon = _count_steps(values["horizon"], lifetime + 1, len(classes), replayed)
    hidden = replayed is not None if values["hidden"] is None else flag("hidden", values["hidden"])
    if replayed is not None and not hidden:
        raise refuse("hidden", hidden, "a table of arrivals has no states to show")
    fitted = "history" in counts
    return Problem(
        classes=classes,
        weights=weights,
        lifetime=lifetime,
        horizon=horizon,
        traffic=fit_traffic(counts["history"]) if fitted else make_traffic(values, len(classes)),
        traffic_known=fitted or replayed is None,
        hidden=hidden,
        table=None if replayed is None else frozen(replayed[: horizon - lifetime - 1], np.int32),
    )


def make_traffic(values: Mapping[str, Any], n_classes: int) -> Traffic:
    """Return the chains that `arrival_probs` and `stay` describe."""
    given = values["arrival_probs"]
    nested = isinstance(given, Sequence | np.ndarray) and any(map(np.iterable, given))
    chances = numbers("arrival_probs", given, (n_classes, None) if nested else None, 0, 1)
    if chances.shape[-1] > MAX_STATES:
        raise refuse("arrival_probs", given, f"a chain has at most {MAX_STATES} states")
    chances = np.broadcast_to(chances, (n_classes, chances.shape[-1]))
    return symmetric_traffic(chances, numbers("stay", values["stay"], n_classes, 0, 1))


def _classes(
    values: Mapping[str, Any], given: Mapping[str, Any], tables: Sequence["Table"]
) -> tuple[tuple[str, ...], Floats]:
    from chancegym.envs.packets import formats

    weights = values["weights"]
    if given.get("weights") is None:
        weights = formats.stated_weights(tables) or weights
    if hasattr(weights, "items"):
        classes = tuple(str(name).strip() for name, _ in weights.items())
    else:
        weights = numbers("weights", weights, None, 0, formats.MAX_WEIGHT)
        classes = tuple(map(str, range(len(weights))))
    if not 1 <= len(classes) <= MAX_CLASSES:
        raise refuse("weights", weights, f"there must be 1 to {MAX_CLASSES:,} classes")
    return classes, per_name("weights", weights, classes, 0, formats.MAX_WEIGHT)


def _count_steps(value: Any, window: int, n_classes: int, replayed: Counts | None) -> int:
    most = min(MAX_STEPS, _MAX_EPISODE_CELLS // n_classes)
    default = 2000 if replayed is None else len(replayed) + window
    if replayed is not None:
        most = min(most, default)
    horizon = integer("horizon", default if value is None else value, 1, most)
    if horizon <= window:
        remedy = f"nothing arrives in the last lifetime + 1 steps, so it must be above {window:,}"
        raise refuse("horizon", horizon, remedy)
    return horizon
