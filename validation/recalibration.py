"""Simulated plants whose instruments are calibrated or replaced, 4 to 66 days before the night."""

from dataclasses import replace

import numpy as np

from tests.helpers.plants import day

WAYS = ("one", "all", "drifted")
"""One instrument steps for good, or all do by less; or a pressure drifts and is set right."""

# In K, or as a fraction.
_SIZES = {
    "discharge_pressure": 0.015,
    "suction_pressure": 0.015,
    "discharge_temperature": 2.5,
    "suction_temperature": 2.5,
    "flow": 0.08,
}
_DRIFTS_FROM_DAY = 25


def with_recalibration(simulated, way, seed, declared=True):
    """It happens at any hour, and only the date is declared."""
    random, history = np.random.default_rng(seed), simulated.history.copy()
    time, when = np.arange(len(history)) / 24, random.uniform(60, 122)
    roles = list(_SIZES)
    roles = {"all": roles, "one": [roles[seed % len(roles)]], "drifted": [roles[seed % 2]]}[way]
    course = 1.0 * (time > when)
    if way == "drifted":
        course = np.interp(time, [_DRIFTS_FROM_DAY, when], [0, 1], right=0)
    for role in roles:
        if way == "all":
            size = _SIZES[role] * random.normal() / 2
        else:
            size = _SIZES[role] * random.choice([-1, 1]) * random.uniform(0.5, 1.2)
        history[role] += size * course * (1 if role.endswith("temperature") else history[role])
    told = {"recalibrations": [{"time": day(int(when)), "tags": roles}]} if declared else {}
    return replace(simulated, history=history, settings=simulated.settings | told)
