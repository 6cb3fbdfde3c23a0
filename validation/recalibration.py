"""Simulated plants whose instruments are calibrated or replaced."""

from dataclasses import replace

import numpy as np

from tests.helpers.plants import day

WAYS = ("one", "all", "drifted", "mended", "unmoved", "routine")
"""Between days 60 and 122: one instrument steps for good, or all do by less; a pressure has
drifted and is set right, or a thermometer or the meter has and is mended; or all are declared, and
no reading moves. In a routine, all are calibrated every 180 days, and left with a new error."""

# In K, or as a fraction.
_SIZES = {
    "discharge_pressure": 0.015,
    "suction_pressure": 0.015,
    "discharge_temperature": 2.5,
    "suction_temperature": 2.5,
    "flow": 0.08,
}
_DRIFTS_FROM_DAY, _ROUTINE_DAYS = 25, 180


def with_recalibration(simulated, way, seed, declared=True):
    """It happens at any hour, and only the date is declared."""
    random, history = np.random.default_rng(seed), simulated.history.copy()
    time, when = np.arange(len(history)) / 24, random.uniform(60, 122)
    moments = np.arange(when, time[-1], _ROUTINE_DAYS) if way == "routine" else [when]
    roles, spell = list(_SIZES), np.searchsorted(moments, time)
    if among := {"one": roles, "drifted": roles[:2], "mended": roles[2:]}.get(way):
        roles = [among[seed % len(among)]]
    drift = np.interp(time, [_DRIFTS_FROM_DAY, when], [0, 1], right=0)
    for role in roles:
        if among:
            error = random.choice([-1, 1]) * random.uniform(0.5, 1.2)
            error = error * (spell if way == "one" else drift)
        else:
            spread = {"all": 1 / 2, "routine": 1 / 3, "unmoved": 0}[way]
            error = np.append(0, spread * random.normal(size=len(moments)))[spell]
        history[role] += _SIZES[role] * error * (1 if "temperature" in role else history[role])
    entries = [{"time": day(int(moment)), "tags": roles} for moment in moments]
    told = {"recalibrations": entries} if declared else {}
    return replace(simulated, history=history, settings=simulated.settings | told)
