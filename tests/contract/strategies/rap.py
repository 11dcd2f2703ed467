from hypothesis import strategies as st

OPTIONS = st.fixed_dictionaries(
    {"n_requests": st.integers(1, 30)},
    optional={
        "preset": st.sampled_from(["uniform", "chi2", "shift", "drift"]),
        "n_schemes": st.integers(1, 6),
        "n_resources": st.integers(1, 5),
        "capacity": st.floats(1e-6, 1e6),
        "confidence": st.floats(0.5, 1, exclude_max=True),
        "must_assign": st.booleans(),
        "ambiguity": st.sampled_from(["gaussian", "exact-moments", "uncertain-moments"]),
        "noise": st.sampled_from(["gaussian", "two-point", "lognormal"]),
        "revenue_scale": st.floats(1e-3, 1e3),
    },
)
