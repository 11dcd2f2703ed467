"""The presets `bookings` and `drift`, whose requests depend on a state that agents do not see.

The state is two levels: one of demand or size, and one of price. tools/hard_task_statistics.py
computes the constants from a hotel's and a cluster's logs, and docs/hard-tasks.md explains them.
"""

import math

import numpy as np

from chancegym.core import rng
from chancegym.core.arrays import Floats
from chancegym.core.jit import inline, stepper
from chancegym.envs.rap.requests import RequestShape, mean_at, std_at

_HIDDEN_STREAM = 2**41  # beyond the streams of the requests and of the noise

#: A row for each band of lead time, the longest first: its share of the orders, the chance of
#: turning up, the share of groups, the median fare, its slope in the level of fares, and its noise.
BANDS = np.array(
    [
        [0.109, 0.37, 0.106, 92.0, 1.09, 0.30],
        [0.222, 0.54, 0.032, 102.0, 1.13, 0.29],
        [0.300, 0.62, 0.020, 110.0, 1.26, 0.30],
        [0.198, 0.69, 0.015, 115.0, 1.11, 0.33],
        [0.079, 0.85, 0.008, 112.0, 1.00, 0.37],
        [0.092, 0.88, 0.007, 109.0, 0.94, 0.42],
    ]
)
_TURN_UP, _GROUPS, _FARE, _FARE_SLOPE, _FARE_NOISE = range(1, 6)
#: The shares of stays of 1 to 7 nights.
STAYS = np.array([0.163, 0.180, 0.250, 0.195, 0.094, 0.039, 0.079])
PARTY_ROOMS, GROUP_ROOMS, _SMALLEST_GROUP = 1.16, 17.5, 5
DEMAND_SPREAD, FARE_SPREAD, CORRELATION = 0.34, 0.18, 0.81
_BOOKING_RATE = 0.6  # orders in a step, on average over episodes
_BAND_ENDS, _STAY_ENDS = np.cumsum(BANDS[:, 0]), np.cumsum(STAYS)
#: Capacity per step, summed over the nights: 14 nights of 150 rooms for every 978 orders.
ROOM_NIGHTS = 1.288

#: A regime's mean length, as a share of the episode.
REGIME_SHARE = 0.2
#: The deviations of a logarithm between regimes and within one. Those of price are half the log's.
SIZE_SPREADS, PRICE_SPREADS = (0.84, 0.80), (0.85, 0.69)
USE_CV = 0.83

#: For `bookings`, the chance of an order in a step and the log of the level of fares. For `drift`,
#: the logs of the levels of size and price.
HiddenState = tuple[float, float]


@stepper
def bookings_state(key: rng.Key) -> HiddenState:
    """Return the hidden state of the episode with this key."""
    stream = rng.stream(key, _HIDDEN_STREAM)
    demand = math.sqrt(3.0) * (2.0 * rng.uniform(stream, 0) - 1.0)  # with a deviation of 1
    fare = CORRELATION * demand + math.sqrt(1.0 - CORRELATION * CORRELATION) * rng.normal(stream, 0)
    return _BOOKING_RATE * (1.0 + DEMAND_SPREAD * demand), FARE_SPREAD * fare


@stepper
def drift_state(key: rng.Key, elapsed: float) -> HiddenState:
    """Return the hidden state when a share `elapsed` of the episode with this key has passed."""
    stream, regime = rng.stream(key, _HIDDEN_STREAM), 0
    end = REGIME_SHARE * rng.exponential(stream, 0)
    while end <= elapsed:
        regime += 1
        end += REGIME_SHARE * rng.exponential(stream, regime)
    size, price = rng.normal(stream, 2 * regime), rng.normal(stream, 2 * regime + 1)
    return SIZE_SPREADS[0] * size, PRICE_SPREADS[0] * price


@stepper
def draw_booking(
    shape: RequestShape, key: rng.Key, elapsed: float, state: HiddenState, row: Floats
) -> None:
    """Write an order for some rooms on consecutive nights; or zeros, if nobody books."""
    for entry in range(len(row)):
        row[entry] = 0.0
    if rng.uniform(key, 0) >= state[0]:
        return
    band, nights = _place(_BAND_ENDS, elapsed), 1 + _place(_STAY_ENDS, rng.uniform(key, 1))
    is_group = rng.uniform(key, 2) < BANDS[band, _GROUPS]
    least, mean = (_SMALLEST_GROUP, GROUP_ROOMS) if is_group else (1, PARTY_ROOMS)
    rooms = least + int(rng.exponential(key, 3) / math.log(1.0 + 1.0 / (mean - least)))  # geometric
    surprise = BANDS[band, _FARE_SLOPE] * state[1] + BANDS[band, _FARE_NOISE] * rng.normal(key, 0)
    fare, p = BANDS[band, _FARE] * math.exp(surprise), BANDS[band, _TURN_UP]
    # A stay may begin before the first night or end after the last.
    last = rng.below(key, 4, shape.n_resources + nights - 1)
    for night in range(max(last + 1 - nights, 0), min(last + 1, shape.n_resources)):
        row[0] += rooms * p * fare
        row[mean_at(shape, 0, night)] = rooms * p
        row[std_at(shape, 0, night)] = math.sqrt(rooms * p * (1.0 - p))


@stepper
def draw_job(shape: RequestShape, key: rng.Key, state: HiddenState, row: Floats) -> None:
    """Write a request whose schemes share one size and one price, each within ±50%."""
    size = _lognormal(key, 0, state[0], SIZE_SPREADS[1])
    price = _lognormal(key, 1, state[1], PRICE_SPREADS[1])
    for scheme in range(shape.n_schemes):
        row[scheme] = size * price * (0.5 + rng.uniform(key, scheme))
        for j in range(shape.n_resources):
            entry = mean_at(shape, scheme, j)
            row[entry] = 2.0 * size * (0.5 + rng.uniform(key, entry))
            row[std_at(shape, scheme, j)] = USE_CV * row[entry]


@inline
def _lognormal(key: rng.Key, counter: int, log_mean: float, spread: float) -> float:
    return math.exp(log_mean + spread * (rng.normal(key, counter) - 0.5 * spread))


@stepper
def _place(ends: Floats, share: float) -> int:
    """Return the first index whose end is beyond `share`, or else the last."""
    index = 0
    while index < len(ends) - 1 and ends[index] <= share:
        index += 1
    return index
