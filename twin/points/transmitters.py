"""One reading from several transmitters."""

import numpy as np
import pandas as pd

from models.arrays import Floats
from models.statistics.signals import frozen, is_lively

_GROSS = 0.25  # two transmitters this far apart do not both measure the reading


def transmitter_column(column: str, number: int) -> str:
    """Where the readings keep one of a column's several transmitters, counted from 0."""
    return f"{column}@{number}"


def transmitters_of(frame: pd.DataFrame, column: str) -> Floats:
    """By transmitter and row; empty where the column has only one."""
    names = [name for name in frame.columns if name.startswith(f"{column}@")]
    return frame[names].to_numpy(dtype=float).T


def every_transmitter(frame: pd.DataFrame) -> dict[str, Floats]:
    """The columns of all readings that have several."""
    return {name: frame[name].to_numpy(dtype=float) for name in frame.columns if "@" in name}


def without_dead(values: Floats, seconds: Floats, frozen_after_s: float) -> Floats:
    """NaN for a transmitter that has frozen or reads nothing, as long as another has not."""
    dead = ~(values > 0)
    if any(is_lively(each) for each in values):
        dead |= np.array([frozen(seconds, each, frozen_after_s) for each in values])
    return np.where(dead & ~dead.all(axis=0), np.nan, values)


def vote(values: Floats) -> Floats:
    """Each transmitter's weight in each row's median. Of two that disagree grossly, the one nearer
    to the rows in which they agree has it all, or else the first."""
    known = np.isfinite(values)
    count = known.sum(axis=0)
    rank = np.argsort(np.argsort(np.where(known, values, np.inf), axis=0), axis=0)
    weights: Floats = ((rank == (count - 1) // 2) * 0.5 + (rank == count // 2) * 0.5) * known
    middle = np.nansum(weights * values, axis=0)
    apart = np.nansum(weights * np.abs(values - middle), axis=0) > _GROSS / 2 * np.abs(middle)
    if apart.any():
        agreed = middle[~apart & (count > 1)]
        distance = np.abs(values - np.median(agreed)) if len(agreed) else np.zeros(values.shape)
        nearest = np.argmin(np.where(weights > 0, distance, np.inf), axis=0)
        weights[:, apart] = np.eye(len(values))[:, nearest[apart]]
    return weights


def voted(values: Floats) -> Floats:
    reading = np.nansum(vote(values) * values, axis=0)
    return np.where(np.isfinite(values).any(axis=0), reading, np.nan)
