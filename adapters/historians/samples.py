"""One tag's raw record, and time as whole nanoseconds since 1970 in UTC."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from models.arrays import Floats

Times = NDArray[np.int64]
Mask = NDArray[np.bool_]

SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR
NO_TIME = np.iinfo(np.int64).min
EARLIEST, LATEST = -25_567 * DAY, 84_371 * DAY  # the years 1900 to 2200

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def nanoseconds(time: datetime | timedelta) -> int:
    """A length of time, or an aware moment since 1970."""
    length = time - _EPOCH if isinstance(time, datetime) else time
    return length // timedelta(microseconds=1) * 1000


def moment(time: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(time) // 1000)


@dataclass(frozen=True)
class Samples:
    """Times, values, and for each bad value its wording (None where no value is bad).

    A bad value is NaN with a wording. NaN without one is a blank cell, which says nothing.
    """

    times: Times
    values: Floats
    status: NDArray[np.object_] | None = None

    @classmethod
    def of(cls, records: Sequence[tuple[int, float | str | None]]) -> "Samples":
        """From pairs of a time and a number, the wording of a bad value, or None for a blank."""
        times = np.array([time for time, _ in records], dtype=np.int64)
        words = np.array([v if isinstance(v, str) else None for _, v in records], dtype=object)
        values = np.array([None if isinstance(v, str) else v for _, v in records], dtype=float)
        words[np.isinf(values)] = "infinite"
        values[np.isinf(values)] = np.nan
        return cls(times, values, words if words.astype(bool).any() else None)

    @classmethod
    def join(cls, parts: Iterable["Samples"]) -> "Samples":
        """The parts as one, in order of time."""
        filled = [part for part in parts if len(part)]
        if len(filled) <= 1:
            whole = filled[0] if filled else cls.of([])
        else:
            any_bad = any(part.status is not None for part in filled)
            whole = cls(
                np.concatenate([part.times for part in filled]),
                np.concatenate([part.values for part in filled]),
                np.concatenate([part.words for part in filled]) if any_bad else None,
            )
        if (whole.times[1:] >= whole.times[:-1]).all():
            return whole
        return whole[np.argsort(whole.times, kind="stable")]

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, chosen: slice | NDArray[Any]) -> "Samples":
        status = None if self.status is None else self.status[chosen]
        return Samples(self.times[chosen], self.values[chosen], status)

    @property
    def words(self) -> NDArray[np.object_]:
        return np.full(len(self), None, dtype=object) if self.status is None else self.status

    @property
    def good(self) -> Mask:
        return ~np.isnan(self.values)

    @property
    def bad(self) -> Mask:
        return np.zeros(len(self), bool) if self.status is None else self.status.astype(bool)

    def between(self, start: int, end: int) -> "Samples":
        """From `start` up to but not including `end`, of samples that are in order."""
        return self[slice(*np.searchsorted(self.times, [start, end]))]
