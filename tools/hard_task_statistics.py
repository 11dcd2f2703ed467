"""Print the statistics of four public logs from which the hard presets take their parameters.

    python -m tools.hard_task_statistics FOLDER

The folder holds city_hotel.csv.gz, HPC2N-2002-2.1-cln.swf.gz, yaz_target.csv, yaz_data.csv and
abilene_traffic.txt.gz. docs/hard-tasks.md says where they are from.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from examples.hotel_log import NIGHTS, read_bookings

SMALLEST_GROUP, LONGEST_STAY = 5, 7


def bookings(folder: Path) -> dict[str, Any]:
    """Describe the hotel's orders in its 53 fortnights. Bookings that are alike are one order."""
    log = read_bookings(str(folder / "city_hotel.csv.gz"))
    alike = ["arrival", "booked", "nights", "adr", "market_segment", "deposit_type", "band", "p"]
    orders = log.groupby(alike).size().rename("rooms").reset_index()
    parts = []
    for start in pd.date_range("2015-08-03", "2017-07-31", freq="14D"):
        first = (orders["arrival"] - start).dt.days
        parts.append(orders[(first < NIGHTS) & (first + orders["nights"] > 0)].assign(start=start))
    orders = pd.concat(parts, ignore_index=True)
    orders["fare"], is_group = np.log(orders["adr"]), orders["rooms"] >= SMALLEST_GROUP
    fortnights = orders.groupby("start")["fare"].agg(["size", "mean"])
    level = orders["start"].map(fortnights["mean"] - orders["fare"].mean())
    bands = []
    for _, band in orders.groupby(-orders["band"]):
        slope, base = np.polyfit(level[band.index], band["fare"], 1)
        spread = (band["fare"] - slope * level[band.index]).std()
        turn_up = np.average(band["p"], weights=band["rooms"])
        share = len(band) / len(orders)
        bands.append([share, turn_up, is_group[band.index].mean(), np.exp(base), slope, spread])
    stays = orders["nights"].clip(upper=LONGEST_STAY).value_counts(normalize=True).sort_index()
    return {
        "bands": bands,
        "stays": stays.tolist(),
        "party_rooms": orders["rooms"][~is_group].mean(),
        "group_rooms": orders["rooms"][is_group].mean(),
        "demand_spread": fortnights["size"].std() / fortnights["size"].mean(),
        "fare_spread": fortnights["mean"].std(),
        "correlation": fortnights["size"].corr(fortnights["mean"]),
        "orders": fortnights["size"].mean(),
    }


def drift(folder: Path) -> dict[str, Any]:
    """Describe the logarithms of the processors and the hours that the cluster's jobs ask for."""
    path = folder / "HPC2N-2002-2.1-cln.swf.gz"
    fields = np.loadtxt(path, comments=";", usecols=(3, 4, 8), encoding="latin-1")
    ran, processors, asked = fields[(fields > 0).all(axis=1)].T
    persistence = _decay(np.log(processors * asked)[:, None], 10, 100)[0]
    used, found = np.minimum(ran / asked, 1.0), {"regime_length": 1 / (1 - persistence)}
    for name, values in ("size", np.log(processors)), ("price", np.log(asked)):
        lasting = _decay(values[:, None], 10, 100)[1]
        found[name] = (values.std() * np.sqrt([lasting, 1 - lasting])).tolist()
    return found | {"use_cv": used.std() / used.mean()}


def restaurant(folder: Path) -> dict[str, Any]:
    """Describe the four ingredients that sell over 20 a day, on the days when all were sold."""
    demand = pd.read_csv(folder / "yaz_target.csv")
    demand = demand.loc[:, demand.mean() > 20]
    demand = demand[(demand > 0).all(axis=1)]
    weekday = pd.to_datetime(pd.read_csv(folder / "yaz_data.csv")["date"]).dt.day_of_week
    week = demand.sum(axis=1).groupby(weekday).mean()
    relative = demand / demand.groupby(weekday).transform("mean")
    return describe_bursts(relative) | {"week": (week / week.mean()).tolist()}


def abilene(folder: Path) -> dict[str, Any]:
    """Describe the pairs of nodes that have traffic in every five minutes of the week."""
    traffic = pd.DataFrame(np.loadtxt(folder / "abilene_traffic.txt.gz"))
    traffic = traffic.loc[:, (traffic > 0).all() & (traffic.columns % 13 != 0)]
    return describe_bursts(traffic / traffic.mean())


def describe_bursts(relative: pd.DataFrame) -> dict[str, Any]:
    """Split demand over its mean into spikes, a lasting level and noise; medians over columns.

    A spike is at least twice the median of the 15 steps around it.
    """
    usual = relative.rolling(15, center=True, min_periods=1).median()
    is_spike = relative >= 2 * usual
    calm = relative.mask(is_spike, usual).to_numpy()
    persistence, lasting = _decay(calm, 1, 14)
    variance = np.median(calm.var(axis=0) / calm.mean(axis=0) ** 2)
    pairs = np.corrcoef(calm.T)[np.triu_indices(calm.shape[1], 1)]
    return {
        "persistence": persistence,
        "level": np.sqrt(lasting * variance),
        "noise": np.sqrt((1 - lasting) * variance / (1 + lasting * variance)),
        "correlation": np.median(pairs),
        "spike_rate": is_spike.to_numpy().mean(),
        "spike_size": np.median((relative / usual).to_numpy()[is_spike]),
    }


def _decay(series: Any, near: int, far: int) -> tuple[float, float]:
    """Fit share × persistence^lag to the autocorrelation at two lags; return the latter first."""
    x = (series - series.mean(axis=0)) / series.std(axis=0)
    first, second = (np.median((x[lag:] * x[:-lag]).mean(axis=0)) for lag in (near, far))
    persistence = (second / first) ** (1 / (far - near))
    return persistence, first / persistence**near


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for describe in (bookings, drift, restaurant, abilene):
        for name, value in describe(Path(sys.argv[1])).items():
            print(f"{describe.__name__}.{name} = {np.round(value, 4).tolist()}")
