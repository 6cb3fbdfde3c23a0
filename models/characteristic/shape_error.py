"""How a machine differs in shape from its reference, smoothly in flow, N/a and guide vanes."""

from dataclasses import dataclass, replace

import numpy as np

from models.arrays import Flags, Floats
from models.characteristic.lines import Inlet, Lines

_RIPPLES = np.linspace(0.7, 1.3, 9)

# For each term, its size relative to the error per tenth of flow, and whether it lies beyond the
# reference. The terms are 1, x, x², x³, s, s², x·s; past surge, past choke, past the known speeds,
# and that times x; and the ripples that digitising leaves along a line.
# Only a machine with guide vanes has the rest: v, v², v·x; past the known settings, its square,
# and that times x.
_USUAL = [0, 1, 0.35, 0.1, 0.7, 0.2, 0.3, 0.7, 2.5, 1, 0.5, *[0.05] * len(_RIPPLES)]
TERM_SIZES = np.array([*_USUAL, 0.15, 0.03, 0.1, 0.5, 0.1, 0.15])
FLOW_TERM, SPEED_TERM = 1, 4  # x and s
IS_BEYOND = np.isin(np.arange(len(TERM_SIZES)), [7, 8, 9, 10, 23, 24, 25])
IS_RIPPLE = np.isin(np.arange(len(TERM_SIZES)), range(11, len(_USUAL)))


@dataclass(frozen=True)
class ShapeError:
    """Coefficients of the terms, for ln(head) and ln(work).

    Each triple is the lowest, the central and the highest value that the history had, of q and of
    N/a. Beyond them the error stays as it is at the edge. The reference has lines of its own
    between the `known_speeds`, also in N/a. `vanes` and `known_vanes` are the same for guide vanes.
    `optimum` is the machine's own optimum flow over the reference's.
    """

    flows: tuple[float, float, float]
    speeds: tuple[float, float, float]
    known_speeds: tuple[float, float]
    head: tuple[float, ...] = (0.0,) * len(_USUAL)
    work: tuple[float, ...] = (0.0,) * len(_USUAL)
    vanes: tuple[float, float, float] | None = None
    known_vanes: tuple[float, float] = (0.0, 0.0)
    optimum: float = 1.0

    def terms(self, lines: Lines, flow: Floats, inlet: Inlet) -> Floats:
        """A row for each term. x, s and v are tenths of q, ln(N/a) and setting from the centre."""
        best = lines.optimum_flow
        q = np.clip(flow / best, self.flows[0], self.flows[2])
        speed = np.clip(inlet.reduced_speed, self.speeds[0], self.speeds[2]) + 0 * q
        x, s = 10 * (q - self.flows[1]), 10 * np.log(speed / self.speeds[1])
        left, right = (
            (10 * np.maximum(past, 0)) ** 1.5
            for past in (lines.surge_flow / best - q, q - lines.choke_flow / best)
        )
        beyond = 10 * np.log(speed / np.clip(speed, *self.known_speeds))
        ripples = np.exp(-((np.subtract.outer(_RIPPLES, q) / 0.075) ** 2))
        powers = [np.ones_like(x), x, x * x, x * x * x, s, s * s, x * s]
        terms = [*powers, left, right, beyond, beyond * x, *ripples]
        if self.vanes is not None:
            given = self.vanes[1] if inlet.guide_vanes is None else inlet.guide_vanes
            setting = np.clip(given + 0 * q, self.vanes[0], self.vanes[2])
            v = 10 * (setting - self.vanes[1])
            past = 10 * (setting - np.clip(setting, *self.known_vanes))
            terms += [v, v * v, v * x, past, past * past, past * x]
        return np.array(terms)

    @property
    def per_speed(self) -> Floats:
        """What it adds to d ln(head) and d ln(work) by d ln(N/a), at the centre."""
        return np.array([10 * self.head[SPEED_TERM], 10 * self.work[SPEED_TERM]])

    def with_vanes(
        self, vanes: tuple[float, float, float], known: tuple[float, float]
    ) -> "ShapeError":
        """With the terms for guide vanes, and no error in any term."""
        none = (0.0,) * len(TERM_SIZES)
        return replace(self, head=none, work=none, vanes=vanes, known_vanes=known)

    def raised(self, head: float, work: float) -> "ShapeError":
        """With these added to ln(head) and ln(work) everywhere."""
        return replace(
            self,
            head=(self.head[0] + head, *self.head[1:]),
            work=(self.work[0] + work, *self.work[1:]),
        )

    def added_to(self, lines: Lines, inlet: Inlet) -> "CorrectedLines":
        return CorrectedLines(lines, self, inlet)


@dataclass(frozen=True, eq=False)
class CorrectedLines:
    original: Lines
    error: ShapeError
    inlet: Inlet

    @property
    def surge_flow(self) -> Floats:
        return self.original.surge_flow

    @property
    def choke_flow(self) -> Floats:
        return self.original.choke_flow

    @property
    def optimum_flow(self) -> Floats:
        return self.original.optimum_flow * self.error.optimum

    @property
    def extrapolated(self) -> Flags:
        return self.original.extrapolated

    def head(self, flow: Floats) -> Floats:
        return self.original.head(flow) * self._factor(self.error.head, flow)

    def work(self, flow: Floats) -> Floats:
        return self.original.work(flow) * self._factor(self.error.work, flow)

    def _factor(self, coefficients: tuple[float, ...], flow: Floats) -> Floats:
        terms = self.error.terms(self.original, flow, self.inlet)
        return np.asarray(np.exp(np.tensordot(coefficients, terms, 1)))
