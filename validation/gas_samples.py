"""Simulated plants that send their gas to a lab now and then."""

from dataclasses import replace

import numpy as np

from tests.helpers.plants import day

HABITS = {"none": (), "last": (119,), "both": (5, 119), "monthly": (5, 35, 65, 95, 119)}
"""The days of the samples. The first lies in the baseline, and the last a week before the night."""

_LAB_ERROR = 0.02  # of each component


def with_samples(simulated, habit, seed):
    """Each is drawn by day, and only the date is declared."""
    random, gas = np.random.default_rng(seed), simulated.history[list(simulated.settings["gas"])]
    samples = []
    for number in HABITS[habit]:
        true = gas.iloc[24 * number + random.integers(7, 17)]
        found = true * (1 + _LAB_ERROR * random.normal(size=len(true)))
        samples.append({"time": day(number), "gas": (found / found.sum()).to_dict()})
    return replace(simulated, settings=simulated.settings | {"gas_samples": samples})
