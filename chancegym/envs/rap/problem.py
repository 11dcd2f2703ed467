"""The options of ChanceRAP, and the problem that they describe."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chancegym.core import chance
from chancegym.core.arrays import Floats, frozen
from chancegym.core.logs import log_options
from chancegym.core.options import (
    Option,
    OptionSet,
    Preset,
)
from chancegym.envs.rap.requests import (
    Requests,
)

ORDERS = ("file", "shuffle", "resample")

OPTIONS = OptionSet(
    {
        "n_requests": Option(None, "requests in an episode", derived="1,000, or all in `data`"),
        "n_schemes": Option(5, "schemes that each request offers"),
        "n_resources": Option(4, "resources, named r1, r2 and so on"),
        "capacity": Option(
            None,
            "for the whole episode: a number, a list or a dict by name; a table needs one",
            derived="1 per request, the preset's, or a knapsack file's",
        ),
        "confidence": Option(
            None,
            "in [0.5, 1): a number, a list or a dict by name",
            derived="evenly from 0.65 to 0.95, or 0.95 for `data` or one resource",
        ),
        "must_assign": Option(False, "every request must get a scheme"),
        "ambiguity": Option("gaussian", "gaussian, exact-moments or uncertain-moments"),
        "gammas": Option((1, 2), "the size of the set for uncertain-moments"),
        "noise": Option("gaussian", "the actual use: gaussian, two-point or lognormal"),
        "revenue_scale": Option(
            None,
            "the unit of revenue in observations",
            derived="1, or the mean absolute revenue in `history` or `data`",
        ),
        "data": Option(None, "a table of requests or an OR-Library knapsack file"),
        "index": Option(None, "which problem of a knapsack file, from 0", derived="0"),
        "cv": Option(None, "std = cv × mean, where `data` gives no std", derived="0"),
        "order": Option("file", "how `data` arrives: file, shuffle or resample"),
        **log_options("requests"),
    },
    {
        "uniform": Preset("Experiment I of Chen et al.: bounded revenues and uses"),
        "chi2": Preset("Experiment II: chi-squared revenues and uses, with long tails"),
        "fulfilment": Preset(
            "synthetic orders, each sent by one of three channels, averaging at most 15 days",
            {"n_schemes": 3, "n_resources": 1, "confidence": 0.9, "must_assign": True},
        ),
        "shift": Preset("as uniform, but revenues double halfway"),
        "bookings": Preset(
            "a hotel's fortnight of stays, no-shows and groups, at a hidden level of demand",
            {"n_schemes": 1, "n_resources": 14, "confidence": 0.95, "revenue_scale": 200},
        ),
        "drift": Preset(
            "long-tailed revenues and sizes, whose hidden regime switches at unknown times",
            {"n_schemes": 3, "revenue_scale": 2},
        ),
    },
)


@dataclass(frozen=True, eq=False)
class Problem:
    """A resource allocation problem, in the user's units.

    Attributes:
        source: A preset's name, or the `order` in which the rows of `table` arrive.
        table: The requests that stand for the distribution: those of the past where there is a
            history, and else those of `data`. None for a preset.
        n_requests: The requests in an episode, n. In a back-test, `env.problem` has a typical
            number, and `env.problem_at(info)` the episode's own.
        n_schemes: The most schemes that a request offers, k.
        resources: The names of the m resources.
        capacity: Each resource's capacity b for the whole episode, of shape (m,).
        confidence: The probability η with which each total use should fit, of shape (m,).
        must_assign: Whether rejection is ruled out.
        ambiguity: What is known of the distribution of use, which sets `safety`.
        noise: The distribution that the actual use is drawn from.
        revenue_scale: The unit of revenue in observations.
        past: In a back-test, the episodes before this one, oldest first.
        safety_shift: What `reset` added to each safety factor for this episode.
    """

    source: str
    table: Requests | None
    n_requests: int
    n_schemes: int
    resources: tuple[str, ...]
    capacity: Floats
    confidence: Floats
    must_assign: bool
    ambiguity: chance.Ambiguity
    noise: str
    revenue_scale: float
    past: Sequence[Requests] = ()
    safety_shift: float = 0.0

    @property
    def n_resources(self) -> int:
        """The number of resources, m."""
        return len(self.resources)

    @property
    def has_hidden_state(self) -> bool:
        """Whether an episode's requests share a state that agents can only infer from them."""
        return self.source in ("bookings", "drift")

    @property
    def first_scheme(self) -> int:
        """The action that takes the first scheme."""
        return 0 if self.must_assign else 1

    @property
    def pace(self) -> Floats:
        """Capacity per request, which is the unit of each resource in observations."""
        return self.capacity / self.n_requests

    @cached_property
    def safety(self) -> Floats:
        """Each resource's safety factor z, of shape (m,)."""
        nominal = [chance.safety_factor(level, self.ambiguity) for level in self.confidence]
        return frozen(np.maximum(np.add(nominal, self.safety_shift), 0.0))
