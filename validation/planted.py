"""Faults and wear planted in the real records, against the same record untouched.

python -m validation.planted [faults] [steps] [baselines] [meter-step] [plugs] [gauge]
    [throttle] [--record NAME]
"""

import argparse
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import combinations

import numpy as np

from adapters.historians import open_historian
from adapters.units import STANDARD_ATMOSPHERE
from models.compression import discharge_state
from twin.adaptation.monitor import Monitor
from twin.config.compressor import Period
from twin.config.loading import load_config
from twin.config.tags import PowerTag
from twin.points.operating import column, gas_of, operating_points
from twin.points.readings import COLUMNS, to_si
from twin.points.spacing import day_number, days_of
from validation.plants import DATA

WEAR_PCT = 3.0
PLANTS = [
    ["wear"],
    ["meter +6 %"],
    ["meter -6 %"],
    ["thermometer +2 K"],
    ["pressure +1.5 %"],
    ["pressure -1.5 %"],
    ["wear", "meter +6 %"],
    ["wear", "meter -6 %"],
    ["wear", "thermometer +2 K"],
    ["meter +6 %", "thermometer +2 K"],
]


@dataclass(frozen=True)
class Trial:
    """Whatever is planted grows over `ramp`. `others` are further baselines of sound running."""

    folder: str
    name: str
    baseline: tuple
    ramp: tuple
    until: str
    others: tuple = ()
    power: str | None = None


_VALHALL = Trial(
    "valhall", "KA-9101", ("2017-12-24", "2018-02-01"), ("2018-02-05", "2018-04-15"), "2018-05-01",
    (("2017-12-24", "2018-01-14"), ("2018-01-20", "2018-02-20")),
)  # fmt: skip
RECORDS = {
    "offshore": Trial(
        "offshore", "main", ("2026-02-18", "2026-02-26"), ("2026-03-03", "2026-03-09"),
        "2026-03-13", (("2026-02-18", "2026-02-22"), ("2026-02-22", "2026-03-05")),
    ),
    "gas plant A": Trial(
        "gas-plant", "A", ("2019-06-01", "2019-08-20"), ("2019-08-25", "2019-10-01"), "2019-11-01",
        (("2019-06-01", "2019-07-15"), ("2019-07-01", "2019-09-20")),
    ),
    "gas plant B": Trial(
        "gas-plant", "B", ("2020-05-01", "2020-07-20"), ("2020-07-22", "2020-08-10"), "2020-09-01",
        (("2020-05-01", "2020-08-01"), ("2020-06-15", "2020-08-01")),
    ),
    "Valhall": _VALHALL,
    "Valhall, power": replace(_VALHALL, power="VAL_23_KA_9101_M01_62C"),
}  # fmt: skip


def moment(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


class Edited:
    """A historian whose values pass through `edit`."""

    def __init__(self, historian, own_tag, edit):
        self._historian, self._own_tag, self._edit = historian, own_tag, edit

    def read(self, tags, start, end):
        history = self._historian.read(tags, start, end)
        if self._own_tag not in tags or history.values.empty:
            return history
        return replace(history, values=self._edit(history.values.copy()))


def plant(values, settings, what, share):
    """`share` of it in each row. Wear lowers the head, and leaves flow and work as they were."""
    tags = settings.tags
    pressure, temperature = tags.discharge_pressure, tags.discharge_temperature

    def put(entry, in_si):
        is_changed = (share > 0) & np.isfinite(in_si)
        values[entry.tag] = np.where(is_changed, entry.unit.from_si(in_si), values[entry.tag])

    if what == "wear":
        points = operating_points(to_si(values, settings), settings)
        head = column(points, "head_j_kg") * (1 - WEAR_PCT / 100 * share)
        suction = (column(points, f"suction_{x}") for x in ("pressure_pa", "temperature_k"))
        state = discharge_state(gas_of(points), *suction, head, head / column(points, "work_j_kg"))
        put(pressure, state.pressure)
        put(temperature, state.temperature)
        return values
    size = float(what.split()[1]) * share
    if what.startswith("meter"):
        values[(tags.flow or tags.orifice_dp).tag] *= (1 + size / 100) ** (1 if tags.flow else 2)
    elif what.startswith("thermometer"):
        put(temperature, temperature.unit.to_si(column(values, temperature.tag)) + size)
    else:
        put(pressure, pressure.unit.to_si(column(values, pressure.tag)) * (1 + size / 100))
    return values


def monitor_for(trial, planted=(), afterwards=lambda values: values):
    config = load_config(DATA / trial.folder / "twin.toml")
    settings = config.compressor(trial.name)
    changes = {"baseline": Period(start=moment(trial.baseline[0]), end=moment(trial.baseline[1]))}
    if trial.power:
        power = PowerTag(tag=trial.power, unit="kW")
        changes["tags"] = settings.tags.model_copy(update={"power": power})
    settings = settings.model_copy(update=changes)
    ramp = [day_number(moment(text)) for text in trial.ramp]

    def edit(values):
        for what in planted:
            values = plant(values, settings, what, np.interp(days_of(values), ramp, [0, 1]))
        return afterwards(values)

    historian = open_historian(config.historian, config.timezone)
    edited = Edited(historian, settings.tags.discharge_pressure.tag, edit)
    return Monitor(trial.name, settings, edited, config.neighbours(trial.name))


def findings(trial, planted=()):
    outcome = monitor_for(trial, planted).adapt(moment(trial.until))
    assert outcome.version, outcome.reason
    return outcome.version.findings


def _row(label, found):
    likely = [c for c in found.causes if c.probability >= 0.3]
    causes = ", ".join(
        f"{c.cause} {c.size.value:+.1f} ({100 * c.probability:.0f} %)" for c in likely
    )
    return f"{label}: {found.head_loss_pct.text()} {found.diagnosis.verdict}; {causes}"


def faults(records):
    errors, outside = [], []
    for label, trial in records.items():
        untouched = findings(trial)
        print(_row(f"{label}, untouched", untouched))
        for planted in PLANTS:
            found = findings(trial, planted)
            truth = untouched.head_loss_pct.value + WEAR_PCT * ("wear" in planted)
            loss = found.head_loss_pct
            errors.append(abs(loss.value - truth))
            outside.append(max(loss.low - truth, truth - loss.high))
            print(
                _row(f"  {' and '.join(planted)}, off by {loss.value - truth:+.1f}", found),
                flush=True,
            )
    errors, outside = np.array(errors), np.array(outside)
    print(
        f"{len(errors)} cases: {(errors <= 0.5).sum()} within 0.5 points, {(errors <= 1).sum()} "
        f"within 1, {(outside <= 0).sum()} in the interval, "
        f"{(outside > 0.5).sum()} confidently wrong"
    )


def steps(records):
    """The same faults, all at once and six days before the night."""

    def sudden(trial):
        end = moment(trial.until) - timedelta(days=6)
        return replace(trial, ramp=((end - timedelta(minutes=1)).isoformat(), end.isoformat()))

    faults({label: sudden(trial) for label, trial in records.items()})


def baselines(records):
    for label, trial in records.items():
        moved = (replace(trial, baseline=period) for period in (trial.baseline, *trial.others))
        losses = [findings(each).head_loss_pct for each in moved]
        holds = all(
            abs(a.value - b.value) <= min(a.half_width, b.half_width)
            for a, b in combinations(losses, 2)
        )
        print(f"{label}: {'; '.join(loss.text() for loss in losses)}; within the interval: {holds}")


def with_meter_step(baseline):
    """Gas plant A, with a meter that drops by 13 % on 2019-07-08."""
    ramp = "2019-07-07T23:59", "2019-07-08"
    return findings(replace(RECORDS["gas plant A"], ramp=ramp, baseline=baseline), ["meter -13 %"])


def meter_step(_):
    for period in (
        ("2019-05-10", "2019-07-07"),
        ("2019-06-01", "2019-08-20"),
        ("2019-06-01", "2019-11-01"),
        ("2019-07-09", "2019-09-20"),
    ):
        found = with_meter_step(period)
        print(
            _row(" to ".join(period), found),
            *(n for n in found.notes if "uniform" in n),
            sep="\n  ",
        )


def with_plug(trial, role):
    """From the ramp's end on, that pressure keeps its last usable value, and jitters by 0.01 %."""
    monitor, since = monitor_for(trial), moment(trial.ramp[1])
    points, entry = monitor.adapt(since).points, getattr(monitor.settings.tags, role)
    held = points.loc[points["status"] == "ok", COLUMNS[role]].iloc[-1]

    def plug(values):
        stuck = entry.unit.from_si(held * (1 + 1e-4 * np.sin(days_of(values) ** 3)))
        return values.assign(**{entry.tag: values[entry.tag].where(values.index < since, stuck)})

    return monitor_for(trial, afterwards=plug).adapt(moment(trial.until))


def plugs(records):
    for label, trial in records.items():
        print(_row(f"{label}, untouched", findings(trial)))
        for role in ("suction_pressure", "discharge_pressure"):
            _tell(role, with_plug(trial, role))


def with_atmosphere(trial, sign):
    """Both pressures read so many atmospheres more from the ramp's end on."""
    tags = monitor_for(trial).settings.tags

    def shift(values):
        added = sign * STANDARD_ATMOSPHERE * (values.index >= moment(trial.ramp[1]))
        for entry in (tags.suction_pressure, tags.discharge_pressure):
            read = entry.unit.to_si(column(values, entry.tag))
            values[entry.tag] = entry.unit.from_si(read + added)
        return values

    return monitor_for(trial, afterwards=shift).adapt(moment(trial.until))


def gauge(records):
    for label, trial in records.items():
        print(_row(f"{label}, untouched", findings(trial)))
        for sign in (1, -1):
            _tell(f"{sign:+} atmosphere", with_atmosphere(trial, sign))


def throttle(_):
    """Valhall's week with a throttle, and a suction pressure that is off in its last four days."""
    config = load_config(DATA / "valhall" / "throttle.toml")
    ((name, settings),), until = config.compressors.items(), moment("2018-02-14")
    roles = dict.fromkeys(("throttle_upstream_pressure", "throttle_closure", "throttle_opening"))
    without = settings.model_copy(update={"tags": settings.tags.model_copy(update=roles)})
    entry = settings.tags.suction_pressure
    for label, own in {"with the throttle": settings, "without": without}.items():
        for error in (0, 0.015, -0.015):

            def misread(values, error=error):
                factor = 1 + error * (values.index >= until - timedelta(days=4))
                read = entry.unit.to_si(column(values, entry.tag))
                return values.assign(**{entry.tag: entry.unit.from_si(read * factor)})

            historian = Edited(
                open_historian(config.historian, config.timezone), entry.tag, misread
            )
            _tell(f"{label}, {100 * error:+.1f} %", Monitor(name, own, historian).adapt(until))


def _tell(label, night):
    found = night.version and night.version.findings
    print(_row(f"  {label}", found) if found else f"  {label}: {night.reason}", flush=True)


def main():
    parts = {
        "faults": faults,
        "steps": steps,
        "baselines": baselines,
        "meter-step": meter_step,
        "plugs": plugs,
        "gauge": gauge,
        "throttle": throttle,
    }
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--record", nargs="*", default=list(RECORDS))
    given = parser.parse_args()
    for part in given.parts:
        parts[part]({name: RECORDS[name] for name in given.record})


if __name__ == "__main__":
    main()
