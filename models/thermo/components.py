"""A gas as amounts of CoolProp's fluids, and its molar mass."""

import numpy as np

from models.arrays import Floats, Gas
from models.errors import InputError
from models.thermo import coolprop
from models.thermo.names import STAND_INS, canonical_name
from models.thermo.rows import as_floats, over_rows

__all__ = ["amounts", "canonical_name", "heavier", "molar_mass"]

_STEP = 0.004  # of the molar mass


def amounts(gas: Gas) -> dict[str, Floats]:
    """The gas under CoolProp's names, with stand-ins put in and entries of one fluid added."""
    if not hasattr(gas, "items") or not list(gas.items()):
        raise InputError(
            f"the gas is {gas!r}; give components and their mole fractions or percentages, "
            "such as {'methane': 90, 'ethane': 10}"
        )
    merged: dict[str, Floats] = {}
    for spelling, given in gas.items():
        component = canonical_name(spelling)
        for name, share in STAND_INS.get(component, {component: 1}).items():
            amount = as_floats(given) if share == 1 else share * as_floats(given)
            if name in merged:
                try:
                    lesser = np.minimum(merged[name], amount)
                except ValueError:
                    raise InputError(
                        f"{spelling!r} has {amount.size} rows and another entry for {name} has "
                        f"{merged[name].size}; give one value, or one for each row"
                    ) from None
                amount = np.where(lesser < 0, np.nan, merged[name] + amount)
            merged[name] = amount
    return merged


def molar_mass(gas: Gas) -> Floats:
    """Molar mass M = Σ x_i·M_i of each row, in kg/mol; NaN where the analysis is not valid."""

    def weigh(names: tuple[str, ...], fractions: Floats) -> list[Floats]:
        return [np.array([coolprop.constants(name).molar_mass for name in names]) @ fractions]

    return over_rows(weigh, 1, amounts(gas), {})[0]


def heavier(gas: Gas, share: float) -> dict[str, Floats]:
    """Mole fractions tilted toward the heavier components, so that ln(molar mass) grows by about
    this `share`. A nearly pure gas stays as it is."""
    tilted = {name: as_floats(fraction) for name, fraction in gas.items()}
    steps = int(np.ceil(abs(share) / _STEP))
    for _ in range(steps):
        mean = molar_mass(tilted)
        excess = {name: float(molar_mass({name: 1.0})) / mean - 1 for name in gas}
        variance = np.sum([tilted[name] * excess[name] ** 2 for name in gas], axis=0)
        tilt = share / steps / np.where(variance > 4 * _STEP, variance, np.inf)
        tilted = {name: x * np.maximum(1 + tilt * excess[name], 0) for name, x in tilted.items()}
    return tilted
