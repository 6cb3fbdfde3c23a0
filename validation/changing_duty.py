"""Plants whose duty changes much, and so brings out an error that was there from the start."""

import numpy as np

from models.thermo.components import molar_mass

DUTIES = (
    "falling pressure",  # to half, from day 30 to day 110, with no further error
    "pressure zeros",  # the same, with each pressure's zero off by about 0.6 % of its reading
    "gauge as absolute",  # the same, with both pressures an atmosphere low
    "fixed density",  # the gas changes by up to a third, and the flow is worked out for the usual
    "seasonal gas",  # it follows the suction temperature, by 0.2 or 0.6 % per K, and is unanalysed
)
_PRESSURES = ["suction_pressure", "discharge_pressure"]


def changed(duty, time, pressure, temperature, heaviness, random):
    """The true suction pressure, and the gas's heaviness."""
    way = np.clip((time - 30) / 80, 0, 1)
    if duty == "fixed density":
        return pressure, np.clip(heaviness + random.choice([-0.4, 0.9]) * way, 0, 2)
    if duty == "seasonal gas":
        return pressure, 0.5 + 0.3 * (heaviness - 0.5) + 0.015 * (temperature - 305)
    return pressure * (1 - way / 2), heaviness


def misread(duty, frame, gas, random):
    """The history as the plant records it. `gas` is the true one."""
    if duty == "pressure zeros":
        return frame.assign(
            **{x: frame[x] + 0.006 * frame[x].median() * random.normal() for x in _PRESSURES}
        )
    if duty == "gauge as absolute":
        return frame.assign(**{x: frame[x] - 1.013 for x in _PRESSURES})
    if duty == "fixed density":
        density = molar_mass(gas) * frame["suction_pressure"] / frame["suction_temperature"]
        return frame.assign(flow=frame["flow"] * np.sqrt(density / density.median()))
    return frame
