"""What changed between two versions of one compressor."""

import io
import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import product
from pathlib import Path, PureWindowsPath
from typing import Any

from adapters.disk import write_whole
from adapters.units import Unit
from models.errors import InputError
from models.statistics.estimate import Estimate, scaled
from twin.condition.wording import name_of
from twin.config.plant import Config
from twin.figures.units import DisplayUnits, pretty
from twin.points.spacing import local_time
from twin.store.reading import Store
from twin.throttle.state import SAME_POSITION_PCT
from twin.version import TwinVersion
from twin.version.findings import Findings, WeighedCause
from twin.views.metrics import cause_keys, size_key
from twin.views.state import verdict_text

_FIGURE_FORMATS = (".svg", ".png", ".pdf")
_OWN_KEYS = ("gas", "gas_tags", "causes")  # tables whose keys are the user's
_IMPLIED = "flow_meter_factor"


@dataclass(frozen=True)
class Difference:
    """One quantity in two versions, in the unit that ends its `key`. It is shown in `unit`."""

    key: str
    label: str
    unit: Unit
    digits: int
    first: Estimate
    second: Estimate

    @property
    def change(self) -> Estimate:
        """Second minus first. The errors count as independent, which is on the safe side, since
        two versions share the error of their baseline."""
        first, second = self.first, self.second

        def end(one: float | None, other: float | None, sign: int) -> float | None:
            if one is None or other is None:
                return None
            return value + sign * math.hypot(one - first.value, other - second.value)

        value = second.value - first.value
        return Estimate(value, end(first.high, second.low, -1), end(first.low, second.high, 1))

    @property
    def exceeds_interval(self) -> bool | None:
        """Whether the change's interval excludes zero; None if it has none."""
        low, high = self.change.low, self.change.high
        if low is None and high is None:
            return None
        return (low is not None and low > 0) or (high is not None and high < 0)

    def cells(self) -> list[str]:
        """The quantity, both values, the change, and whether it exceeds its interval."""
        texts = [
            f"{round(e.value / self.unit.scale, self.digits) + 0.0:,.{self.digits}f}"
            if e.low is None and e.high is None
            else scaled(e, 1 / self.unit.scale).text(digits=self.digits)
            for e in (self.first, self.second, self.change)
        ]
        verdict = {True: "yes", False: "no", None: "no interval"}[self.exceeds_interval]
        return [f"{self.label}, {pretty(self.unit)}".removesuffix(", "), *texts, verdict]


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two versions, their differences, and sentences on how to read them.

    `setup_changes` has each key of the configuration that differs, with its two values.
    """

    compressor: str
    numbers: tuple[int | None, int | None]
    labels: tuple[str, str]
    versions: tuple[TwinVersion, TwinVersion]
    differences: tuple[Difference, ...]
    setup_changes: dict[str, tuple[Any, Any]]
    notes: tuple[str, ...]
    units: DisplayUnits

    @property
    def same_setup(self) -> bool:
        return self.versions[0].findings.setup == self.versions[1].findings.setup

    def table(self) -> list[Difference]:
        """The differences that people are shown. The ratio of metered to implied flow is left out,
        as a thermometer or a leak moves it as much as the meter does."""
        return [d for d in self.differences if d.key != _IMPLIED]

    def setup_sentences(self) -> list[str]:
        """One line for each changed key. Its values are in SI."""
        return [
            f"Configuration: {key} went from {json.dumps(was)} to {json.dumps(now)}."
            for key, (was, now) in self.setup_changes.items()
        ]

    def write_overlay(self, path: str | Path) -> None:
        """Draw both speed lines at the same conditions, as SVG, PNG or PDF."""
        from twin.figures import svg
        from twin.figures.maps import overlay_charts

        path = Path(path)
        if (suffix := path.suffix.lower()) not in _FIGURE_FORMATS or path.is_dir():
            raise InputError(f"cannot draw to {path}; name a file ending in .svg, .png or .pdf")
        charts = overlay_charts(self.versions, self.labels, self.units)
        if suffix == ".svg":
            write_whole(path, svg.draw(charts).encode())
            return
        from twin.figures.notebook import matplotlib_figure

        image = io.BytesIO()
        matplotlib_figure(charts).savefig(image, format=suffix[1:], dpi=130)
        write_whole(path, image.getvalue())

    def to_dict(self) -> dict[str, Any]:
        """The object that ``twin compare --json`` prints."""
        first, second = (
            {
                "version": number,
                "until": version.findings.until,
                "diagnosis": version.findings.diagnosis.verdict,
            }
            for number, version in zip(self.numbers, self.versions, strict=True)
        )
        return {
            "compressor": self.compressor,
            "first": first,
            "second": second,
            "differences": {
                d.key: {
                    "first": asdict(d.first),
                    "second": asdict(d.second),
                    "change": asdict(d.change),
                    "exceeds_interval": d.exceeds_interval,
                }
                for d in self.differences
            },
            "same_setup": self.same_setup,
            "setup_changes": self.setup_changes,
            "notes": self.notes,
        }


def compare_versions(
    config: Config, compressor: str, first: int | str, second: int | str
) -> Comparison:
    """Compare two versions, each given by its number, an alias or a date."""
    settings = config.compressor(compressor)
    with Store(config) as store:
        one, other = (store.version(compressor, wanted) for wanted in (first, second))
        numbers = store.number(compressor, first), store.number(compressor, second)
        before, after = (
            store.settings_of(compressor, v.findings.fingerprint) for v in (one, other)
        )
    changes = dict(_changes(before, after, "")) if before and after else {}
    units = DisplayUnits.of(settings)
    found = tuple(_differences(one.findings, other.findings, units))
    return Comparison(
        compressor,
        numbers,
        (_label(numbers[0], one, config.timezone), _label(numbers[1], other, config.timezone)),
        (one, other),
        found,
        changes,
        tuple(_notes(one.findings, other.findings, found, config)),
        units,
    )


def _label(number: int | None, version: TwinVersion, timezone: str) -> str:
    name = "Unnumbered version" if number is None else f"Version {number}"
    return f"{name} ({local_time(version.findings.until, timezone)})"


def _quantities(findings: Findings) -> dict[str, Estimate | None]:
    surge = findings.surge
    margin = surge.min_margin_pct if surge.line_known else None
    return {
        "head_loss_pct": findings.head_loss_pct,
        "efficiency_loss_pts": findings.efficiency_loss_pts,
        "extra_power_w": findings.extra_power_w,
        "flow_meter_factor": findings.flow_meter_factor,
        "surge_drift_pct": surge.known_drift_pct,
        "surge_alarm_line_pct": Estimate(surge.alarm_line_pct, None, None)
        if surge.line_known
        else None,
        "surge_min_margin_pct": None if margin is None else Estimate(margin, None, None),
    }


def _differences(first: Findings, second: Findings, units: DisplayUnits) -> Iterator[Difference]:
    power = units.power
    forms: dict[str, tuple[str, Unit, int]] = {
        "head_loss_pct": ("Head loss", Unit("%", 1), 2),
        "efficiency_loss_pts": ("Efficiency loss", Unit("points", 1), 2),
        "extra_power_w": ("Extra power", power, 3 if power.scale > 1e4 else 0),
        "flow_meter_factor": ("Metered over implied flow", Unit("", 1), 3),
        "surge_drift_pct": ("Surge line drift", Unit("%", 1), 1),
        "surge_alarm_line_pct": ("Surge alarm line", Unit("%", 1), 1),
        "surge_min_margin_pct": ("Lowest surge margin", Unit("%", 1), 1),
    }
    before, after = _quantities(first), _quantities(second)
    earlier = dict(cause_keys(first))
    for name, cause in cause_keys(second):
        pair = earlier.get(name, cause), cause
        if name in earlier and max(each.probability for each in pair) >= 0.5:
            key, label = size_key(name, cause), name_of(cause.cause, cause.tag)
            label = f"Cause: {label}" if cause.in_machine else f"Error of {label}"
            forms[key] = label, Unit(cause.unit, 1), 1
            before[key], after[key] = map(_size, pair)
    if first.throttle and second.throttle:
        # The resistance stands for a and b, which also change with the gas.
        for was, now in product(first.throttle.positions, second.throttle.positions):
            reach = SAME_POSITION_PCT if was.is_held and now.is_held else 0
            if abs(was.closure_pct - now.closure_pct) <= reach:
                key = f"throttle_closure_{now.closure_pct:02.0f}_resistance_per_m4"
                forms[key] = f"Throttle resistance at {now.closure_pct:.0f} %", Unit("1/m⁴", 1), 0
                before[key], after[key] = was.resistance_per_m4, now.resistance_per_m4
    for key, form in forms.items():
        if (one := before[key]) and (other := after[key]):
            yield Difference(key, *form, one, other)


def _size(cause: WeighedCause) -> Estimate:
    """A size holds if the cause acts, so where that is in doubt the interval takes in zero."""
    size = cause.size
    if not 0.05 <= cause.probability < 0.95:
        return size
    value = size.value if cause.probability >= 0.5 else 0.0
    return Estimate(value, min(size.low or 0.0, 0.0), max(size.high or 0.0, 0.0))


def _notes(
    first: Findings, second: Findings, differences: tuple[Difference, ...], config: Config
) -> Iterator[str]:
    if first.setup != second.setup:
        yield (
            "The configuration or the maps changed between these versions, so their differences "
            "need not be changes in the machine."
        )
    changed = [
        (d.label[0].lower() + d.label[1:]).removeprefix("cause: ")
        for d in differences
        if d.exceeds_interval and d.key != _IMPLIED
    ]
    yield (
        f"Changed by more than the 95 % interval: {', '.join(changed)}."
        if changed
        else "Nothing changed by more than its 95 % interval."
    )
    was, now = verdict_text(first), verdict_text(second)
    yield (
        f"The diagnosis is “{now}” in both."
        if was == now
        else f"The diagnosis went from “{was}” to “{now}”."
    )
    earlier, later = sorted((first, second), key=lambda findings: findings.until)
    settings = config.compressor(first.compressor)
    declared = [(time, "recalibration") for time in settings.recalibration_times]
    declared += [(time, "gas sample") for time in settings.sample_times]
    for time, kind in sorted([*declared, *((w.time, w.kind) for w in settings.maintenance)]):
        if earlier.until <= time < later.until:
            yield f"The {kind} of {local_time(time, config.timezone)} lies between them."
    units = DisplayUnits.of(settings)
    was, now = units.conditions(first.duty), units.conditions(second.duty)
    if was != now:
        yield f"The median duty went from {was} to {now}; the losses allow for that."


def _changes(before: Any, after: Any, key: str) -> Iterator[tuple[str, tuple[Any, Any]]]:
    """By dotted key. A setting that only one version's release knew is no change."""
    is_table = isinstance(before, dict) and isinstance(after, dict) and "scale" not in before
    if is_table and not key.endswith(_OWN_KEYS):
        for name in sorted(before.keys() & after.keys()):
            yield from _changes(before[name], after[name], f"{key}.{name}" if key else name)
        return
    was, now = dict(_leaves(before, key)), dict(_leaves(after, key))
    for leaf in sorted(was.keys() | now.keys()):
        if was.get(leaf) != now.get(leaf):
            yield leaf, (was.get(leaf), now.get(leaf))


def _leaves(node: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(node, dict) and {"name", "scale"} <= node.keys():  # a unit
        yield key, node["name"]
    elif isinstance(node, dict):
        for name, child in node.items():
            yield from _leaves(child, f"{key}.{name}" if key else name)
    elif isinstance(node, list):
        for place, child in enumerate(node, start=1):
            yield from _leaves(child, f"{key}[{place}]")
    elif key.endswith("file") and isinstance(node, str):  # a moved plant is the same plant
        yield key, PureWindowsPath(node).name
    else:
        yield key, node
