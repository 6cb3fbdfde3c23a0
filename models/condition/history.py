"""The linear-Gaussian model of a whole history, around one state of machine and instruments."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from models.arrays import Floats
from models.characteristic.learnt import LearntCharacteristic
from models.characteristic.lines import Inlet
from models.characteristic.shape_error import FLOW_TERM, SPEED_TERM, ShapeError
from models.condition.analyser import Analyser
from models.condition.blocks import deviations, doubt, jumps, merging, stretch_edges
from models.condition.constants import Constants
from models.condition.courses import RECENT_WORK, YEAR, Course, values_at
from models.condition.noise import Blocks, Channels, along
from models.condition.priors import NOISE_PCT, CausePrior, Priors
from models.condition.recalibrations import shown_at
from models.condition.residuals import CHANNELS, MACHINE, RECENT_HALF_DAYS, Linearised, State
from models.condition.sifting import RECENT_DAYS, Sifted
from models.condition.washes import Washes

# The standard deviation of ln(flow) where there is no reading. It is wide as it holds for each
# block anew, and would else add up against any fault that has moved the flow by work input.
UNMETERED = 5.0
_SHAPE_WANDER = 0.03
_SAME_JUMP_DAYS, _LONG_STOP_DAYS = 1.1, 5.0
_UNSURE = 1e4  # times the variance, which all but leaves a half-day out
_FOULING = [MACHINE.index("wear"), MACHINE.index("lost_capacity")]


@dataclass(frozen=True, eq=False)
class Drift:
    """A course that was found, with its size by cause."""

    course: Course
    sizes: Floats


class History:
    """The running half-days and the witnesses, merged into blocks.

    `zero` marks the half-days that the machine's state counts from, and `start` is the state in
    which nothing has changed. `undeclared` has the times of washes that show but are not in `work`.
    `repairs` are the other abrupt edges, at each of which an instrument may have been set right.
    The end of a long stop is none: the machine is then as likely to have been cleaned.
    `recalibrations` has, by cause, the times at which those show.
    """

    def __init__(
        self,
        sifted: Sifted,
        causes: Sequence[CausePrior],
        priors: Priors,
        baseline_end: float | None,
        work: Sequence[float],
        recalibrations: Sequence[Sequence[float]],
        known_log_factor: float | None,
        *,
        finds_washes: bool,
    ) -> None:
        self.sifted, self.causes, self._priors = sifted, causes, priors
        self.times = times = sifted.times
        recalibrated = sorted({time for each in recalibrations for time in each})
        self.has_baseline, self._known_log_factor = baseline_end is not None, known_log_factor
        self._baseline_end = baseline_end or -np.inf
        self.zero = times < (baseline_end or np.inf)
        self._origin = float(times[self.zero].mean() if baseline_end else times[0])
        self._stride_variances = np.zeros(len(causes))
        self._stride_variances[_FOULING] = (priors.left_by_maintenance_pct / 100) ** 2

        rows = sifted.half_days
        self.duty = _recent_duty(rows.inlet)
        self.analyser = Analyser.of(times, rows.inlet, sifted.evidence.attrs["has_analyser"])
        self.optimum_latitude = priors.optimum_pct(rows.reference) / 100
        q, speed = sifted.flow / rows.lines.optimum_flow, rows.inlet.reduced_speed
        self.is_meter = np.append(MACHINE, sifted.evidence["cause"]) == "flow_measurement"
        may_slip = sifted.evidence["is_first"].to_numpy() & ~rows.is_zero
        sizes = np.outer(self.is_meter & np.pad(may_slip, (len(MACHINE), 0)), sifted.slips)
        sizes[len(MACHINE) :] += rows.guesses
        self.start = State(sizes, sifted.log_factor, 0.0, self._no_error(q, speed))
        found = sifted.linearise(self.start)
        washes = Washes.of(times, found, [*work, *recalibrated])
        self.undeclared = washes.undeclared if finds_washes else []
        self._work = sorted(time for time in (*work, *self.undeclared) if time < times[-1])
        is_old = times < max([times[-1] - RECENT_DAYS, *self._work[-RECENT_WORK : 1 - RECENT_WORK]])
        self._passed = is_old & ~(self.zero & self.has_baseline)

        cuts = [*self._work, *recalibrated, *filter(None, [baseline_end])]
        abrupt = [time for channel in found.residuals for time in jumps(times, channel)]
        abrupt += times[1:][np.diff(rows.guesses).any(axis=0)].tolist()
        self.edges = stretch_edges(times, self._baseline_end, cuts, abrupt)
        self.is_abrupt = np.isin(np.searchsorted(times, self.edges), np.searchsorted(times, abrupt))
        jumped = self.edges[self.is_abrupt]
        self.recalibrations = [shown_at(each, jumped, times) for each in recalibrations]
        restarts = times[1:][np.diff(times) > _LONG_STOP_DAYS]
        apart = np.subtract.outer(self.edges, [*work, *washes.undeclared, *restarts])
        self.repairs = self.edges[self.is_abrupt & (np.abs(apart) > _SAME_JUMP_DAYS).all(axis=1)]
        self._white = np.minimum(0.5 + 0.5 * np.median(rows.rows) / rows.rows, 10)
        shown = [time for each in self.recalibrations for time in each]
        may_straddle = (np.abs(np.subtract.outer(times, shown)) < 0.5).any(axis=1)
        self._white *= np.where(washes.unsure | may_straddle, _UNSURE, 1)
        kinds = 16 * np.searchsorted(self.edges, times) + 8 * rows.is_sampled
        kinds += 4 * self.analyser.held
        kinds += 2 * sifted.metered + np.isfinite(sifted.power_flow)
        weights = 1 / (self._white * sifted.doubts(found))
        self.blocks = Blocks(times, merging(kinds, [q, speed], weights))
        self._witnesses = list(self._witness_channels(sifted.evidence))
        self.every_blocks = [self.blocks, *(witness.blocks for witness in self._witnesses)]

    @property
    def ends_in_lone_recovery(self) -> bool:
        """Whether the last wash is undeclared, and no other such one shows that to be a habit."""
        recent = [time for time in self.undeclared if time > self.times[-1] - RECENT_DAYS]
        return bool(recent) and recent == self._work[-1:]

    def linearise(
        self, state: State, drifts: Sequence[Drift], earlier: Sequence[Channels]
    ) -> tuple[Linearised, list[Channels], Constants]:
        """The machine's channels and then each witness's, with the noise learnt `earlier`."""
        sifted, blocks = self.sifted, self.blocks
        found = sifted.linearise(state)
        traces, slide = (blocks.mean(np.nan_to_num(x)) for x in (found.traces, found.slide))
        instruments = self.causes[len(MACHINE) :], self.recalibrations[len(MACHINE) :]
        baseline, known = self.zero if self.has_baseline else None, self._known_log_factor
        constants = Constants.of(
            found, state, sifted, blocks, baseline, *instruments, known, self._priors
        )
        columns = np.vstack([constants.values, self._trace_errors(found, state)])
        steady = columns.T @ columns + self._drifting(blocks, traces, drifts)
        steady += self._unfollowed(traces, slide)

        values = blocks.mean(found.values - (known or 0.0) * found.by_factor)
        sources, typical = self._noise(found, traces, slide)
        kernels = blocks.kernels(self._white * sifted.doubts(found))
        every = [Channels(blocks, kernels, values, traces, sources, typical, typical, steady)] + [
            replace(w, steady=w.steady + self._drifting(w.blocks, w.traces, drifts))
            for w in self._witnesses
        ]
        for channels, before in zip(every, earlier, strict=False):
            channels.variances = before.variances
        return found, every, constants

    def creep(self, times: Floats, blocks: Blocks) -> Floats:
        """The covariance of each cause's creep, between times and blocks."""
        ours, theirs = self.crept(times)[:, :, None], self.crept(blocks.mean(blocks.times))[:, None]
        return np.asarray((np.abs(ours) + np.abs(theirs) - np.abs(ours - theirs)) / 2)

    def crept(self, times: Floats) -> Floats:
        """The variance of each cause's creep since the baseline; negative before it. Creep is a
        random walk, which for fouling takes a stride at maintenance, as that is never exact."""
        rates = np.array([(cause.creep * cause.scale) ** 2 / YEAR for cause in self.causes])
        rates[len(MACHINE) :] *= np.minimum(self.sifted.evidence["odds"].to_numpy(), 1)
        strides = np.searchsorted(self._work, times) - np.searchsorted(self._work, self._origin)
        walked = np.outer(rates, times - self._origin)
        return np.asarray(walked + np.outer(self._stride_variances, strides))

    def strides(self, pulls: Floats) -> Iterator[Drift]:
        """What each maintenance most probably left, or removed beyond the changes. `pulls` is the
        precision times the residuals, along each cause's trace and by block."""
        times = self.blocks.mean(self.times)
        for time in self._work:
            pull = pulls @ ((times > time) * 1.0 - (self._origin > time))
            yield Drift(Course(time, time, 0.0), self._stride_variances * pull)

    def own_rates(self, drifts: Sequence[Drift], pulls: Floats) -> Iterator[Drift]:
        """Likewise, what each earlier cycle of these drifts added by a rate of its own."""
        for drift in (drift for drift in drifts if drift.course.washes):
            cycles, heights = drift.course.cycles()
            ways = self.blocks.mean(values_at(cycles, self.times))
            errors = self._cycle_errors(heights) @ ways @ (drift.sizes @ pulls)
            for cycle, error in zip(cycles, errors, strict=True):
                yield Drift(cycle, error * drift.sizes)

    def _no_error(self, q: Floats, speed: Floats) -> ShapeError:
        rows = self.sifted.half_days
        own, centre = speed[~rows.lines.extrapolated], float(speed[self.zero].mean())
        if isinstance(learnt := rows.reference, LearntCharacteristic):
            own = np.array([learnt.lowest_reduced_speed, learnt.highest_reduced_speed])
        error = ShapeError(
            (float(q.min()) - 0.25, float(q[self.zero].mean()), float(q.max()) + 0.25),
            (float(speed.min()), centre, float(speed.max())),
            (float(own.min()), float(own.max())) if len(own) else (centre, centre),
        )
        vanes, known = rows.inlet.guide_vanes, getattr(rows.reference, "vane_range", None)
        if vanes is None or known is None:
            return error
        seen = float(vanes.min()), float(vanes[self.zero].mean()), float(vanes.max())
        return error.with_vanes(seen, (known.lowest, known.highest))

    def _noise(self, found: Linearised, traces: Floats, slide: Floats) -> tuple[Floats, Floats]:
        """The trace of each source of noise, and its typical variances. The gas's first trace is
        that of heavier components, and its last that of inert ones."""
        gas = traces[len(MACHINE) :][self.sifted.half_days.is_gas]
        x, s = self.blocks.mean(found.terms[[FLOW_TERM, SPEED_TERM]])

        def plain(*channels: str) -> Floats:
            return np.outer(found.only(*channels), np.ones(len(x)))

        held = self.blocks.mean(self.analyser.held.astype(float)) if len(gas) else 0.0
        sources = {
            "flow": slide,
            "head": plain("head"),
            "head_by_flow": plain("head") * x,
            "head_by_speed": plain("head") * s,
            "work": plain("work") - plain("power"),
            "gas": gas[0] * (1 - held) + gas[-1] * held if len(gas) else plain("head", "work"),
        } | {name: plain(name) for name in CHANNELS[2:] if found.only(name).any()}
        typical = dict(NOISE_PCT)
        # The less is known of the shape, the more it may seem to wander.
        wander = _SHAPE_WANDER * self._priors.error_pct(self.sifted.half_days.reference)
        for name in ("head_by_flow", "head_by_speed"):
            typical[name] = *typical[name][:3], wander
        if np.any(held):  # the last reading may also lie as far from the mean as any other
            swing = 100 * self.analyser.swing
            wander = swing or self._priors.gas_wander_pct
            sources["unseen_gas"] = gas[0] * held
            typical["unseen_gas"] = typical["gas"][0], 0.3 * wander, wander, swing
        return np.array(list(sources.values())), (
            np.array([typical[n] for n in sources]) / 100
        ) ** 2

    def _trace_errors(self, found: Linearised, state: State) -> Floats:
        """No real cause has exactly its trace, in level, with flow or with speed. Each errs by
        itself, so a large glitch in one buys no latitude for another."""
        lengths = np.hypot(found.traces[:, 0], found.traces[:, 1])
        changes = self._priors.trace_error_pct / 100 * lengths * state.sizes
        ways = found.terms[[0, FLOW_TERM, SPEED_TERM]] * [[1], [1], [1.5]]
        errors = np.concatenate(self.blocks.mean(changes[:, None] * ways))
        return np.asarray(np.kron(np.eye(len(found.values)), errors))

    def _unfollowed(self, traces: Floats, slide: Floats) -> Floats:
        """What each block has for itself: a flow that nothing metered, and in the distant past
        the machine's passing states."""
        causes = self.causes[: len(MACHINE)]
        passing = [(c.size * c.scale) ** 2 * min(c.drifts_per_year, 1) for c in causes]
        unmetered = ~self.sifted.metered * UNMETERED**2
        variances = self.blocks.mean(np.vstack([unmetered, np.outer(passing, self._passed)]))
        shown = np.concatenate([slide[None], traces[: len(MACHINE)]])
        return along(shown, variances[:, None] * np.eye(variances.shape[1]))

    def _drifting(self, blocks: Blocks, traces: Floats, drifts: Sequence[Drift]) -> Floats:
        """Each cause's creep, and each drift's departure from its course: a Brownian bridge."""
        shows = traces.any(axis=(1, 2))
        covariance = along(traces[shows], self.creep(blocks.mean(blocks.times), blocks)[shows])
        is_zero = blocks.mean(blocks.times) < self._baseline_end
        error = self._priors.course_error_pct / 100
        for drift in drifts:
            pieces, heights = drift.course.cycles()
            ways = blocks.mean(values_at(pieces, blocks.times))
            bridge = sum(
                (error * height) ** 2 * (np.minimum(way, way[:, None]) - way * way[:, None])
                for way, height in zip(ways, heights, strict=True)
            )
            bridge += ways.T @ self._cycle_errors(heights) @ ways
            # It is also pinned in the baseline's mean, from which the drift's size counts.
            pinned = bridge @ is_zero
            bridge -= np.outer(pinned, pinned) / (pinned @ is_zero + 1e-14)
            covariance += along(np.tensordot(drift.sizes, traces, 1)[None], bridge[None])
        return covariance

    def _cycle_errors(self, heights: Floats) -> Floats:
        """Their covariance. A size is that of the last cycle, from whose rate the others differ."""
        errors = np.append(heights[:-1], 0) * self._priors.cycle_error_pct / 100
        return np.asarray(np.outer(errors, errors) + np.diag(errors**2))

    def _witness_channels(self, evidence: xr.Dataset) -> Iterator[Channels]:
        """Each witness alone, with the covariance of its unknown constants."""
        names = "witness_value", "witness_trace", "witness_term"
        values, traces, terms = (np.moveaxis(evidence[name].to_numpy(), 0, -1) for name in names)
        for place, noise in enumerate(evidence["witness_noise"].to_numpy()):
            if not (seen := np.isfinite(values[place])).any():
                continue
            times, white = evidence["day"].to_numpy()[seen], np.ones(seen.sum())
            if 4 * len(times) > len(self.times):  # a rare witness cannot be judged by itself
                white = doubt(deviations(values[place, seen], noise))
            blocks = Blocks(times, merging(np.searchsorted(self.edges, times), [], 1 / white))
            value, trace, term = (
                blocks.mean(np.nan_to_num(x[place][..., seen])) for x in (values, traces, terms)
            )
            trace = np.pad(trace, ((len(MACHINE), 0), (0, 0)))[:, None]
            typical, source = (noise * np.array([[1, 1, 0.5, 0]])) ** 2, np.ones((1, 1, len(value)))
            kernels, steady = blocks.kernels(white), term.T @ term
            yield Channels(blocks, kernels, value[None], trace, source, typical, typical, steady)


def _recent_duty(inlet: Inlet) -> Inlet:
    """That half-day of the last ones whose N/a is their median."""
    recent = np.arange(len(inlet.speed))[-RECENT_HALF_DAYS:]
    row = recent[np.argsort(inlet.reduced_speed[recent])[[len(recent) // 2]]]
    return inlet.rows(row)
