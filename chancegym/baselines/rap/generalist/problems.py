"""The wide random family of problems on which the generalist is trained.

No preset, log or benchmark file is among them. docs/generalist.md lists what varies.
"""

from dataclasses import dataclass

import numpy as np

from chancegym.baselines.rap.generalist.past import with_past
from chancegym.baselines.rap.generalist.state import Episode
from chancegym.core.arrays import Floats
from chancegym.envs.rap.requests import Requests

_SIZES = (40, 900)
_RESOURCES = (1, 1, 1, 2, 3, 4, 4, 5, 7, 10, 14, 24)
_SCHEMES = (1, 1, 1, 2, 3, 5)


@dataclass(frozen=True)
class _Law:
    """What the episodes of one problem share. Pairs are for the log of fare, and of size."""

    shape: tuple[int, int, int]  # requests, schemes, resources
    stay: float  # the mean number of neighbouring resources that a scheme uses; 0 for all
    evenness: float  # the gamma shape of each use
    size_spread: float
    fare_spread: float
    bounded_fares: bool
    link: float  # revenue grows as use to this power
    cv: float
    trend: Floats  # from the start to the end
    bend: float  # the trend follows time to this power
    jump: Floats  # the standard deviation between regimes
    switches: float  # their mean number in an episode
    level: Floats  # the standard deviation between episodes
    seasons: float  # how unevenly in time each resource is asked for
    appeal: Floats  # the log of how much each is asked for, as far as all episodes share that


def random_episode(seed: int) -> Episode:
    """Return an episode of a problem of its own, in the units of the observation."""
    rng = np.random.default_rng(seed)
    law = _random_law(rng)
    (n, k, m), has_past = law.shape, rng.random() < 0.4
    may_reject = bool(k == 1 or law.stay > 0 or rng.random() < 0.85)
    *past, own = (_draw(law, rng) for _ in range(rng.integers(2, 6) if has_past else 1))
    safety = rng.uniform(0.0, 2.3, m)
    demand = own.mean.mean(axis=(0, 1))
    if may_reject:
        tightness = np.exp(rng.uniform(np.log(0.12), np.log(1.1)) + rng.normal(0, 0.1, m))
        pace = tightness * (demand.mean() if law.stay else demand)
    else:
        margin = safety * np.sqrt((own.std**2).mean(axis=(0, 1)) / n)
        pace = demand * rng.uniform(0.95, 1.1) + margin
    for requests in (*past, own):
        requests.mean[:] /= pace
        requests.std[:] /= pace
    episode = Episode(own.rows, n, k, safety, may_reject)
    return with_past(episode, [requests.rows for requests in past])


def _random_law(rng: np.random.Generator) -> _Law:
    def sometimes(chance: float, value: Floats) -> Floats:
        return value * (rng.random() < chance)

    def any_of(*values: float) -> float:
        return values[rng.integers(len(values))]

    n, m = int(np.exp(rng.uniform(*np.log(_SIZES)))), int(any_of(*_RESOURCES))
    stay = rng.uniform(1, m / 3) if m > 3 and rng.random() < 0.45 else 0.0
    k = int(any_of(1, 1, 1, 2) if stay or m > 10 else any_of(*_SCHEMES))
    link = any_of(1, 1, rng.random()) if stay else any_of(0, 1, 1, rng.random())
    return _Law(
        shape=(n, k, m),
        stay=stay,
        evenness=any_of(30, 30, 3) if stay else any_of(1.5, 2, 3, 3, 10),
        size_spread=any_of(0, 0, rng.uniform(0, 0.8), rng.uniform(0, 0.8 if stay else 1.8)),
        fare_spread=np.exp(rng.uniform(np.log(0.08 if link == 1 else 0.3), np.log(0.9))),
        bounded_fares=rng.random() < 0.4,
        link=link,
        cv=any_of(0, rng.uniform(0, 0.5), rng.uniform(0, 1.2)),
        trend=sometimes(0.35, rng.normal([0.15, 0.1], [0.45, 0.4])),
        bend=np.exp(rng.normal(0, 0.5)),
        jump=sometimes(0.3, rng.uniform(0, [0.5, 0.8])),
        switches=np.exp(rng.uniform(0, 2.5)),
        level=rng.uniform(0, [0.25, 0.4]),
        seasons=any_of(0, rng.uniform(0, 1.2)),
        appeal=rng.normal(0, 0.2, m),
    )


def _draw(law: _Law, rng: np.random.Generator) -> Requests:
    n, k, m = law.shape
    regime = np.cumsum(rng.random(n) < law.switches / n)
    levels = np.outer((np.arange(n) / n) ** law.bend, law.trend) + law.level * rng.normal(size=2)
    levels += law.jump * rng.normal(size=(regime[-1] + 1, 2))[regime]
    use = rng.standard_gamma(law.evenness, law.shape) / law.evenness
    if law.stay:
        periods = rng.integers(2, 9)
        appeal = law.appeal + rng.normal(0, 0.2, m) + law.seasons * rng.normal(size=(periods, m))
        first = (appeal[np.arange(n) * periods // n, None] + rng.gumbel(size=law.shape)).argmax(2)
        offset = (np.arange(m) - first[..., None]) % m
        use *= offset < rng.geometric(1 / law.stay, (n, k, 1))
    use *= np.exp(levels[:, 1] + law.size_spread * rng.normal(size=n))[:, None, None]
    if law.bounded_fares:
        fare = 1 + min(2 * law.fare_spread, 1) * rng.uniform(-1, 1, (n, k))
    else:
        fare = np.exp(law.fare_spread * rng.normal(size=(n, k)))
    requests = Requests.empty(n, k, m)
    requests.revenue[:] = fare * np.exp(levels[:, :1]) * use.sum(axis=2) ** law.link
    requests.mean[:], requests.offered[:] = use, 1.0
    requests.std[:] = use * (2 * law.cv) * rng.random((n, k, 1))
    return requests
