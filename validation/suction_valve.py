"""A suction throttle before the aged stack: it has backlash, fouls, and may be misread."""

import numpy as np

TAGS = {
    "throttle_upstream_pressure": {"tag": "upstream", "unit": "bara"},
    "throttle_closure": {"tag": "closure", "unit": "%"},
}


def readings(true, density, fouling, time, random):
    """The valve is held, stepped every few weeks, or modulates. In half of the plants it fouls
    along with the machine, and in one of seven the upstream transmitter drifts by up to 2 %."""
    every = random.choice([200, 20, 1, 0.2])
    knots, is_stepped = np.arange(0, time[-1] + every, every), every > 1
    levels = random.uniform(5, 25) + random.uniform(0, 30, len(knots))
    signal = (
        levels[np.searchsorted(knots, time, "right") - 1]
        if is_stepped
        else np.interp(time, knots, levels)
    )
    closure, play = signal.copy(), random.uniform(0, 0.8)
    for row in range(1, len(time)):
        closure[row] = np.clip(closure[row - 1], signal[row] - play, signal[row] + play)
    resistance = 0.3 + 2 ** ((closure - 30) / 14)
    resistance *= 1 + (random.random() < 0.5) * random.uniform(0.1, 0.6) * fouling
    loading = density * true["flow"] ** 2
    drop = random.uniform(0.005, 0.03) * resistance * loading / np.median(loading)
    onset = random.uniform(21, 110)
    drift = (random.random() < 1 / 7) * random.uniform(-0.02, 0.02)
    error = 0.003 * random.normal() + 4e-4 * random.normal(size=len(time))
    error += drift * np.clip((time - onset) / (time[-1] - onset), 0, 1)
    upstream = true["suction_pressure"] * (1 + drop) * (1 + error)
    return {"upstream": upstream, "closure": signal + 0.15 * random.normal(size=len(time))}
