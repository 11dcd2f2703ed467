"""Small valid options of NetworkUtility-v0."""

from hypothesis import strategies as st

_SHARED = {
    "alpha": st.sampled_from([0, 0.1, 0.5, 1, 2, 3.7]),
    "sigma": st.sampled_from([0, 1e-6, 0.3, 100]),
    "retention": st.sampled_from([0.01, 0.5, 0.99]),
    "floor": st.sampled_from([0, 0.5, 100]),
    "confidence": st.sampled_from([0.5, 0.999]),
    "weights": st.sampled_from([0, 2.5]),
}
_HORIZON = st.integers(1, 6)
_PATHS = st.lists(st.lists(st.integers(0, 3), min_size=1, unique=True), min_size=1, max_size=5)

OPTIONS = st.fixed_dictionaries(
    {"horizon": _HORIZON, "preset": st.sampled_from(["diamond", "diamond-peak", "bursty"])},
    optional=_SHARED | {"start": st.sampled_from([0, 1]), "mean_demand": st.sampled_from([0, 50])},
) | st.fixed_dictionaries(
    {"horizon": _HORIZON, "paths": _PATHS},
    optional=_SHARED
    | {
        "capacity": st.sampled_from([0.1, 3, 1e4]),
        "delay_limit": st.sampled_from([0.05, 2, 1e12]),
        "mean_demand": st.sampled_from([0, 0.1, 1e3]),
    },
)
