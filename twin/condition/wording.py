"""The causes in an engineer's words, and the measurement that would decide between two."""

from collections.abc import Sequence
from datetime import datetime

from models.statistics.estimate import Estimate
from twin.config.compressor import CompressorSettings
from twin.version.findings import IN_MACHINE, Calibration, Cause, Silence, Verdict, WeighedCause

NAMES: dict[Cause, str] = {
    "wear": "wear or fouling",
    "lost_capacity": "narrowed passages",
    "lost_work": "worn blades",
    "internal_leak": "an internal leak",
    "head_level": "a loss of head at all flows",
    "head_tilt": "a tilted curve",
    "flow_measurement": "flow meter",
    "discharge_thermometer": "discharge thermometer",
    "suction_thermometer": "suction thermometer",
    "discharge_pressure": "discharge pressure transmitter",
    "suction_pressure": "suction pressure transmitter",
    "gas_analysis": "gas analysis",
    "speed_measurement": "speed signal",
    "power_measurement": "power meter",
    "vane_position": "guide vane signal",
}
UNLESS_WASHED = (
    "If nothing was done to the machine, a pressure transmitter may have stepped, and the loss "
    "would still be there; compare both with a test gauge."
)
_POSSIBLE = 0.05


def name_of(cause: Cause, tag: str | None) -> str:
    return f"{NAMES[cause]} {tag}" if tag else NAMES[cause]


def effect_of(cause: Cause, tag: str | None, size: float, unit: str) -> str:
    """Such as ``discharge thermometer TI-2 reads 2.0 K high``, or ``narrowed passages (3.0 %)``."""
    if cause == "gas_analysis":
        return f"the gas is {abs(size):.1f} % {'lighter' if size > 0 else 'heavier'} than stated"
    if cause in IN_MACHINE:
        return f"{NAMES[cause]} ({size:.1f} {unit})"
    side = "high" if size > 0 else "low"
    if cause == "flow_measurement":  # it may have been off from the start, which is told apart
        side += "er than it did"
    return f"{name_of(cause, tag)} reads {abs(size):.1f} {unit} {side}"


def machine_causes(causes: Sequence[WeighedCause]) -> list[WeighedCause]:
    """The machine's that are more likely than not, likeliest first; or else the likeliest."""
    own = [c for c in causes if c.in_machine and c.cause != "head_tilt"]
    own.sort(key=lambda cause: -cause.probability)
    return [cause for cause in own if cause.probability >= 0.5] or own[:1]


def listed(causes: Sequence[WeighedCause]) -> str:
    first, *more = (NAMES[cause.cause] for cause in causes)
    return f"{first}, together with {' and '.join(more)}" if more else first


def likely_faults(causes: Sequence[WeighedCause]) -> list[WeighedCause]:
    """The instruments that are more likely than not off; or else the two likeliest."""
    faults = possible_faults(causes) or possible_faults(causes, 0.0)[:1]
    return [fault for fault in faults if fault.probability >= 0.5] or faults[:2]


def allows_for(fault: WeighedCause, loss: Estimate) -> bool:
    """Whether the loss's value holds with this fault. At about even odds, the faults together may
    be likelier than not, and the value still be the machine's."""
    return fault.probability >= 0.5 or abs(fault.head_loss_pct - loss.value) < 0.3


def faults_text(causes: Sequence[WeighedCause]) -> str:
    faults = likely_faults(causes)
    return (", and " if faults[0].probability >= 0.5 else ", or ").join(map(chance_of, faults))


def meter_text(factor: float) -> str:
    """How a meter with this factor reads."""
    error = 100 * (factor - 1)
    if abs(error) < 1:
        return "true within 1 %"
    return f"{abs(error):.1f} % {'high' if error > 0 else 'low'}"


def possible_faults(causes: Sequence[WeighedCause], least: float = _POSSIBLE) -> list[WeighedCause]:
    """The instruments that may well be off, likeliest first."""
    faults = [c for c in causes if not c.in_machine and c.probability >= least]
    return sorted(faults, key=lambda cause: -cause.probability)


def check_of(cause: WeighedCause, settings: CompressorSettings) -> str:
    """The one measurement that shows whether this instrument is off."""
    name = cause.tag or f"the {NAMES[cause.cause]}"
    if cause.cause == "gas_analysis":
        return "take a lab sample of the gas"
    if cause.cause == "flow_measurement":
        if settings.tags.meter_is_outside and cause.size.value < 0:
            return f"check that the recycle valve is tight when shut, then calibrate {name}"
        if settings.tags.power or settings.tags.torque:
            return f"check the zero, range and impulse lines of {name}"
        return f"compare the driver's power with the gas power, or calibrate {name}"
    if cause.cause == "vane_position":
        return f"compare {name} with the vanes' own scale, and check their linkage"
    other = "test gauge" if cause.cause.endswith("pressure") else "reference instrument"
    return f"compare {name} with a {other}"


def silence_text(silence: Silence, day: str) -> str:
    if silence.cause == "power_measurement":
        fault = "is missing, frozen, in another unit or calculated from the flow"
        cost = "the flow meter and the thermometers"
    else:
        fault, cost = "is missing, frozen or far from the others", "them"
    return (
        f"{name_of(silence.cause, silence.tag)} has given no usable reading since {day}: it "
        f"{fault}. Until it is mended, it is no check on {cost}."
    )


def uncounted_text(since: datetime, *, is_far: bool) -> str:
    """Why the readings from then on are not in the loss."""
    why = (
        "lie far from the speed lines and do not count; `twin check` shows whether a unit or "
        "the gas looks wrong"
        if is_far
        else "differ from those before, and a new level counts only once it has lasted for three "
        "half-days of running"
    )
    return f"readings since {since:%Y-%m-%d %H:%M} UTC {why}"


def likelihood(cause: WeighedCause) -> str:
    return f"{100 * min(cause.probability, 0.99):.0f} % likely"


def chance_of(cause: WeighedCause) -> str:
    effect = effect_of(cause.cause, cause.tag, cause.size.value, cause.unit)
    return f"{NAMES[cause.cause] if cause.in_machine else effect} ({likelihood(cause)})"


def alternatives(
    causes: Sequence[WeighedCause], loss: Estimate, settings: CompressorSettings, told: str = ""
) -> str:
    """What else would explain the same readings, or nothing; and what would decide, unless that
    has been `told`."""
    faults = possible_faults(causes)
    named = faults[:1] if faults and faults[0].probability >= 0.5 else []
    rivals = [
        c
        for c in causes
        if c.in_machine and _POSSIBLE <= c.probability < 0.5 and c.cause in {f.rival for f in named}
    ]
    others = [*rivals, *(fault for fault in faults if not allows_for(fault, loss))][:2]
    if not others:
        return ""
    cases = "; or ".join(
        f"{chance_of(c)}, which makes the loss {round(c.head_loss_pct, 1) + 0.0:.1f} %"
        for c in others
    )
    check = check_of(named[0] if rivals else others[0], settings)
    advice = "" if check.lower() in told.lower() else f" To decide, {check}."
    return f" The readings also fit this: {cases}.{advice}"


def confirmation(
    causes: Sequence[WeighedCause], loss: Estimate, settings: CompressorSettings
) -> str:
    """What to do about the likely faults."""
    faults = likely_faults(causes)
    checks = ", and ".join(dict.fromkeys(check_of(fault, settings) for fault in faults))
    text = f"{checks[0].upper()}{checks[1:]}."
    looks_like_gain = (faults[0].size.value > 0) == ("discharge" in faults[0].cause)
    if faults[0].cause.endswith("pressure") and looks_like_gain and loss.value < 0.5:
        text += " If the machine was cleaned since its baseline, declare that maintenance."
    return text


def diagnosis_text(
    verdict: Verdict,
    loss: Estimate,
    causes: Sequence[WeighedCause],
    calibration: Calibration,
    has_meter: bool,
    settings: CompressorSettings,
) -> str:
    own, others = machine_causes(causes), alternatives(causes, loss, settings)
    if verdict == "instrument":
        by = f", most likely by {listed(own)}" if own[0].probability >= 0.5 else ""
        is_allowed = allows_for(likely_faults(causes)[0], loss)
        text = (
            f"An instrument is suspect: {faults_text(causes)}. "
            f"{'With that allowed for' if is_allowed else 'Without that fault'}, the loss of "
            f"head is {loss.text('%')}{by}."
        )
        text += "" if others else f" {confirmation(causes, loss, settings)}"
    elif verdict == "wear":
        text = f"The machine has lost head, {loss.text('%')}, most likely by {listed(own)}."
    elif verdict == "unclear":
        text = f"The history cannot tell whether head is lost: {loss.text('%')}."
        if own[0].probability >= _POSSIBLE:
            text += f" In the machine, the likeliest cause would be {chance_of(own[0])}."
    elif loss.high is not None and loss.high < 0 and loss.value <= -0.5:
        text = f"The machine makes more head than its reference: the loss is {loss.text('%')}."
    else:
        text = f"No loss of head stands out: {loss.text('%')}."
    if verdict != "healthy":
        text += others
    if not has_meter:
        return text + " With no flow reading, a thermometer's fault would go unseen."
    if calibration.start is None and verdict != "healthy":
        text += " A baseline period with sound instruments would narrow this."
    return text
