"""Mass flow through a square-edged orifice plate, by ISO 5167-2:2003.

`fluids` has the same equations for one reading at a time; these take years of readings at once.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import Floats
from models.errors import InputError
from models.thermo.rows import as_floats, common_shape

_INCH = 0.0254
_LOWEST_REYNOLDS = 5000.0


def orifice_mass_flow(
    differential: ArrayLike,
    pressure: ArrayLike,
    density: ArrayLike,
    isentropic_exponent: ArrayLike,
    viscosity: ArrayLike,
    *,
    pipe_diameter: float,
    bore: float,
    taps: Literal["corner", "flange", "D"],
    pressure_tap: Literal["upstream", "downstream"],
    compressibility: ArrayLike = 1.0,
) -> Floats:
    """Mass flow in kg/s, from SI inputs with an absolute pressure.

        m = C/√(1 − β⁴) · ε · (π/4)·d² · √(2·Δp·ρ1)
        ε = 1 − (0.351 + 0.256·β⁴ + 0.93·β⁸)·(1 − (p2/p1)^(1/κ))

    C is Reader-Harris and Gallagher's. ``pressure_tap`` is the side of the plate on which the
    pressure and density were read. A downstream density is carried upstream at equal temperature
    by ρ ∝ p^(1/Z), so give the gas's ``compressibility`` Z with it: at Z = 0.95 and a drop of 3 %,
    leaving it out costs 0.08 % of the flow.

    The standard holds for 0.1 ≤ β ≤ 0.75, p2/p1 ≥ 0.75 and Reynolds numbers from 5000, below which
    C keeps its value there. A negative differential, or one above the upstream pressure, gives NaN.
    """
    if not 0 < bore < pipe_diameter:
        raise InputError(
            f"the orifice's bore is {bore} m and its pipe_diameter {pipe_diameter} m; "
            "the bore must be positive and smaller than the pipe"
        )
    spacings = {"corner": (0.0, 0.0), "flange": (_INCH / pipe_diameter,) * 2, "D": (1.0, 0.47)}
    if taps not in spacings:
        raise InputError(f"the orifice's taps are {taps!r}; use 'corner', 'flange' or 'D'")
    if pressure_tap not in ("upstream", "downstream"):
        raise InputError(f"pressure_tap is {pressure_tap!r}; use 'upstream' or 'downstream'")
    given = {
        "differential": as_floats(differential),
        "pressure": as_floats(pressure),
        "density": as_floats(density),
        "isentropic_exponent": as_floats(isentropic_exponent),
        "viscosity": as_floats(viscosity),
        "compressibility": as_floats(compressibility),
    }
    common_shape(given)
    drop, read, rho, kappa, mu, z = given.values()
    beta = bore / pipe_diameter

    with np.errstate(all="ignore"):
        upstream = read + drop if pressure_tap == "downstream" else read
        fall = 1 - (1 - drop / upstream) ** (1 / kappa)
        expansibility = 1 - (0.351 + 0.256 * beta**4 + 0.93 * beta**8) * fall
        area = np.pi / 4 * bore**2 / np.sqrt(1 - beta**4)
        ideal = expansibility * area * np.sqrt(2 * drop * rho * (upstream / read) ** (1 / z))
        flow = 0.604 * ideal
        for _ in range(3):  # each pass gains a factor of 30 or more
            reynolds = np.maximum(4 * flow / (np.pi * pipe_diameter * mu), _LOWEST_REYNOLDS)
            flow = ideal * _discharge_coefficient(reynolds, beta, pipe_diameter, *spacings[taps])
    valid = (drop >= 0) & (drop < upstream) & (rho > 0) & (kappa > 0) & (mu > 0)
    return np.where(valid & np.isfinite(flow), flow, np.nan)[()]


def _discharge_coefficient(
    reynolds: Floats, beta: float, pipe_diameter: float, upstream: float, downstream: float
) -> Floats:
    """Reader-Harris and Gallagher's C, with the taps' distances in pipe diameters."""
    root = (1e6 / reynolds) ** 0.1
    cube = root * root * root
    seventh = cube * cube * root
    a = (0.019 * beta) ** 0.8 * seventh * root
    m = 2 * downstream / (1 - beta)
    tap = 0.043 + 0.080 * np.exp(-10 * upstream) - 0.123 * np.exp(-7 * upstream)
    constant = (
        0.5961
        + 0.0261 * beta**2
        - 0.216 * beta**8
        - 0.031 * (m - 0.8 * m**1.1) * beta**1.3
        + 0.011 * (0.75 - beta) * max(2.8 - pipe_diameter / _INCH, 0)
    )
    return np.asarray(
        constant
        + 0.000521 * beta**0.7 * seventh
        + (0.0188 + 0.0063 * a) * beta**3.5 * cube
        + tap * beta**4 / (1 - beta**4) * (1 - 0.11 * a)
    )
