"""Tags that a control system calculates from an aged plant's readings."""

from dataclasses import replace

import numpy as np

FORMULAS = ("temperature rise", "pressure ratio")


def with_calculated_power(simulated, formula):
    """The gas is taken to be ideal and constant, and the result is scaled to the driver's power."""
    read = simulated.history
    if formula == "temperature rise":
        rise = read["discharge_temperature"] / read["suction_temperature"] - 1
    else:
        rise = (read["discharge_pressure"] / read["suction_pressure"]) ** 0.27 - 1
    power = read["flow"] * read["suction_pressure"] * rise
    power *= np.median((read["power"] / power)[read["speed"] > 5000])
    return replace(simulated, history=read.assign(power=power))
