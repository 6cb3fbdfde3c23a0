"""What a state of machine and instruments leaves unexplained, and the trace of each cause.

The channels are the logarithms of head, of work input, and of driver power over gas power; and
where a lab's sample says that the gas is right, what its error adds to the first two.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import convolve1d, median_filter

from models.arrays import Flags, Floats
from models.characteristic.ageing import OTHER_AGEING, AgedLines, Deformed
from models.characteristic.deformation import flow_from_work
from models.characteristic.lines import Characteristic, Inlet, Lines
from models.characteristic.shape_error import ShapeError
from models.condition.blocks import smoothed

CHANNELS = ("head", "work", "power", "sampled_head", "sampled_work")
MACHINE = ("wear", *OTHER_AGEING)
QUANTITIES = (
    *("head", "work", "flow", "density", "sound_speed"),
    *("speed", "power", "pressure", "discharge_pressure", "molar_mass", "temperature", "vanes"),
)
"""What an instrument's error moves, with `pressure` and `temperature` at the suction. `effect` has
d ln(quantity) / d error; for the last two, d quantity / d error."""

RECENT_HALF_DAYS = 14
"""The last ones, which stand for the present."""

FIRST_HALF_DAYS = 60
"""The first ones, which show how the readings usually compare."""

_NUDGE, _SLIGHT_LEAK = 0.01, 0.02
_FAN_LAWS = np.array([1, 2, 2])[:, None, None]
_ADDING = ("pressure", "thermometer")
_METER_TO_OTHER_NOISE = 3.0  # at most
_FURTHEST = 0.3  # in ln(flow), between the ends of a chord
_TRIED = np.linspace(-_FURTHEST, _FURTHEST, 31)[:, None]
_NEARER = 0.05  # the least slope of ln(head) that tells a flow


@dataclass(frozen=True, eq=False)
class State:
    """`sizes` has a row for each cause, the machine's first, and a column for each half-day.
    The rest was so from the start: ln(meter factor), the lack of head, the error in shape."""

    sizes: Floats
    log_factor: float
    offset: float
    error: ShapeError


class Misreading(NamedTuple):
    """Each as a state's instruments read it, over the truth; the last two, less it. The errors of
    the settings, speed and vanes, are not in `head` and `work`: they pick the wrong line."""

    head: Floats
    work: Floats
    flow: Floats
    density: Floats
    speed: Floats
    pressure: Floats
    discharge_pressure: Floats
    molar_mass: Floats
    temperature: Floats
    vanes: Floats


@dataclass(frozen=True, eq=False)
class Linearised:
    """Near the state, `values` = Σ trace · size + noise, by channel and half-day.

    `by_factor` is the trace of the meter's factor, `slide` that of a small error in flow, and
    `terms` are those of the error in shape.
    `residuals` is what the state itself leaves. It has only the `CHANNELS` that are `seen`.
    """

    values: Floats
    residuals: Floats
    traces: Floats
    by_factor: Floats
    slide: Floats
    terms: Floats
    relative_flow: Floats
    misreading: Misreading
    seen: Flags

    def only(self, *channels: str) -> Floats:
        """1 in these channels, and 0 in the others."""
        return np.isin(CHANNELS, channels)[self.seen].astype(float)


class HalfDays:
    """The evidence beside the reference's lines."""

    def __init__(self, evidence: xr.Dataset, reference: Characteristic) -> None:
        def values(name: str) -> Floats:
            return np.asarray(evidence[name].to_numpy(), dtype=float)

        self.reference = reference
        self.rows, self.spread = values("rows"), np.nan_to_num(values("flow_spread"))
        self.flow, self.power_flow = values("suction_flow_m3_s"), values("power_flow_m3_s")
        self.head, self.work = values("head_j_kg"), values("work_j_kg")
        self.effect = np.nan_to_num(values("effect").transpose(2, 1, 0))
        self.is_zero, self.duties = evidence["is_zero"].to_numpy(), values("duty").T
        self.guesses, self.restated = values("guess").T, values("restated").T
        self.restated_mass = self.restated[QUANTITIES.index("molar_mass")]
        self.is_sampled = evidence["is_sampled"].to_numpy()
        self.is_gas = (evidence["cause"] == "gas_analysis").to_numpy()
        self._measured = np.array([self.head, self.work])
        # A pressure's error adds to the head, and a thermometer's to the work. Others scale them.
        kinds = [
            [cause.endswith(kind) for cause in evidence["cause"].to_numpy()] for kind in _ADDING
        ]
        self._is_added = np.array(kinds, dtype=bool)[..., None]
        self.inlet = Inlet(
            dict(zip(evidence["component"].to_numpy().tolist(), values("gas").T, strict=True)),
            values("suction_pressure_pa"),
            values("suction_temperature_k"),
            values("speed_rpm"),
            values("suction_density_kg_m3"),
            values("sound_speed_m_s"),
            guide_vanes=values("guide_vanes") if "guide_vanes" in evidence else None,
        )
        self.lines = reference.lines(self.inlet)

    @cached_property
    def work_flow(self) -> Floats:
        return flow_from_work(self.lines, self.work)

    def linearise(
        self, state: State, metered: Flags, first_guess: Floats, power_flow: Floats
    ) -> Linearised:
        """Where a half-day is not `metered`, its flow is that which its work input implies.
        `first_guess` is of ln(meter factor), and `power_flow` is NaN where it is not believed.

        No trace may carry the noise of the residual that it is to explain, or a cause would be
        favoured for making that noise look smaller. So an error is added to what the model
        expects, not taken off the reading, and traces are taken at the likeliest true flow.
        """
        count, lines = len(MACHINE), self._lines(state)
        effect = dict(zip(QUANTITIES, self.effect, strict=True))
        shifts = (self.effect * state.sizes[count:]).sum(axis=1)
        shift = dict(zip(QUANTITIES, shifts, strict=True))
        adding = self.effect[:2] * self._is_added * self._measured[:, None]
        # The lines are drawn for speed and vanes as read, whose errors stretch flow, head and work.
        stretch = _FAN_LAWS * effect["speed"] + self._per_vanes[:, None] * effect["vanes"]
        stretched = (stretch[0] * state.sizes[count:]).sum(axis=0)
        scaling = self.effect[:2] * ~self._is_added - stretch[1:]
        per_speed = self._per_speed + state.error.per_speed
        scaling += per_speed[:, None, None] * (effect["sound_speed"] - effect["speed"])
        added, scaled = ((part * state.sizes[count:]).sum(axis=1) for part in (adding, scaling))
        flow = self.flow * np.exp(stretched - shift["flow"] - state.log_factor)
        if not metered.all():
            implied = flow_from_work(lines, (self.work - added[1]) / np.exp(scaled[1]))
            flow = np.where(metered, flow, np.where(implied > 0, implied, self.work_flow))

        own, slope = self._along(lines, flow)
        expected = np.maximum(np.exp(own + scaled) + added, self._measured / 5)
        residuals = np.log(self._measured / expected)
        at_read_speed = expected / np.exp(own - self._per_vanes[1:] * shift["vanes"])
        work_scaling = effect["work"] * ~self._is_added[1]
        balance = (
            np.log(power_flow / flow / (1 - added[1] / expected[1])) + shift["density"] + stretched
        )
        balance += (work_scaling * state.sizes[count:]).sum(axis=0) - shift["power"]
        by_gas = self.effect[:2] * self.is_gas[:, None]
        sampled = (by_gas * state.sizes[count:]).sum(axis=1) + self.restated[:2]
        sampled = np.where(self.is_sampled, -sampled, np.nan)

        noise = _meter_noise(residuals, slope, metered)
        flow = flow * np.exp(-noise)
        own, slope = self._along(lines, flow)
        expected = np.maximum(np.exp(own + scaled) + added, self._measured / 5)
        share = 1 - added / expected
        as_guessed = flow * np.exp(shift["flow"] + state.log_factor - first_guess)
        start, head = np.where(metered, as_guessed, flow), self.head / at_read_speed[0]
        chord, meters_chord = self._chords(
            state, start, head, self.work - added[1], power_flow, metered, first_guess
        )
        slope = np.where(metered, slope, chord)
        nudged = state.sizes[:count, None] + _NUDGE / 4 * np.eye(count, count + 1, 1)[:, :, None]
        moved = self._lines(replace(state, sizes=nudged))
        each = _logarithm(np.array([moved.head(flow), moved.work(flow)])).transpose(1, 0, 2)
        traces = np.zeros((len(state.sizes), len(CHANNELS), len(flow)))
        traces[:count, :2] = (each[1:] - each[0]) * 4 / _NUDGE * share
        # Narrowed passages slide the point as a low meter does. But the chord takes the work input
        # for a measure of flow, and where a leak has raised it, lies on the wrong side of the line.
        is_tight = state.sizes[MACHINE.index("internal_leak")] < _SLIGHT_LEAK
        np.copyto(traces[MACHINE.index("lost_capacity"), :2], chord * share, where=is_tight)
        misread = adding / expected[:, None] + scaling * share[:, None]
        power = effect["power"] - effect["density"] - stretch[0]
        power -= adding[1] / expected[1] + work_scaling
        traces[count:] = np.stack([*misread, power, *by_gas], axis=1)
        moves, ones = (effect["flow"] - stretch[0]) * metered, np.ones_like(flow)
        moves[self.is_zero] *= np.exp(2 * noise)
        slide, by_factor = (_padded(-np.vstack([x * share, ones])) for x in (slope, meters_chord))
        traces[count:] += moves[:, None] * by_factor
        by_factor *= metered

        felt, residuals = lines.felt(flow), np.vstack([residuals, balance, sampled])
        terms = state.error.terms(self.lines, felt, self.inlet)
        shape = _padded(np.array([state.error.head, state.error.work])) @ terms
        values = residuals + np.einsum("cjn,cn->jn", traces, state.sizes) + shape
        values += state.log_factor * by_factor + state.offset * traces[0]
        seen, q = np.isfinite(residuals).any(axis=1), felt / self.lines.optimum_flow
        seen[:2] = True
        channels = values[seen], residuals[seen], traces[:, seen], by_factor[seen], slide[seen]
        misreading = self._misreading(at_read_speed, shifts, per_speed, state.log_factor)
        return Linearised(*channels, terms, q, misreading, seen)

    def _misreading(
        self, at_read_speed: Floats, shifts: Floats, per_speed: Floats, log_factor: float
    ) -> Misreading:
        """Of the rows themselves, which are worked out with the gas as `restated`."""
        shift = dict(zip(QUANTITIES, shifts + self.restated, strict=True))
        by_sample = self.restated[QUANTITIES.index("sound_speed")]
        more = np.outer(2 + per_speed, shift["speed"]) + np.outer(per_speed, by_sample)
        head, work = at_read_speed * np.exp(more + self.restated[:2])
        scaled = "density", "speed", "pressure", "discharge_pressure", "molar_mass"
        return Misreading(
            head,
            work,
            np.exp(log_factor + shift["flow"]),
            *(np.exp(shift[name]) for name in scaled),
            *(shift[name] for name in ("temperature", "vanes")),
        )

    def _along(self, lines: Lines, flow: Floats) -> tuple[Floats, Floats]:
        """ln(head) and ln(work) as means over each half-day's flows, and their slopes."""
        flows = flow * np.exp(_NUDGE * np.array([0, -1, 1]))[:, None]
        flows = flows * np.array([1 - self.spread, 1 + self.spread])[:, None]
        around = _logarithm(np.mean([lines.head(flows), lines.work(flows)], axis=1))
        return around[:, 0], (around[:, 2] - around[:, 1]) / (2 * _NUDGE)

    def _chords(
        self,
        state: State,
        flow: Floats,
        head: Floats,
        work: Floats,
        power_flow: Floats,
        metered: Flags,
        log_factor: Floats,
    ) -> tuple[Floats, Floats]:
        """The slopes from the meter's `flow` to that which the `work` implies; or with no meter,
        from the work's to that at which the machine had this `head` before it aged. So a meter that
        is far off has its true trace, even while the state blames the machine. The work is less
        the thermometers' errors, which would else stretch the chord to flows that never were.

        The second ends at the flow that the power implies, where there is one. It suits the meter
        better: on a flat work line the first is mostly noise, which would speak against it."""
        lines = self._lines(replace(state, sizes=np.zeros((len(MACHINE), 1))))
        by_work = flow_from_work(self.lines, work)
        by_work = np.where(by_work > 0, by_work, self.work_flow)
        unmetered = np.zeros(len(flow))
        if not metered.all():
            misses = np.abs(np.log(head) - _logarithm(lines.head(flow * np.exp(_TRIED))))
            by_head = _TRIED[np.argmin(misses + _NEARER * np.abs(_TRIED), axis=0), 0]
            unmetered = smoothed(np.where(metered, np.nan, by_head))

        def chord(to: Floats) -> Floats:
            apart = np.where(metered, smoothed(np.log(to / self.flow) + log_factor), unmetered)
            # A running median leaves in what alternates between day and night.
            apart = convolve1d(apart, [0.25, 0.5, 0.25], mode="mirror")
            apart = np.where(np.abs(apart) > _NUDGE, np.clip(apart, -_FURTHEST, _FURTHEST), -_NUDGE)
            flows = flow * np.exp([0 * apart, apart])
            ends = _logarithm(np.array([lines.head(flows), lines.work(flows)]))
            return np.asarray((ends[:, 1] - ends[:, 0]) / apart)

        first, by_power = chord(by_work), power_flow * self.work / work
        if not (known := by_power > 0).any():
            return first, first
        usual = np.median((by_power / by_work)[known][:FIRST_HALF_DAYS])
        return first, chord(np.where(known, by_power / usual, by_work))

    def _lines(self, state: State) -> AgedLines:
        worn = Deformed(self.reference, state.offset + state.sizes[0], error=state.error)
        ageing = dict(zip(OTHER_AGEING, state.sizes[1:], strict=False))
        return AgedLines(worn.deform(self.lines, self.inlet), ageing)

    @cached_property
    def _per_vanes(self) -> Floats:
        """How the vanes' setting stretches ln(flow), ln(head) and ln(work) of each line."""
        ours, setting = self.lines, self.inlet.guide_vanes
        if setting is None:
            return np.zeros((3, len(self.flow)))
        nudge = np.where(setting > np.median(setting), -_NUDGE, _NUDGE)  # into what is known
        other = self.reference.lines(replace(self.inlet, guide_vanes=setting + nudge))
        wider = np.sqrt(other.surge_flow * other.choke_flow / (ours.surge_flow * ours.choke_flow))
        flow = ours.optimum_flow
        head = other.head(flow * wider) / ours.head(flow)
        work = other.work(flow * wider) / ours.work(flow)
        return np.asarray(np.nan_to_num(np.log([wider, head, work])) / nudge)

    @cached_property
    def _per_speed(self) -> Floats:
        """d ln(head) and d ln(work) by d ln(N/a), at the same speed and the optimum's flow.
        A reference has kinks that the machine has not, so this is the median of the half-days."""
        slower = replace(self.inlet, sound_speed=self.inlet.sound_speed / np.exp(_NUDGE))
        other, flow = self.reference.lines(slower), self.lines.optimum_flow
        ratios = [
            other.head(flow) / self.lines.head(flow),
            other.work(flow) / self.lines.work(flow),
        ]
        return np.asarray(np.median(np.nan_to_num(np.log(ratios)), axis=1) / _NUDGE)


def _padded(first: Floats) -> Floats:
    """With zeros in the other channels."""
    return np.pad(first, ((0, len(CHANNELS) - len(first)), (0, 0)))


def _meter_noise(residuals: Floats, slope: Floats, metered: Flags) -> Floats:
    """The likeliest error in each half-day's ln(flow), from the residuals' quick changes. The meter
    moves head and work together, so what either does alone is another instrument's noise."""
    if not metered.any():
        return np.zeros(len(metered))
    quick = residuals - median_filter(residuals, (1, 7), mode="mirror")
    bounds = np.quantile(np.abs(quick[:, metered]), 0.95, axis=1, keepdims=True)
    seen, slopes = np.clip(quick[:, metered], -bounds, bounds), slope[:, metered]
    moments, by_meter = seen @ seen.T / metered.sum(), slopes @ slopes.T / metered.sum() + 1e-9
    variance = max(float((moments / by_meter).min()), 1e-10)
    others = np.maximum(np.diag(moments / variance - by_meter), _METER_TO_OTHER_NOISE**-2)
    weights = slope * metered / others[:, None]
    return np.asarray(-(weights * quick).sum(axis=0) / ((weights * slope).sum(axis=0) + 1))


def _logarithm(values: Floats) -> Floats:
    return np.asarray(np.log(np.maximum(values, 1e-9)))
