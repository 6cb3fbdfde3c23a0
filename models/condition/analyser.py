"""When the gas goes unseen: with no analyser, or while one holds its last reading."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Flags, Floats
from models.characteristic.lines import Inlet
from models.thermo.components import molar_mass

_SAME = 1e-9
_LEAST_HALF_DAYS, _LONGER_THAN_USUAL = 6, 3.0


@dataclass(frozen=True, eq=False)
class Analyser:
    """`held` marks the half-days at `times` that have no reading of their own. `swing` is the
    standard deviation of ln(molar mass) over the readings, and zero if there is only one."""

    times: Floats
    held: Flags
    swing: float

    @classmethod
    def of(cls, times: Floats, inlet: Inlet, exists: bool) -> "Analyser":
        masses = np.log(molar_mass(inlet.gas))
        moved = np.abs(np.diff(masses)) > _SAME
        if not (exists and moved.any()):
            return cls(times, np.ones(len(times), dtype=bool), 0.0)
        is_new = np.append(moved[0], moved)
        return cls(times, ~is_new, float(masses[np.append(True, moved)].std()))

    def stuck_since(self) -> float | None:
        """The time of the last reading, if the next is overdue by this analyser's own habit."""
        read = np.append(0, np.flatnonzero(~self.held))
        if len(read) < 3:
            return None
        # In half-days of running, since nobody analyses the gas of a machine at rest.
        usual = float(np.quantile(np.diff(read), 0.75))  # one reading may move two means in a row
        overdue = max(_LEAST_HALF_DAYS, _LONGER_THAN_USUAL * usual)
        return float(self.times[read[-1]]) if len(self.times) - 1 - read[-1] >= overdue else None
