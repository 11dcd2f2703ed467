"""The examples turn the public logs into the tables that they describe."""

import gymnasium as gym
import numpy as np
import pytest

import chancegym
from examples import azure_log, cluster_log, hotel_log


def test_the_hotel_has_its_fortnights_and_greedy_earns_its_known_share(shared_data):
    options = hotel_log.options(shared_data("logs/city_hotel.csv.gz"))
    labels = options["data"]["fortnight"].unique()
    assert (len(labels), labels[0], labels[-1]) == (29, "2016-07-04", "2017-07-31")
    assert options["history"]["fortnight"].nunique() == 24
    summary = chancegym.compare("ChanceRAP-v0", ["greedy"], env_kwargs=options).summary
    assert summary["ratio"]["greedy"] == pytest.approx(0.823, abs=0.003)


def test_the_clusters_capacity_is_half_of_the_historys_median_demand(shared_data):
    options = cluster_log.options(shared_data("logs/HPC2N-2002-2.1-cln.swf.gz"))
    problem = gym.make("ChanceRAP-v0", **options, split="history").unwrapped.problem
    demand = problem.table.mean.reshape(-1, 100).sum(axis=1)
    assert np.median(demand) / 2 == pytest.approx(1082.2, abs=0.1)


def test_azures_tokens_are_replayed(shared_data):
    options = azure_log.options(shared_data("logs/AzureLLMInferenceTrace_conv.csv"))
    env = gym.make("ChanceRAP-v0", **options, split="history")
    env.reset(seed=0)
    infos = [env.step(int(request < 2))[4] for request in range(100)]
    assert infos[-1]["actual_use"] == [44 + 109]  # the file's first two rows
