"""The unit of revenue in observations, where the user gives none."""

import numpy as np

from chancegym.core.arrays import Floats
from chancegym.envs.rap.requests import Requests

# A revenue or a use is out of all proportion at these multiples of what it is compared with.
_REVENUE_MULTIPLE, _USE_MULTIPLE = 10.0, 100.0


def revenue_scale(requests: Requests, capacity: Floats, must_assign: bool) -> float:
    """Return the mean absolute revenue, without the schemes that a huge number rules out.

    Modellers forbid a scheme by a huge cost or a huge use. A revenue is huge beside the best
    revenues of the requests, which a scheme that is never worth taking does not change.
    """
    offered, revenue = requests.offered > 0, requests.revenue
    load = np.zeros(revenue.shape)
    for j, limit in enumerate(capacity):
        np.maximum(load, (requests.mean[:, :, j] + requests.std[:, :, j]) / limit, out=load)
    best = revenue.max(axis=1, where=offered & (load <= 1), initial=-np.inf)
    best = best[np.isfinite(best) & (best != 0)]
    sizes = np.abs(best if must_assign or not (best > 0).any() else best[best > 0])
    if len(sizes):
        huge = np.abs(revenue) > _REVENUE_MULTIPLE * min(sizes.max(), 100 * np.median(sizes))
        offered = offered & (load <= _USE_MULTIPLE) & ~(huge & ((revenue < 0) | (load > 1)))
    mean = float(np.abs(revenue * offered).sum() / offered.sum())
    return max(mean, 1e-100) if mean else 1.0


def first_paying(requests: Requests) -> Requests:
    """Return the first request that has a revenue other than 0, or else the very first.

    Without a history, its scale is the one that changes no observation before it.
    """
    at = int(requests.revenue.any(axis=1).argmax())
    return Requests(requests.rows[at : at + 1], requests.n_schemes, requests.n_resources)
