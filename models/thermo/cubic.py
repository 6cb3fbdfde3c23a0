"""Fugacities by Peng and Robinson's equation (1976), which is quick enough for dew points.

    p = R·T/(v − b) − a/(v² + 2·b·v − b²)      a = Σ Σ x_i·x_j·(1 − k_ij)·√(a_i·a_j)

Below its critical temperature, each component's a(T) is fitted to CoolProp's vapour pressure.
Arrays have a line for each component, in single precision, which resolves a millikelvin.
"""

from functools import cache, lru_cache
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.thermo import coolprop

Singles = NDArray[np.float32]

_OMEGA_A, _OMEGA_B = 0.45723553, 0.07779607
CRITICAL_ATTRACTION = _OMEGA_A / _OMEGA_B
CRITICAL_PACKING = 0.25308
_ROOT_TWO = 2**0.5

# Round, typical k_ij with any other component, of which the first that applies is taken...
_INTERACTION = {
    "Water": 0.42,
    "Helium": 0.0,
    "Hydrogen": 0.3,
    "Nitrogen": 0.1,
    "CarbonMonoxide": 0.05,
    "CarbonDioxide": 0.11,
    "HydrogenSulfide": 0.06,
}
# ...and the pairs that differ from those.
_PAIR_INTERACTION = {
    frozenset(pair): value
    for pair, value in {
        ("Water", "CarbonDioxide"): 0.1,
        ("Water", "HydrogenSulfide"): 0.1,
        ("Nitrogen", "Methane"): 0.03,
        ("Nitrogen", "Ethane"): 0.05,
        ("Nitrogen", "Oxygen"): 0.0,
        ("Nitrogen", "Argon"): 0.0,
        ("Nitrogen", "CarbonMonoxide"): 0.0,
        ("Nitrogen", "CarbonDioxide"): -0.02,
        ("CarbonDioxide", "HydrogenSulfide"): 0.1,
    }.items()
}


def _interaction(first: str, second: str) -> float:
    pair = frozenset((first, second))
    if pair in _PAIR_INTERACTION:
        return _PAIR_INTERACTION[pair]
    for name, value in _INTERACTION.items():
        if name in pair:
            return value
    if "Methane" in pair:  # grows with the other's size, to 0.05 for heptane
        return min(0.6 * abs(np.diff([coolprop.constants(n).molar_mass for n in pair])[0]), 0.07)
    return 0.0


def _compressibility(attraction: Singles, covolume: Singles, liquid: bool) -> Singles:
    """The cubic's smallest or largest root Z, for Θ = a/(b·R·T) and B = b·p/(R·T).

    It is solved for b/v, in which both roots stay well apart from rounding at low pressure.
    """
    theta, b = attraction.astype(float), covolume.astype(float)
    lead = 1 / (b + 1 - theta)
    c2, c1, c0 = (theta - 3 * b - 2) * lead / 3, (b - 1) * lead, b * lead
    q = c2 * c2 - c1 / 3
    r = c2 * (c2 * c2 - c1 / 2) + c0 / 2
    gap = r * r - q * q * q
    # Single precision is much the faster for these functions; Newton's step restores the digits.
    radius = np.sqrt(q.astype(np.float32))
    angle = np.arctan2(np.sqrt(-gap.astype(np.float32)), -r.astype(np.float32)) / 3
    roots = [2 * radius * np.cos(angle + turn * 2 * np.pi / 3) - c2 for turn in range(3)]
    cube = -np.copysign(np.exp(np.log((abs(r) + np.sqrt(gap)).astype(np.float32)) / 3), r)
    roots.append(cube + q / cube - c2)
    candidates = np.array(roots)
    candidates[(candidates < -1e-5) | (candidates >= 1)] = np.nan
    packing = (np.fmax if liquid else np.fmin).reduce(candidates)
    packing -= (((packing + 3 * c2) * packing + c1) * packing + c0) / (
        (3 * packing + 6 * c2) * packing + c1
    )
    return np.asarray(b / packing, dtype=np.float32)


def _log_term(z: Singles, b: Singles) -> Singles:
    return np.asarray(np.log1p(2 * _ROOT_TWO * b / (z + (1 - _ROOT_TWO) * b)) / (2 * _ROOT_TWO))


@cache
def _alpha_coefficients(name: str) -> tuple[float, ...]:
    """m and c of √α = 1 + m·s + c1·s₊ + c2·s₊² + c3·s₊³, with s = 1 − √(T/Tc), s₊ = max(s, 0)."""
    fluid = coolprop.constants(name)
    slope = 0.37464 + fluid.acentric_factor * (1.54226 - 0.26992 * fluid.acentric_factor)
    coldest = max(0.42, 1.001 * fluid.triple_temperature / fluid.critical_temperature)
    reduced = np.linspace(coldest, 0.95, 8)
    pressure = coolprop.vapour_pressure(name, reduced * fluid.critical_temperature)
    s = 1 - np.sqrt(reduced)
    b = (_OMEGA_B * pressure / fluid.critical_pressure / reduced).astype(np.float32)
    theta = (CRITICAL_ATTRACTION * (1 + slope * s) ** 2 / reduced).astype(np.float32)
    for _ in range(8):  # Newton's method on the equality of both phases' fugacities
        vapour, liquid = (_compressibility(theta, b, phase) for phase in (False, True))
        terms = _log_term(liquid, b) - _log_term(vapour, b)
        theta += (liquid - vapour - np.log((liquid - b) / (vapour - b))) / terms - theta
    excess = np.sqrt(theta * reduced / CRITICAL_ATTRACTION) - 1 - slope * s
    known = np.isfinite(excess)
    basis = s[known, None] ** [1, 2, 3]
    # The cut-off keeps the cubic tame for a fluid whose liquid range is short.
    return (slope, *np.linalg.lstsq(basis, excess[known], rcond=3e-3)[0])


class Phase(NamedTuple):
    """A phase of each row."""

    log_fugacity_coefficients: Singles
    packing: Singles
    """b/v."""
    attraction: Singles
    """a/(b·R·T), which exceeds `CRITICAL_ATTRACTION` below the pseudo-critical temperature."""


class Cubic:
    """The equation for one list of components."""

    def __init__(self, names: tuple[str, ...]) -> None:
        fluids = [coolprop.constants(name) for name in names]
        self.critical_temperature, self.critical_pressure, self.acentric_factor = np.array(
            [[f.critical_temperature, f.critical_pressure, f.acentric_factor] for f in fluids],
            dtype=np.float32,
        ).T[..., None]
        self._alpha = np.array([*map(_alpha_coefficients, names)], dtype=np.float32).T[..., None]
        # a and b are kept over R² and R.
        self._covolume = _OMEGA_B * self.critical_temperature / self.critical_pressure
        scale = self.critical_temperature * np.sqrt(_OMEGA_A / self.critical_pressure)
        self._cross = scale * scale.T
        for i, j in permutations(range(len(names)), 2):
            self._cross[i, j] *= 1 - _interaction(names[i], names[j])

    def root_alpha(self, temperature: Singles) -> Singles:
        """√α of each component."""
        s = 1 - np.sqrt(temperature) / np.sqrt(self.critical_temperature)
        below = np.maximum(s, 0)
        m, c1, c2, c3 = self._alpha
        return np.asarray(1 + m * s + below * (c1 + below * (c2 + below * c3)))

    def phase(
        self, x: Singles, root_alpha: Singles, pressure: Singles, temperature: Singles, liquid: bool
    ) -> Phase:
        """The densest or the thinnest phase that mole fractions ``x`` can form."""
        shares = root_alpha * (self._cross @ (x * root_alpha))
        a, b = np.einsum("in,in->n", x, shares), self._covolume[:, 0] @ x
        attraction, covolume = a / (b * temperature), b * pressure / temperature
        z = _compressibility(attraction, covolume, liquid)
        term = attraction * _log_term(z, covolume)
        shares *= -2 * term / a
        shares += self._covolume * ((z - 1 + term) / b)
        shares -= np.log(z - covolume)
        return Phase(shares, covolume / z, attraction)


cubic = lru_cache(maxsize=64)(Cubic)
