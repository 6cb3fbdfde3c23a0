"""Transmitters that stop following their reading, though their own jitter goes on."""

import numpy as np
from scipy.signal import lfilter

WAYS = ("plugged", "saturated", "sluggish")


def misread_by(way, read, time, running, noise, random):
    """What a transmitter gives, from a day in the last 7 to 40 on, in place of its hourly `read`.

    A plugged line holds what it had. A saturated transmitter reads no higher than the reading lies
    for 10 to 50 % of that time. A sluggish one lags by 6 to 48 hours. `noise` is in its own unit.
    """
    is_stuck = time >= time[running & (time < time[-1] - random.uniform(7, 40))][-1]
    true = read[is_stuck]
    if way == "plugged":
        given = np.full(len(true), true[0])
    elif way == "saturated":
        given = np.minimum(true, np.quantile(read[is_stuck & running], random.uniform(0.1, 0.5)))
    else:
        keep = np.exp(-1 / random.uniform(6, 48))
        given = lfilter([1 - keep], [1, -keep], true, zi=[keep * true[0]])[0]
    jitter = noise * random.normal(size=len(true)) * (given != true)
    return np.append(read[~is_stuck], given + jitter)
