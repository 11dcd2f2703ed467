"""The instances of Shen, Zhang and Jiang, drawn as their slides describe, and their figures."""

from typing import Any

import numpy as np

from chancegym.baselines.packing.bound import instance_of
from chancegym.core.rng import agent_key, episode_key
from chancegym.envs.packing.arrivals import draw_episode
from chancegym.envs.packing.lengths import draw_lengths
from chancegym.envs.packing.options import make_problem
from chancegym.solvers.packing import Instance

SAMPLE_SIZE = 10_000

#: Diagonal covariance: seconds, nodes and cuts. An hour is their time limit.
DIAGONAL = {
    ("gaussian", "polymatroid"): (0.13, 0, 0),
    ("gaussian", "cone"): (0.02, 16, 0),
    ("exact-moments", "polymatroid"): (0.73, 83, 82),
    ("exact-moments", "cone"): (95.73, 76_237, 0),
    ("uncertain-moments", "polymatroid"): (27.5, 2_146, 2_624),
    ("uncertain-moments", "cone"): (3600.0, 409_422, 0),
    ("saa", "saa"): (21.2, 89, 0),
}

#: General covariance under D2: the seconds of their ten instances.
GENERAL: dict[str, tuple[float, ...]] = {
    "cone": (286.29, 433.32, 284.17, 310.11, 329.32, 365.28, 296.55, 278.62, 139.24, 297.72),
    "inequalities": (156.5, 167.91, 206.82, 139.06, 181.83, 168.26, 198.87, 211.05, 177.41, 159.52),
    "relaxed-cuts": (51.99, 26.63, 70.43, 15.37, 56.53, 23.89, 45.21, 53.84, 19.9, 30.36),
    "lifted": (35.03, 12.34, 29.84, 25.31, 35.09, 26.73, 21.08, 47.78, 19.37, 29.43),
}

#: The same by bins and items: the seconds of five instances.
SIZES = {
    (6, 32, "relaxed-cuts"): GENERAL["relaxed-cuts"][:5],
    (6, 32, "lifted"): GENERAL["lifted"][:5],
    (6, 32, "cone"): GENERAL["cone"][:5],
    (6, 40, "relaxed-cuts"): (6.87, 12.76, 1.59, 2.36, 12.73),
    (6, 40, "lifted"): (64.58, 98.18, 91.12, 60.11, 59.5),
    (6, 40, "cone"): (1654.31, 208.12, 1182.46, 1580.41, 1266.27),
    (8, 32, "relaxed-cuts"): (41.57, 139.41, 55.22, 261.24, 305.72),
    (8, 32, "lifted"): (106.03, 28.55, 84.64, 97.05, 13.56),
    (8, 32, "cone"): (866.12, 597.43, 649.72, 683.18, 497.15),
    (8, 40, "relaxed-cuts"): (23.91, 9.73, 17.76, 27.16, 12.98),
    (8, 40, "lifted"): (331.29, 273.14, 307.06, 178.41, 161.39),
    (8, 40, "cone"): (2265.53, 2428.6, 2294.62, 1781.95, 851.99),
    (10, 32, "relaxed-cuts"): (3.75, 9.28, 6.56, 3.23, 16.71),
    (10, 32, "lifted"): (108.43, 117.44, 120.6, 22.1, 111.37),
    (10, 32, "cone"): (987.92, 1140.23, 183.06, 1113.09, 1425.83),
    (10, 40, "relaxed-cuts"): (29.94, 80.34, 22.58, 24.48, 339.93),
    (10, 40, "lifted"): (186.72, 714.45, 197.42, 549.9, 661.13),
    (10, 40, "cone"): (2382.97, 2917.03, 3600.0, 2052.42, 2451.62),
}

#: The lowest and highest reliability among the open servers, by test and model.
RELIABILITY = {
    "moments": {
        "gaussian": (0.59, 0.89),
        "saa": (0.59, 0.89),
        "exact-moments": (0.94, 1.0),
        "uncertain-moments": (0.98, 1.0),
    },
    "two-point": {
        "gaussian": (0.69, 0.91),
        "saa": (0.69, 0.91),
        "exact-moments": (0.96, 1.0),
        "uncertain-moments": (1.0, 1.0),
    },
}


def slides_instance(seed: int, *, sampled: bool = False, **options: Any) -> Instance:
    """Return the offline problem of the environment's episode for this seed and these options.

    With `sampled`, each bin's covariance is estimated from a sample of its own, and so is full.
    """
    problem = make_problem(options)
    episode = draw_episode(problem, episode_key(seed))
    instance = instance_of(problem, episode)
    if not sampled:
        return instance
    lengths = draw_lengths(problem, episode.types, agent_key(seed), problem.n_bins * SAMPLE_SIZE)
    samples = np.split(lengths[:, 0], problem.n_bins)
    return instance.replace(covariance=[np.cov(sample.T) for sample in samples])
