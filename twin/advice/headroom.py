"""How much more a machine or a train can deliver at today's pressures."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from models.arrays import Floats
from models.characteristic.ageing import Deformed
from models.characteristic.capacity import Capacity, Service, most_flow
from models.characteristic.lines import Characteristic, Inlet, Lines
from models.characteristic.train import PressureLoss, Section, Train
from models.statistics.estimate import Estimate
from models.statistics.trend import HORIZON_DAYS
from models.thermo.components import molar_mass
from twin.advice.basis import Basis, DateEstimate, MissingError
from twin.config.advice import DriveLimits
from twin.curves.as_found import AsFound
from twin.points.spacing import day_number

_SLOWEST, _FASTEST = 0.7, 1.3  # of today's speed, where no limit says
# Assumed half-widths of the head's error, in %: at today's duty, and for each tenth away from it.
_ERROR_PCT, _ERROR_PER_TENTH_PCT = 0.3, 1.0
_SAME_FLOW = 0.05
_LEAST_FALL = 0.003  # of the head, for 5 % more flow


@dataclass(frozen=True)
class Headroom:
    """Flows are in kg/s, with the recycle shut. `limit` is the one that binds: "power", "speed",
    "discharge_temperature", or "choke" for the end of a line.

    `headroom_pct` is the most flow over today's duty, less 100, and `lost_flow_kg_s` what the loss
    has taken of it. Where `meets_duty_until` is None, `no_date` says why.
    """

    duty_kg_s: float
    max_flow_kg_s: Estimate
    max_suction_flow_m3_s: float
    headroom_pct: Estimate
    limit: str
    speed_rpm: float
    gas_power_w: float
    baseline_max_flow_kg_s: Estimate | None
    baseline_limit: str | None
    lost_flow_kg_s: Estimate | None
    meets_duty_until: DateEstimate | None
    no_date: str | None
    assumptions: tuple[str, ...]


@dataclass(frozen=True)
class _AtVanes:
    characteristic: Characteristic
    setting: float | None

    def lines(self, inlet: Inlet) -> Lines:
        if self.setting is not None:
            inlet = replace(inlet, guide_vanes=np.full(len(inlet.speed), self.setting))
        return self.characteristic.lines(inlet)


def advise_headroom(sections: Sequence[Basis], limits: DriveLimits, key: str) -> Headroom:
    """`key` is where the configuration has the limits. Raises `MissingError`."""
    service, duty = _service(sections, limits, key), _duty(sections[0])
    for section in sections:
        _require_falling_curve(section)

    def capacity(added_pct: Floats | float, at_baseline: bool = False) -> Capacity | None:
        return most_flow(
            _train(sections, np.zeros(len(sections)) + added_pct, at_baseline), service
        )

    def flow(added_pct: Floats | float, at_baseline: bool = False) -> float:
        return found.mass_flow if (found := capacity(added_pct, at_baseline)) else 0.0

    if (now := capacity(0.0)) is None:
        raise MissingError(
            f"Within {key}, it cannot give today's discharge pressure at any flow; check them "
            "against the speed, power and temperature at which it runs."
        )
    if limits.speed is None and now.speed > 0.999 * _FASTEST * service.speeds[1]:
        raise MissingError(f"No limit binds near today's speed; add {key}.speed.")
    error = _model_error_pct(sections[0], now)
    better, worse = np.array([_loss_range(section) for section in sections]).T
    least, most = np.hypot(worse, error), -np.hypot(better, error)
    is_open = now.at_end and not all(section.champion.has_map for section in sections)
    possible = Estimate(now.mass_flow, flow(least), None if is_open else flow(most))
    then = lost = None
    if before := capacity(0.0, at_baseline=True):
        highest = None if is_open else flow(-error, True)
        then = Estimate(before.mass_flow, flow(error, True), highest)
        ends = (before.mass_flow - x for x in (now.mass_flow, flow(-better), flow(worse)))
        lost = None if is_open else Estimate(*ends)
    try:
        date, no_date = _date(sections, flow, duty, (np.zeros(len(sections)), least, most)), None
    except MissingError as missing:
        date, no_date = None, str(missing)
    shares = (x and 100 * (x / duty - 1) for x in (possible.low or 1e-9, possible.high))
    return Headroom(
        duty,
        possible,
        now.flow,
        Estimate(100 * (now.mass_flow / duty - 1), *shares),
        now.limit,
        now.speed,
        now.gas_power,
        then,
        before.limit if before else None,
        lost,
        date,
        no_date,
        tuple(_assumptions(sections, limits, now, is_open)),
    )


def _service(sections: Sequence[Basis], limits: DriveLimits, key: str) -> Service:
    first, duty = sections[0], sections[0].findings.duty
    temperatures = {
        section.findings.compressor: highest
        for section in sections
        if (highest := section.settings.limits.discharge_temperature)
    }
    if not (limits.power or limits.speed or temperatures):
        raise MissingError(
            f'No limit is known: add {key}, like {{ power = "5 MW", speed = "10500 rpm" }}.'
        )
    fastest = limits.speed or _FASTEST * duty.speed_rpm
    usual = min(duty.speed_rpm, fastest)
    gas_power = sum(section.findings.duty.gas_power_w for section in sections)
    drivers = [section.median("power_w") for section in sections if "power_w" in section.points]
    efficiency = next((gas_power / x for x in drivers if x > 0), limits.mechanical_efficiency)
    return Service(
        duty.gas,
        partial(_suction, first),
        duty.suction_temperature_k,
        sections[-1].discharge_pressure,
        (duty.speed_rpm,) * 3 if first.settings.speed else (_SLOWEST * usual, usual, fastest),
        (limits.power or np.inf) * efficiency,
        temperatures,
    )


def _require_falling_curve(basis: Basis) -> None:
    """A curve that was learnt from a narrow range, or through a wandering gas, may even rise."""
    duty = basis.findings.duty
    flows = duty.suction_flow_m3_s * np.array([[1.0], [1.05]])
    here, further = basis.champion.present.lines(duty.inlet()).head(flows)
    if not basis.champion.has_map and further / here > 1 - _LEAST_FALL:
        raise MissingError(
            f"{basis.findings.compressor} passes {3.6 * _mass_flow(basis):.1f} t/h today, and "
            f"delivers {3.6 * _duty(basis):.1f} t/h of that. The curve that was learnt for it does "
            "not fall with flow, so it cannot show how much more would pass; add a vendor's map."
        )


def _widest_closure(basis: Basis) -> float | None:
    throttle = basis.findings.throttle
    return throttle.law.closures[0] if throttle and throttle.law.closures else None


def _suction(basis: Basis, flow: Floats) -> Floats:
    """Behind a throttle, that is opened as far as it has been seen."""
    duty, throttle = basis.findings.duty, basis.findings.throttle
    if throttle is None or (closure := _widest_closure(basis)) is None:
        return np.full(len(flow), duty.suction_pressure_pa)
    gas = molar_mass(duty.gas), duty.suction_temperature_k
    return throttle.flange_pressure(basis.median("upstream_pressure_pa"), closure, flow, *gas)


def _mass_flow(basis: Basis) -> float:
    duty = basis.findings.duty
    return duty.suction_flow_m3_s * float(duty.inlet().density[0])


def _duty(basis: Basis) -> float:
    recycle = basis.findings.recycle
    share = recycle.fraction.value if recycle and recycle.fraction else 0.0
    return _mass_flow(basis) * max(1 - share, 0.01)


def _train(sections: Sequence[Basis], added_pct: Floats, at_baseline: bool) -> Train:
    """Each champion, with any loss that the latest version has found since; and the coolers and
    the losses of pressure as they were measured."""
    built = []
    for (basis, after), added in zip(pairwise([*sections, None]), added_pct, strict=True):
        assert basis is not None
        champion, found = basis.champion, basis.findings
        machine: Characteristic = champion.baseline
        if not at_baseline:
            machine = AsFound(champion.present, champion.findings.surge)
            added += found.head_loss_pct.value - champion.findings.head_loss_pct.value
        machine = _AtVanes(Deformed(machine, added / 100), found.duty.guide_vanes)
        ratio = found.duty.speed_rpm / sections[0].findings.duty.speed_rpm
        section = Section(found.compressor, machine, speed_ratio=ratio)
        if after is not None:
            left = after.findings.duty.suction_pressure_pa / basis.discharge_pressure
            section = replace(
                section,
                cooler_outlet_temperature=after.findings.duty.suction_temperature_k,
                pressure_loss=PressureLoss(fraction=1 - left),
            )
        built.append(section)
    return Train(built)


def _loss_range(basis: Basis) -> tuple[float, float]:
    """How much smaller, and how much larger, the loss may be."""
    loss = basis.findings.head_loss_pct
    low, high = (loss.value if end is None else end for end in (loss.low, loss.high))
    return loss.value - low, high - loss.value


def _model_error_pct(basis: Basis, point: Capacity) -> float:
    duty = basis.findings.duty
    faster = np.log(point.speed / duty.speed_rpm)
    tenths = 10 * np.hypot(faster, np.log(point.flow / duty.suction_flow_m3_s) - faster)
    return float(_ERROR_PCT + _ERROR_PER_TENTH_PCT * tenths * (1 + point.extrapolated))


def _date(
    sections: Sequence[Basis],
    flow: Callable[[Floats], float],
    duty: float,
    starts: tuple[Floats, Floats, Floats],
) -> DateEstimate:
    """`starts` has the loss added at the outset: for the value, the earliest and the latest day."""
    from scipy.optimize import brentq

    rates = np.zeros((3, len(sections)))
    for place, basis in enumerate(sections):
        line = basis.trend.line
        if line and line.significant and line.rate.value > 0:
            if doubt := basis.instrument_doubt():
                raise MissingError(doubt)
            rates[:, place] = line.rate.value, line.rate.high, max(line.rate.low or 0.0, 0.0)
    if not rates.any():
        raise MissingError("The loss has no significant rising trend.")

    def days(start: Floats, rate: Floats) -> float:
        def surplus(ahead: float) -> float:
            return flow(np.minimum(start + rate * ahead, 50)) - duty

        if surplus(0) <= 0:
            return 0.0
        if surplus(HORIZON_DAYS) > 0:
            return np.inf
        return float(brentq(surplus, 0, HORIZON_DAYS, xtol=0.5))

    until = sections[0].findings.until
    value, low, high = (day_number(until) + days(*each) for each in zip(starts, rates, strict=True))
    return DateEstimate.of((value, low, high), until)


def _assumptions(
    sections: Sequence[Basis], limits: DriveLimits, now: Capacity, is_open: bool
) -> Iterator[str]:
    first = sections[0]
    yield (
        "The pressures, suction temperature and gas are those of the latest window's median duty, "
        "and the recycle valve is shut. Today's flow is that duty's, less any known recycle."
    )
    if any(section.findings.diagnosis.suspect for section in sections):
        yield (
            "An instrument is suspect, and its likeliest error is taken out of that duty. If "
            "another is at fault, the flows may be off by more than their intervals."
        )
    if (closure := _widest_closure(first)) is not None:
        yield (
            f"The suction throttle opens to {closure:.0f} % closure, the widest seen, and the "
            "pressure before it stays."
        )
    if any(section.findings.duty.guide_vanes is not None for section in sections):
        yield "The guide vanes stay as they are; opening them would give more."
    if limits.power and not any("power_w" in section.points for section in sections):
        yield f"The gas gets {100 * limits.mechanical_efficiency:g} % of the driver's power."
    elif limits.power:
        yield "The driver's power stays in today's proportion to the gas power."
    absent = [name for name in ("power", "speed") if not getattr(limits, name)]
    if absent := [name for name in absent if name != "speed" or not first.settings.speed]:
        yield f"No limit on {' or '.join(absent)} is given, so none is applied."
    if len(sections) > 1:
        yield "The coolers' outlet temperatures and shares of pressure lost stay as measured."
        if any(abs(_mass_flow(each) / _mass_flow(first) - 1) > _SAME_FLOW for each in sections):
            yield "One flow passes all sections, though their measured flows differ by over 5 %."
    if is_open:
        yield "With no map, the curve ends at the highest flow seen, so it may deliver more."
    elif now.extrapolated:
        yield "That point lies at a speed beyond those of the map or the baseline."
