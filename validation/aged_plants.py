"""Plants around the aged stack: a wrong map, a seasonal duty, stops and offset instruments.

The kinds in `KINDS` were fixed before the estimate was written. A seed draws the machine, its duty,
its instruments, and when and how fast things happen to it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import twin
from models.compression import discharge_state
from models.thermo.components import molar_mass
from models.thermo.gas import gas_properties
from tests.helpers.plants import START, day
from validation import suction_valve
from validation.changing_duty import changed, misread
from validation.stage_stack import Ageing, Stack
from validation.sticking import misread_by

DAYS, BASELINE_DAYS = 126, 21
# The range of each size: for ageing, at the worst stage; for an instrument, with either sign, in K
# or as a fraction. The causes of a tuple grow together.
_ROUGH, _DEPOSITS = {("roughness",): (0.015, 0.04)}, {("roughness", "blockage"): (0.015, 0.04)}
KINDS = {
    "healthy": {},
    "roughness": _ROUGH,
    "blockage": {("blockage",): (0.03, 0.07)},
    "deposits": _DEPOSITS,
    "deposits, washed": _DEPOSITS,
    "clearance": {("clearance",): (0.01, 0.03)},
    "leak": {("leak",): (0.02, 0.05)},
    "sudden damage": {("roughness", "clearance"): (0.01, 0.02)},
    "flow meter": {("flow",): (0.03, 0.08)},
    "sudden flow meter": {("flow",): (0.05, 0.15)},
    "discharge thermometer": {("discharge_temperature",): (1.5, 3)},
    "suction thermometer": {("suction_temperature",): (1.5, 3)},
    "discharge pressure": {("discharge_pressure",): (0.008, 0.02)},
    "suction pressure": {("suction_pressure",): (0.008, 0.02)},
    "analyser": {("analyser",): (0.02, 0.05)},
    "roughness, flow meter": _ROUGH | {("flow",): (0.03, 0.08)},
    "roughness, thermometer": _ROUGH | {("discharge_temperature",): (1.5, 3)},
    "deposits, pressure": _DEPOSITS | {("discharge_pressure",): (0.008, 0.02)},
}
_AGEING = ("roughness", "blockage", "clearance", "leak")
# Each has either sign. The meter's zero drifts by so much of the usual flow, its range is changed
# by that much of ln(flow), or the gas's 8 % of carbon dioxide drifts by so many points, unanalysed.
# Or all pressures step together, in bar, between gauge and absolute; or all thermometers, in K.
# Or the gas's molar mass drifts by that share, or was never the stated one.
MISHAPS = {
    "meter zero": (0.05, 0.12),
    "meter range": (0.2, 0.6),
    "carbon dioxide": (0.02, 0.04),
    "atmosphere": (1.013, 1.013),
    "cold junction": (2, 6),
    "new gas": (0.03, 0.06),
    "design gas": (0.03, 0.06),
}
_SHARED = {"atmosphere": "pressure", "cold junction": "temperature"}
_GASES = (
    ({"methane": 94, "ethane": 4, "propane": 2}, {"methane": 82, "ethane": 11, "propane": 7}),
    ({"hydrogen": 86, "methane": 10, "ethane": 4}, {"hydrogen": 74, "methane": 17, "ethane": 9}),
)
# Unit, offset from the start, noise and slow wander: in K, or as a fraction.
_INSTRUMENTS = {
    "suction_pressure": ("bara", 0.003, 4e-4, 2e-4),
    "suction_temperature": ("K", 0.4, 0.08, 0.04),
    "discharge_pressure": ("bara", 0.003, 4e-4, 2e-4),
    "discharge_temperature": ("K", 0.4, 0.08, 0.04),
    "speed": ("rpm", 0.0, 2e-4, 0.0),
    "flow": ("m3/h", 0.04, 0.006, 0.002),
    "power": ("kW", 0.02, 0.004, 0.001),
}
_NOISY = {
    "suction_pressure": 0.01,
    "suction_temperature": 1.5,
    "discharge_pressure": 0.01,
    "discharge_temperature": 1.5,
    "flow": 0.04,
}


@dataclass(frozen=True)
class Header:
    """What machines side by side share: the two `gases` between which theirs varies, whether it is
    analysed, its state over time, and the `ageing` that it brings, by name."""

    gases: tuple
    has_analyser: bool
    pressure: np.ndarray
    temperature: np.ndarray
    heaviness: np.ndarray
    ageing: dict


@dataclass(frozen=True)
class Plant:
    """`settings` are the keys of `twin.fit`, and `loss_pct` the truth on the last day."""

    history: pd.DataFrame
    settings: dict
    loss_pct: float
    header: Header

    def findings(self, **more):
        return twin.fit(self.history, **self.settings | more).findings


def plant(
    kind, seed, *, power=False, spares=False, days=DAYS, severity=1.0, washes=None, outage=None,
    mishap=None, duty=None, sudden=None, noisy=False, pressure_step=False, sticking=None,
    throttle=False, set_right=False, header=None, unanalysed=False,
):  # fmt: skip
    """`severity` multiplies every size. With `washes`, "declared" or "undeclared", the machine is
    washed online every three to five weeks. In an `outage` of the last 5 to 30 days, the "flow"
    has no reading, or the "analyser" holds its last one. A `mishap` is one of `MISHAPS`, and a
    `duty` one of `changing_duty.DUTIES`. All that happens does so at once, if `sudden` says how
    many hours before the end. If `noisy`, one transmitter turns so in the last 7 to 25 days.
    A `pressure_step` comes in the last 6 to 31 days, and looks like a gain of head.
    `sticking` is one of `sticking.WAYS`, and the role whose first transmitter does so.
    A `throttle` is that of `suction_valve`. With `set_right`, one more instrument drifts until
    3 to 30 days before the end, and is then true again. With another plant's `header`, the machine
    draws from that, through a pipe that loses 0.1 to 1 % of the pressure. If `unanalysed`, it has
    no analyser whatever its seed."""
    random = np.random.default_rng([seed, list(KINDS).index(kind)])
    time = np.arange(24 * days) / 24

    def wander(memory_days):
        keep = np.exp(-1 / 24 / memory_days)
        noise = np.sqrt(1 - keep**2) * random.normal(size=len(time))
        return lfilter([1], [1, -keep], noise, zi=[random.normal()])[0]

    light, heavy = _GASES[int(random.random() < 0.3 and mishap != "carbon dioxide")]
    light, heavy = header.gases if header else (light, heavy)
    befallen = _mishaps(mishap, time, seed, kind)

    def gas(heaviness, unseen=0.0):
        fuel = {name: light[name] + heaviness * (heavy[name] - light[name]) for name in light}
        if mishap != "carbon dioxide":
            return fuel
        inert = 0.08 + unseen + 0 * heaviness
        return {name: x * (1 - inert) for name, x in fuel.items()} | {"CO2": 100 * inert}

    usual = gas_properties(gas(0.5), 25e5, 305.0)
    sound_speed = float(usual.sound_speed)
    stack = Stack(
        int(random.integers(2, 6)), 9500.0, 2.0, random.uniform(0.09, 0.15) * sound_speed**2,
        sound_speed, float(usual.isentropic_exponent), random.uniform(0.78, 0.85),
        random.uniform(0.35, 0.6), random.uniform(0.5, 0.9), random.uniform(0, 0.08),
    )  # fmt: skip
    is_fixed, has_map = random.random() < 0.25, random.random() < 0.8
    has_analyser = (kind == "analyser" or random.random() < 0.7) and not unanalysed
    has_analyser = {"fixed density": True, "seasonal gas": False}.get(duty, has_analyser)
    season = np.sin(2 * np.pi * (time / 365 + random.random()))
    speed = stack.speed * (1 + (not is_fixed) * (0.02 * season + 0.025 * np.tanh(wander(1.5))))
    swing = random.uniform(0.04, 0.1) * np.tanh(wander(1.0))
    flow = stack.flow * speed / stack.speed * (random.uniform(0.95, 1.06) + 0.05 * season + swing)
    heaviness = 0.5 + (0.12 if has_analyser else 0.03) * wander(8)
    per_mass = molar_mass(gas(0.5)) / (molar_mass(gas(1.0)) - molar_mass(gas(0.0)))
    heaviness += per_mass * (befallen["new gas"] + befallen["design gas"])
    pressure = 25e5 * (1 + 0.02 * wander(2))
    temperature = 305 + 7 * season + 2 * np.sin(2 * np.pi * time) + wander(2)
    apart = np.random.default_rng([seed, list(KINDS).index(kind), 2])
    if duty:
        pressure, heaviness = changed(duty, time, pressure, temperature, heaviness, apart)
    if header:
        pressure = header.pressure * (1 - apart.uniform(0.001, 0.01) * (flow / stack.flow) ** 2)
        temperature, heaviness = header.temperature, header.heaviness
        has_analyser = header.has_analyser
    true_gas = gas(heaviness, befallen["carbon dioxide"])
    state = gas_properties(true_gas, pressure, temperature)

    wash = random.uniform(70, 95) if "washed" in kind else None
    online = np.cumsum(random.uniform(21, 35, days // 21)) + BASELINE_DAYS if washes else []
    online = [moment for moment in online if moment < time[-1]]
    courses = {}
    for names, sizes in KINDS[kind].items():
        course = _course(time, random, "sudden" in kind, wash)
        if washes and names[0] in _AGEING:
            course = _cycles(time, random, online)
        if sudden:
            course = 1.0 * (time >= days - sudden / 24)
        for name in names:
            sign = 1 if name in _AGEING else random.choice([-1, 1])
            courses[name] = sign * severity * random.uniform(*sizes) * course
    if set_right:
        own = np.random.default_rng([seed, list(KINDS).index(kind), 7])
        name, error = _set_right(time, has_analyser, own)
        courses[name] = courses.get(name, 0.0) + error
    weights = np.sort(random.uniform(0.3, 1, stack.stages))[:: random.choice([-1, 1])]
    aged = {name: courses[name] for name in _AGEING if name in courses}
    aged |= header.ageing if header else {}
    ageing = Ageing(**aged, weights=tuple(weights / weights.max()))
    head, work = stack.run(flow, speed, state.sound_speed, ageing)
    discharge = discharge_state(true_gas, pressure, temperature, head, head / work)
    gas_power = flow * state.density * work
    true = {
        "suction_pressure": pressure / 1e5,
        "suction_temperature": temperature,
        "discharge_pressure": discharge.pressure / 1e5,
        "discharge_temperature": discharge.temperature,
        "speed": speed,
        "flow": 3600 * flow,
        "power": (gas_power + 0.03 * gas_power.mean() * (speed / stack.speed) ** 2) / 960,
    }
    _stop(true, time, random, wash)

    def read(role, fault):
        unit, offset, noise, slow = _INSTRUMENTS[role]
        error = offset * random.normal() + slow * wander(20) + fault
        error = error + noise * (0.8 * random.normal(size=len(time)) + 0.6 * wander(0.3))
        return true[role] + error if unit == "K" else true[role] * (1 + error)

    history = {role: read(role, courses.get(role, 0.0)) for role in _INSTRUMENTS}
    tags = {role: {"tag": role, "unit": entry[0]} for role, entry in _INSTRUMENTS.items()}
    for role in ("discharge_pressure", "discharge_temperature"):
        history[f"{role}_b"] = read(role, 0.0)
        if spares:
            tags[role] = [tags[role], tags[role] | {"tag": f"{role}_b"}]
    if throttle:
        fouling = next((x / x.max() for x in aged.values()), np.clip(time / days, 0, 1))
        own = np.random.default_rng([seed, list(KINDS).index(kind), 6])
        history |= suction_valve.readings(true, state.density, fouling, time, own)
        tags |= suction_valve.TAGS
    history |= gas(heaviness + per_mass * (courses.get("analyser", 0.0) + 0.001 * wander(0.2)))
    settings = {
        "tags": {role: tag for role, tag in tags.items() if role != "power" or power},
        "baseline": {"start": day(0), "end": day(BASELINE_DAYS)},
        **({"gas_tags": {x: x for x in true_gas}} if has_analyser else {"gas": gas(0.5)}),
    }
    if has_map:
        table = _map(stack.as_drawn(random), [1.0] if is_fixed else [0.88, 1.0, 1.08], gas(0.5))
        settings |= {"maps": [table], "stages": stack.stages}
    if declared := online if washes == "declared" else [wash] if wash else []:
        settings["maintenance"] = [{"time": day(moment), "kind": "wash"} for moment in declared]

    lately = np.median(speed[-168:]), np.median(state.sound_speed[-168:])
    last = Ageing(**{name: course[-1] for name, course in aged.items()}, weights=ageing.weights)
    best = stack.best_flow(*lately)
    loss = 100 * (1 - stack.run(best, *lately, last)[0] / stack.run(best, *lately)[0])
    index = pd.date_range(START, periods=len(time), freq="h")
    frame = misread(duty, pd.DataFrame(history, index), true_gas, apart)
    added = ((1 + befallen["meter zero"]) ** 2 - 1) * frame["flow"].median() ** 2
    frame["flow"] = np.sqrt(frame["flow"] ** 2 + added * (frame["flow"] > 0))
    frame["flow"] *= np.exp(befallen["meter range"])
    for name, reading in _SHARED.items():
        for role in frame.filter(like=reading):
            frame[role] += befallen[name]
    is_out = time > days - random.uniform(5, 30)
    if outage == "flow":
        frame.loc[is_out, "flow"] = np.nan
    if outage == "analyser":
        frame.loc[is_out, list(light)] = frame.loc[is_out, list(light)].iloc[0].to_numpy()
    if noisy:
        _turn_noisy(frame, time, np.random.default_rng([seed, list(KINDS).index(kind), 3]))
    if pressure_step:
        _step_pressure(frame, time, np.random.default_rng([seed, list(KINDS).index(kind), 4]))
    if sticking:
        _stick(frame, time, *sticking, np.random.default_rng([seed, list(KINDS).index(kind), 5]))
    header = Header((light, heavy), has_analyser, pressure, temperature, heaviness, aged)
    return Plant(frame, settings, float(loss), header)


def _set_right(time, has_analyser, random):
    """An instrument, and its error over time."""
    kinds = ["flow meter", "discharge pressure", "suction pressure", *["analyser"] * has_analyser]
    kind = random.choice([*kinds, "discharge thermometer", "suction thermometer"])
    (((name,), sizes),) = KINDS[kind].items()
    course = _course(time[time < time[-1] - random.uniform(3, 30)], random, False, None)
    size = random.choice([-1, 1]) * random.uniform(*sizes)
    return name, size * np.pad(course, (0, len(time) - len(course)))


def _turn_noisy(frame, time, random):
    """Its error has no mean, and is either new each hour or lasts for about twelve."""
    role, keep = random.choice(list(_NOISY)), random.choice([0, np.exp(-1 / 12)])
    error = lfilter([np.sqrt(1 - keep**2)], [1, -keep], random.normal(size=len(time)))
    error *= _NOISY[role] * random.uniform(0.5, 1.5) * (time > time[-1] - random.uniform(7, 25))
    frame[role] += error if role.endswith("temperature") else error * frame[role]


def _step_pressure(frame, time, random):
    role, sign = [("discharge_pressure", 1), ("suction_pressure", -1)][random.integers(2)]
    is_after = time > time[-1] - random.uniform(6, 31)
    frame[role] *= 1 + sign * random.uniform(0.005, 0.025) * is_after


def _stick(frame, time, way, role, random):
    unit, _, noise, _ = _INSTRUMENTS[role]
    read, running = frame[role].to_numpy(), frame["speed"].to_numpy() > 0
    jitter = noise if unit == "K" else noise * np.median(read)
    frame[role] = misread_by(way, read, time, running, jitter, random)


def _mishaps(mishap, time, seed, kind):
    """Each one's size over time, drawn apart so that the machine stays the seed's."""
    sizes = dict.fromkeys(MISHAPS, 0.0)
    if mishap:
        random = np.random.default_rng([seed, list(KINDS).index(kind), 1])
        course = _course(time, random, mishap in ("meter range", *_SHARED), None)
        course = 1.0 if mishap == "design gas" else course
        sizes[mishap] = random.choice([-1, 1]) * random.uniform(*MISHAPS[mishap]) * course
    return sizes


def _course(time, random, is_sudden, wash):
    """From 0 to 1: a step, or growth that is steady, levels off, speeds up or ends."""
    onset = random.uniform(BASELINE_DAYS, 45 if wash else 100 if is_sudden else 80)
    if is_sudden:
        return 1.0 * (time > onset)
    age = np.clip((time - onset) / (time[-1] - onset), 0, 1)
    if wash:
        before = np.clip((time - onset) / (wash - onset), 0, 1)
        return np.where(time < wash, before, 0.15 + (time - wash) / (wash - onset))
    shapes = [age, (1 - np.exp(-3 * age)) / (1 - np.exp(-3)), age**2, np.minimum(2 * age, 1)]
    return shapes[random.integers(len(shapes))]


def _cycles(time, random, washes):
    """About 1 after four weeks. Each cycle has its own rate, and each wash leaves up to a fifth."""
    course, left = np.zeros(len(time)), 0.0
    for start, end in pairwise([BASELINE_DAYS, *washes, np.inf]):
        inside = (time >= start) & (time < end)
        course[inside] = left + random.uniform(0.7, 1.3) * (time[inside] - start) / 28
        left = random.uniform(0, 0.2) * course[inside][-1]
    return course


def _stop(true, time, random, wash):
    """Up to three stops. The pressures settle out, unless a check valve keeps them apart."""
    starts = list(random.uniform(3, time[-1] - 8, random.integers(0, 4)))
    is_held = random.random() < 0.4
    for start in starts + ([wash - 1] if wash else []):
        rest = (time >= start) & (time < start + random.uniform(1, 3))
        cooling = np.exp(-(time[rest] - start) / 0.2)
        for role in ("speed", "flow", "power"):
            true[role] = np.where(rest, 0.0, true[role])
        apart = true["discharge_temperature"][rest] - true["suction_temperature"][rest]
        true["discharge_temperature"][rest] -= apart * (1 - cooling) + 0.3 * random.normal()
        held = random.uniform(1.01, 1.4) if is_held else 1.0
        true["discharge_pressure"][rest] = held * true["suction_pressure"][rest]


def _map(drawn, ratios, gas):
    speed = drawn.speed * np.repeat(ratios, 9)
    flow = (
        drawn.flow * (speed / drawn.speed) ** 1.3 * np.tile(np.linspace(0.74, 1.22, 9), len(ratios))
    )
    head, work = drawn.run(flow, speed, drawn.sound_speed)
    return {
        "file": pd.DataFrame(
            {"speed": speed, "flow": flow, "head": head, "efficiency": head / work}
        ),
        "units": {"speed": "rpm", "flow": "m3/s", "head": "J/kg", "efficiency": "fraction"},
        "suction_pressure": "25 bara",
        "suction_temperature": "305 K",
        "gas": gas,
    }
