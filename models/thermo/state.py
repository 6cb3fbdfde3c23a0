"""Thermodynamic states as arrays, and what follows from their eight stored properties."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.arrays import Floats

Rows = NDArray[np.intp]


class State(NamedTuple):
    """States in SI units per kilogram. A state that is not known is NaN."""

    density: Floats
    temperature: Floats
    pressure: Floats
    enthalpy: Floats
    entropy: Floats
    isochoric_heat_capacity: Floats
    pressure_by_temperature: Floats
    """(∂p/∂T) at constant density."""
    pressure_by_density: Floats
    """(∂p/∂ρ) at constant temperature."""

    @classmethod
    def unknown(cls, rows: int) -> "State":
        """States to be filled in with `put`."""
        return cls(*np.full((len(cls._fields), rows), np.nan))

    def take(self, rows: Rows | slice) -> "State":
        """Some of the states."""
        return State(*(values[rows] for values in self))

    def put(self, rows: Rows, other: "State") -> None:
        """Overwrite some of the states."""
        for values, new in zip(self, other, strict=True):
            values[rows] = new

    @property
    def expansivity(self) -> Floats:
        """(T/v)·(∂v/∂T) at constant pressure: one for an ideal gas, and Schultz's X + 1."""
        slope = self.pressure_by_temperature / self.pressure_by_density
        return self.temperature * slope / self.density

    @property
    def heat_capacity(self) -> Floats:
        """cp = cv + T·(∂p/∂T)² / (ρ²·∂p/∂ρ)."""
        excess = self.expansivity * self.pressure_by_temperature / self.density
        return self.isochoric_heat_capacity + excess

    @property
    def sound_speed(self) -> Floats:
        """a = √((cp/cv)·∂p/∂ρ)."""
        return np.sqrt(self.pressure_by_density * self.heat_capacity / self.isochoric_heat_capacity)
