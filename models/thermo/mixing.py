"""The mixing rule of CoolProp's multi-fluid model, for many compositions at once.

With τ = T_r/T and δ = ρ/ρ_r, the residual Helmholtz energy of a mixture is

    α(τ, δ, x) = Σ x_i·α_i(τ, δ) + Σ_{i<j} x_i·x_j·F_ij·α_ij(τ, δ)

and T_r and 1/ρ_r each follow

    Y = Σ x_i²·Y_i + Σ_{i<j} 2·β·γ·Y_ij · x_i·x_j·(x_i + x_j)/(β²·x_i + x_j)

(Kunz and Wagner 2012, J. Chem. Eng. Data 57, 3032). So composition enters only through two scales
and the weights of a few functions of two variables, which is what makes tables possible.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from models.arrays import Flags, Floats
from models.thermo import coolprop
from models.thermo.state import Rows

MOLAR_GAS_CONSTANT = 8.31446261815324

Term = tuple[str, ...]
"""One of the functions α: a component's by its name, or a departure function by a pair's names."""


@dataclass(frozen=True)
class Blend:
    """Compositions, one in each column, reduced to what the equation of state needs."""

    names: tuple[str, ...]
    terms: tuple[Term, ...]
    weights: Floats
    """A line for each term. The first lines are the mole fractions."""
    molar_mass: Floats
    gas_constant: Floats
    """In J/(kg·K)."""
    reducing_temperature: Floats
    reducing_density: Floats
    """In kg/m³."""
    pure: Flags
    mean_gas_constant: Floats
    """The mean of the components' own, which CoolProp keeps in the ideal gas's entropy."""

    @property
    def fractions(self) -> Floats:
        """The mole fractions."""
        return self.weights[: len(self.names)]

    def take(self, rows: Rows) -> "Blend":
        """Some of the compositions."""
        return Blend(
            self.names,
            self.terms,
            self.weights.take(rows, axis=1),
            self.molar_mass[rows],
            self.gas_constant[rows],
            self.reducing_temperature[rows],
            self.reducing_density[rows],
            self.pure[rows],
            self.mean_gas_constant[rows],
        )


class _Rule:
    """The constants of the mixing rule for one list of components."""

    def __init__(self, names: tuple[str, ...]) -> None:
        fluids = [coolprop.constants(name) for name in names]
        self.molar_masses = np.array([fluid.molar_mass for fluid in fluids])
        self.gas_constants = np.array([fluid.gas_constant for fluid in fluids])
        temperatures = np.array([fluid.reducing_temperature for fluid in fluids])
        volumes = np.array([1 / fluid.reducing_density for fluid in fluids])
        self.pure_scales = np.array([temperatures, volumes])

        pairs = coolprop.pairs(names)
        self.first, self.second = np.array(list(pairs), dtype=np.intp).reshape(-1, 2).T
        self.denominators = np.zeros((2, len(pairs), len(names)))
        self.cross_scales = np.zeros((2, len(pairs)))
        departures: dict[str | None, tuple[Term, Floats]] = {}
        for k, ((i, j), pair) in enumerate(pairs.items()):
            beta = np.array([pair.temperature_beta, pair.volume_beta])
            self.denominators[:, k, i], self.denominators[:, k, j] = beta**2, 1
            self.cross_scales[:, k] = (2 * beta) * (
                pair.temperature_gamma * np.sqrt(temperatures[i] * temperatures[j]),
                pair.volume_gamma * np.cbrt(volumes[[i, j]]).mean() ** 3,
            )
            if pair.departure_weight:
                # Pairs that share a function are weighed against the first one to use it.
                entry = ((names[i], names[j]), np.zeros(len(pairs)))
                departures.setdefault(pair.departure_name, entry)[1][k] = pair.departure_weight
        self.terms = (*((name,) for name in names), *(term for term, _ in departures.values()))
        self.departure_weights = np.array(
            [weights / weights[weights != 0][0] for _, weights in departures.values()]
        ).reshape(len(departures), len(pairs))


_rule = lru_cache(maxsize=64)(_Rule)
_BLOCK_ROWS = 512  # keeps the arrays over all pairs in the processor's cache


def blend(names: tuple[str, ...], fractions: Floats) -> Blend:
    """Apply the mixing rule to mole fractions that have a line for each name."""
    rule = _rule(names)
    weights = np.empty((len(rule.terms), fractions.shape[1]))
    weights[: len(names)] = fractions
    scales = rule.pure_scales @ fractions**2
    for start in range(0, fractions.shape[1], _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        x = fractions[:, block] + 1e-60  # two absent components would give 0/0
        first, second = x[rule.first], x[rule.second]
        products = first * second
        weights[len(names) :, block] = rule.departure_weights @ products
        first += second
        products *= first
        for line in range(2):
            np.matmul(rule.denominators[line], x, out=first)
            scales[line, block] += rule.cross_scales[line] @ np.divide(products, first, out=first)
    molar_mass = rule.molar_masses @ fractions
    # CoolProp gives a pure fluid the gas constant that its equation was fitted with.
    pure = fractions.max(axis=0) == 1
    mean = rule.gas_constants @ fractions / molar_mass
    constant = np.where(pure, mean, MOLAR_GAS_CONSTANT / molar_mass)
    density = molar_mass / scales[1]
    return Blend(names, rule.terms, weights, molar_mass, constant, scales[0], density, pure, mean)
