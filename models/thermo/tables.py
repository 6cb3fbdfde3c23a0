"""Polynomial tables of CoolProp's Helmholtz energy, each checked against it as it is built.

The plane of (ln τ, δ) is cut into fixed cells. When a row first falls into a cell, each function
of the mixing rule is interpolated there at Chebyshev nodes, and its error is measured at other
points, the corners included. A row's error bound is the sum of those errors under its own weights.
Neither the cells nor the bound depend on the other rows, so no result does.
"""

from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from models.arrays import Flags, Floats
from models.thermo import coolprop
from models.thermo.mixing import MOLAR_GAS_CONSTANT, Blend, Term
from models.thermo.state import State

_ORDER = 6
_LOG_TAU_RADIUS, _DELTA_RADIUS = 0.04, 0.0625
_LOWEST_LOG_TAU, _TAU_CELLS, _DELTA_CELLS = -6.0, 92, 28
_REACH = 1.02  # a density solved in one cell may lie this far out, in the cell's radii
_CHECKS = np.array([[-1, -1, 1, 1, 0, -0.5, 0.5], [-0.999, _REACH, -0.999, _REACH, 0, 0.5, -0.5]])
# Allowed error of α and its first derivatives, which set p, h and s; then of its second ones.
_TOLERANCES = np.array([1e-6, 1e-6, 1e-6, 1e-4, 1e-4, 2e-4])
_BLOCK_ROWS = 2048

_IDEAL_ORDER = 17
_COLDEST, _HOTTEST = 140.0, 900.0
_IDEAL_CENTRE = np.log(_COLDEST * _HOTTEST) / 2
_IDEAL_RADIUS = np.log(_HOTTEST / _COLDEST) / 2


def _powers(values: Floats, count: int) -> Floats:
    powers = np.empty((count, len(values)))
    powers[0] = 1
    for k in range(1, count):
        np.multiply(powers[k - 1], values, out=powers[k])
    return powers


def _centre(cell: int | np.ndarray) -> tuple[Floats, Floats]:
    """ln τ and δ in the middle of a cell."""
    band, level = np.divmod(cell, _DELTA_CELLS)
    return _LOWEST_LOG_TAU + (2 * band + 1) * _LOG_TAU_RADIUS, (2 * level + 1) * _DELTA_RADIUS


# Takes the coefficients of a polynomial in the cell's ln τ to those of its first two derivatives.
_SLOPE = np.diag(np.arange(1.0, _ORDER), 1) / _LOG_TAU_RADIUS
_DERIVATIVES = np.array([np.eye(_ORDER), _SLOPE, _SLOPE @ _SLOPE - _SLOPE])
_EXPONENTS = np.arange(_ORDER)[:, None] / _DELTA_RADIUS


def _along_isotherm(coefficients: Floats, across: Floats) -> Floats:
    """α, τ·α_τ and τ²·α_ττ as polynomials in the cell's δ, from one in both variables."""
    bases = _DERIVATIVES.transpose(0, 2, 1) @ _powers(across, _ORDER)
    return np.asarray(np.einsum("ijn,kin->kjn", coefficients, bases))


def _derivatives(isotherm: Floats, along: Floats, delta: Floats) -> Floats:
    """The six lines of `coolprop.residual_energy`, at the position ``along`` the cell's δ."""
    powers = _powers(along, _ORDER)
    slopes = powers[:-1] * _EXPONENTS[1:]
    found = np.empty((6, len(along)))
    found[[0, 2, 5]] = np.einsum("kjn,jn->kn", isotherm, powers)
    found[[1, 4]] = np.einsum("kjn,jn->kn", isotherm[:2, 1:], slopes) * delta
    found[3] = np.einsum("jn,jn->n", isotherm[0, 2:], slopes[:-1] * _EXPONENTS[2:]) * delta**2
    return found


_NODES = chebyshev.chebpts1(_ORDER)
_FIT = np.linalg.inv(polynomial.polyvander(_NODES, _ORDER - 1))
_POINTS = np.hstack([np.reshape(np.meshgrid(_NODES, _NODES, indexing="ij"), (2, -1)), _CHECKS])


@lru_cache(maxsize=8192)
def _samples(term: Term, cell: int) -> Floats:
    """CoolProp's values of a term at the cell's nodes and check points."""
    log_tau, delta = _centre(cell)
    found = coolprop.residual_energy(
        term, np.exp(log_tau + _LOG_TAU_RADIUS * _POINTS[0]), delta + _DELTA_RADIUS * _POINTS[1]
    )
    if len(term) == 1:
        return found
    return 4 * found - 2 * (_samples(term[:1], cell) + _samples(term[1:], cell))


@lru_cache(maxsize=4096)
def _table(terms: tuple[Term, ...], cell: int) -> Floats:
    """A column for each term: its coefficients, and last its error as a share of that allowed."""
    delta = _centre(cell)[1] + _DELTA_RADIUS * _CHECKS[1]
    table = np.zeros((_ORDER**2 + 1, len(terms)))
    for column, term in zip(table.T, terms, strict=True):
        nodes, checks = np.split(_samples(term, cell), [_ORDER**2], axis=1)
        coefficients = _FIT @ nodes[0].reshape(_ORDER, _ORDER) @ _FIT.T
        isotherm = _along_isotherm(coefficients[..., None], _CHECKS[0])
        error = np.max(abs(_derivatives(isotherm, _CHECKS[1], delta) - checks).T / _TOLERANCES)
        if np.isfinite(error):
            column[:-1], column[-1] = coefficients.ravel(), error
        else:
            column[-1] = 1e100
    return table


@cache
def _ideal_table(name: str, pure: bool) -> tuple[Floats, float]:
    """Coefficients of the ideal gas's h, s and cv in ln T, and their share of the allowed error."""
    nodes, checks = chebyshev.chebpts1(_IDEAL_ORDER), chebyshev.chebpts2(_IDEAL_ORDER + 1)
    temperature = np.exp(_IDEAL_CENTRE + _IDEAL_RADIUS * np.r_[nodes, checks])
    known, expected = np.split(coolprop.ideal_gas(name, temperature, pure), [_IDEAL_ORDER], axis=1)
    coefficients = polynomial.polyfit(nodes, known.T, _IDEAL_ORDER - 1).T.astype(float)
    error = abs(coefficients @ _powers(checks, _IDEAL_ORDER) - expected) / MOLAR_GAS_CONSTANT
    error[0] /= temperature[_IDEAL_ORDER:]
    return coefficients, float(np.max(error.T / _TOLERANCES[[2, 0, 5]]))


@lru_cache(maxsize=64)
def _ideal_tables(names: tuple[str, ...], pure: bool) -> tuple[Floats, Floats]:
    coefficients, errors = zip(*(_ideal_table(name, pure) for name in names), strict=True)
    return np.stack(coefficients, axis=1).reshape(-1, _IDEAL_ORDER), np.array(errors)


def _ideal_gas(blend: Blend, temperature: Floats) -> tuple[Floats, Flags]:
    """h, s at 1 mol/m³ and cv of the ideal gas per kilogram, and where they are vouched for."""
    all_pure = bool(blend.pure.all())
    coefficients, errors = _ideal_tables(blend.names, all_pure)
    position = (np.log(temperature) - _IDEAL_CENTRE) / _IDEAL_RADIUS
    found = np.empty((3, len(temperature)))
    for start in range(0, len(temperature), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        pure = coefficients @ _powers(position[block], _IDEAL_ORDER)
        found[:, block] = np.einsum(
            "kin,in->kn", pure.reshape(3, len(errors), -1), blend.fractions[:, block]
        )
    found /= blend.molar_mass
    vouched = (abs(position) <= 1) & (errors @ blend.fractions < 1)
    if not all_pure and (rows := np.flatnonzero(blend.pure)).size:
        found[:, rows], vouched[rows] = _ideal_gas(blend.take(rows), temperature[rows])
    return found, vouched


def _solve(isotherm: Floats, centre: Floats, along: Floats, ideal: Floats) -> Floats:
    """Newton's method on δ·(1 + δ·α_δ) = ideal δ, along the cell's polynomial."""
    slope = isotherm[0, 1:] * _EXPONENTS[1:]
    for _ in range(3):
        along = along.clip(-2, 2)
        delta = centre + _DELTA_RADIUS * along
        first, second = slope[-1] * along + slope[-2], slope[-1]
        for coefficient in slope[-3::-1]:
            second = second * along + first
            first = first * along + coefficient
        first *= delta
        gradient = _DELTA_RADIUS * (1 + 2 * first) + delta * delta * second
        along -= (delta * (1 + first) - ideal) / gradient
    return along


def _residual(
    blend: Blend, temperature: Floats, delta: Floats, ideal: Floats | None
) -> tuple[Floats, Floats, Flags]:
    """δ, the residual energy's six lines, and where the tables vouch for them."""
    log_tau = np.log(blend.reducing_temperature / temperature)
    band = np.floor((log_tau - _LOWEST_LOG_TAU) / (2 * _LOG_TAU_RADIUS))
    level = np.floor(delta / (2 * _DELTA_RADIUS))
    inside = (band >= 0) & (band < _TAU_CELLS) & (level >= 0) & (level < _DELTA_CELLS)
    cells = np.where(inside, band * _DELTA_CELLS + level, -1).astype(np.int16)
    order = np.argsort(cells, kind="stable")[len(cells) - np.count_nonzero(inside) :]
    cells, weights = cells[order], blend.weights.take(order, axis=1)
    middle, centre = _centre(cells)
    across = (log_tau[order] - middle) / _LOG_TAU_RADIUS

    isotherm, error = np.empty((3, _ORDER, len(order))), np.empty(len(order))
    for start in range(0, len(order), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        some_cells, some_weights = cells[block], weights[:, block]
        mixed = np.empty((_ORDER**2 + 1, len(some_cells)))
        changes = np.flatnonzero(some_cells[1:] != some_cells[:-1]) + 1
        for a, b in pairwise([0, *changes.tolist(), len(some_cells)]):
            table = _table(blend.terms, int(some_cells[a]))
            np.matmul(table, some_weights[:, a:b], out=mixed[:, a:b])
        error[block] = mixed[-1]
        isotherm[..., block] = _along_isotherm(
            mixed[:-1].reshape(_ORDER, _ORDER, -1), across[block]
        )

    along = (delta[order] - centre) / _DELTA_RADIUS
    if ideal is not None:
        along = _solve(isotherm, centre, along, ideal[order])
    solved = centre + _DELTA_RADIUS * along
    found = np.full((7, len(delta)), np.nan)
    for line, values in zip(found, (solved, *_derivatives(isotherm, along, solved)), strict=True):
        line[order] = values
    vouched = np.zeros(len(delta), dtype=bool)
    vouched[order] = (error < 1) & (abs(along) <= _REACH)
    return found[0], found[1:], vouched


def look_up(
    blend: Blend, density: Floats, temperature: Floats, pressure: Floats | None = None
) -> tuple[State, Flags]:
    """The states at a density and temperature, and where the tables vouch for them.

    With a pressure, the density is only a first guess, which is improved within its cell.
    """
    constant = blend.gas_constant
    energy = constant * temperature
    ideal = None if pressure is None else pressure / (energy * blend.reducing_density)
    delta, residual, vouched = _residual(
        blend, temperature, density / blend.reducing_density, ideal
    )
    alpha, by_delta, by_tau, by_delta_twice, by_both, by_tau_twice = residual
    (enthalpy, entropy, capacity), known = _ideal_gas(blend, temperature)
    density = delta * blend.reducing_density
    entropy -= blend.mean_gas_constant * np.log(density / blend.molar_mass)
    state = State(
        density=density,
        temperature=temperature.copy(),
        pressure=density * energy * (1 + by_delta),
        enthalpy=enthalpy + energy * (by_tau + by_delta),
        entropy=entropy + constant * (by_tau - alpha),
        isochoric_heat_capacity=capacity - constant * by_tau_twice,
        pressure_by_temperature=density * constant * (1 + by_delta - by_both),
        pressure_by_density=energy * (1 + 2 * by_delta + by_delta_twice),
    )
    return state, vouched & known
